import { spawnSync } from 'node:child_process'
import { pathToFileURL } from 'node:url'
import { expect, it } from 'vitest'
import { resolvePackagePath } from '../../../host/package-path.ts'

it.skipIf(process.platform === 'win32')('a command keeps running while it has no free file descriptor', () => {
  const script = `
    import { openSync } from 'node:fs'
    import { limitHeapGrowth } from '${pathToFileURL(resolvePackagePath('dist/src/cli/terminal/heap-growth.js'))}'
    limitHeapGrowth()
    try { for (;;) openSync('/dev/null') } catch {}
    setTimeout(() => {}, 600)`
  const command = 'ulimit -n 64 && exec "$0" --input-type=module -e "$1"'
  const { status, stderr } = spawnSync('sh', ['-c', command, process.execPath, script], { encoding: 'utf8' })
  expect([status, stderr]).toEqual([0, ''])
})

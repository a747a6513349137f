import { execFile } from 'node:child_process'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, it } from 'vitest'
import { createExampleFund } from '../../examples/fund/scenario.ts'
import { writeFund } from '../../examples/fund/write.ts'
import { decode } from '../../src/certificate.ts'
import { runHorae } from '../support/cli.ts'
import { root, runNode } from '../support/project.ts'
import { createTempDirectory } from '../support/temp-directory.ts'

const builds: Record<string, ReturnType<typeof runHorae>> = {}
const build = (name: string, entry: string) =>
  (builds[name] ??= runHorae(['build', `examples/${name}/${entry}`], { cwd: root }))

it.each([
  ['invoices', 'main.ts', '# pass 2'],
  ['reminders', 'main.ts', '# pass 2'],
  ['petition', 'main.ts', '# pass 1'],
  ['vote-plans', 'main.ts', '# pass 1'],
  ['embed', 'main.js', 'tick 3'],
])('the %s example builds and passes its checks', async (name, entry, output) => {
  expect(await build(name, entry)).toMatchObject({ status: 0, stderr: '' })
  expect(await runNode(root, '--test-reporter=tap', `examples/${name}/check.js`)).toContain(output)
})

const CLANG = ['/usr/bin/clang-14', '/usr/bin/wasm-ld-14', '/usr/lib/wasm32-wasi']

it.runIf(process.env.HORAE_REQUIRE_CLANG || CLANG.every(existsSync))(
  'the C example builds and passes its checks',
  async () => {
    // A user's shell lacks what npm adds to the path, where clang would find a wasm-opt that takes seconds.
    const PATH = process.env.PATH!.replace(/[^:]*node_modules\/\.bin:/g, '')
    await promisify(execFile)(join(root, 'examples/c/build.sh'), { env: { ...process.env, PATH } })
    expect(await runNode(root, '--test-reporter=tap', 'examples/c/check.js')).toContain('# pass 1')
  },
)

it('the vote-plans example runs beside the fund app, from the command line', async () => {
  const [directory, component] = [createTempDirectory(), join(root, 'examples/vote-plans/dist/vote-plans.wasm')]
  writeFund(directory, createExampleFund())
  await build('vote-plans', 'main.ts')
  const { status, stdout, stderr } = await runHorae([
    'decide',
    directory,
    '--json',
    '--beside',
    component,
    '--extension',
    'horae/certificate/extension',
  ])
  expect(status).toBe(0)
  const plans: any[] = stderr.match(/cert1\w+/g)!.map((text) => decode(text))
  expect(plans.map(({ fields }) => fields.proposals.length)).toEqual(
    JSON.parse(stdout).deadlines.map(({ counts }) => counts.final),
  )
})

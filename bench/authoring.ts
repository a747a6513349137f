// Times a simulated year, and one cycle of edit, build and test of a new app.
import { execFileSync } from 'node:child_process'
import { appendFileSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { resolvePackagePath } from '../host/package-path.ts'
import { scaffoldApp } from '../src/build/scaffold.ts'
import { startApp } from '../src/testing.ts'

async function measureSeconds(work: () => unknown): Promise<string> {
  const start = performance.now()
  await work()
  return `${((performance.now() - start) / 1000).toFixed(2)} s`
}

const createHourlySource = (work: string): string => `
  import { kvGet, kvSet } from 'hermes:kv-store/api'
  import { every } from 'horae:timers/api'
  export const init = () => every('job', '@hourly', 'UTC', '')
  export const reply = () => {}, onResponse = () => {}
  export function onTimer({ name }) { console.log(name); ${work} }`

const tempDirectory: string = mkdtempSync(join(tmpdir(), 'horae-bench-'))
const cwd: string = join(tempDirectory, 'app')
const runNode = (script: string, ...args: string[]): unknown =>
  execFileSync(process.execPath, [resolvePackagePath(script), ...args], { cwd })
try {
  await scaffoldApp(cwd)
  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(resolvePackagePath('.'), join(cwd, 'node_modules/horae'), 'junction')
  symlinkSync(resolvePackagePath('node_modules/vitest'), join(cwd, 'node_modules/vitest'), 'junction')
  const main = join(cwd, 'src/main.ts')
  const runEditCycle = (): void => {
    appendFileSync(main, `export const edited = ${Date.now()}\n`)
    runNode('dist/src/cli/main.js', 'build')
    runNode('node_modules/vitest/vitest.mjs', 'run')
  }
  console.log(`edit, build and test of the new app: ${await measureSeconds(runEditCycle)}`)

  const jobs = { logs: '', 'also reads and writes a key': `kvSet('n', kvGet('n') ?? { tag: 'kv-u64', val: 1n })` }
  for (const [job, work] of Object.entries(jobs)) {
    writeFileSync(main, createHourlySource(work))
    runNode('dist/src/cli/main.js', 'build', '--no-check')
    const app = await startApp(join(cwd, 'dist/app.wasm'))
    console.log(`a year of an hourly job that ${job}: ${await measureSeconds(() => app.advance('1y'))}`)
    await app.close()
  }
} finally {
  rmSync(tempDirectory, { recursive: true, force: true })
}

import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it, onTestFinished } from 'vitest'
import { componentize } from '../../../src/build/componentize.ts'
import { startApp } from '../../../src/testing.ts'
import { runHorae } from '../../support/cli.ts'
import { readSnippets, root, runNode, writeFiles } from '../../support/project.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

async function collectMessages(component: string) {
  const app = await startApp(component)
  onTestFinished(() => app.close())
  await app.advance('1d')
  return app.messages
}

describe('horae build', () => {
  it.each([
    ['export function init() {\n  return (\n}', /app\.ts:3:1/],
    [`\nimport 'node:fs'\nexport const init = () => true`, /app\.ts:2:8.*node:fs/s],
    [`\nimport { nope } from 'hermes:cron/api'\nexport const init = nope`, /app\.ts:2:10.*"nope" is not exported/s],
    [
      `type A = 1\n\nconst fail = (): A => { throw new Error('early') }\nfail()\nexport const init = () => true`,
      /app\.ts:3:\d+: Error: early/,
    ],
    [
      `import 'horae:certificate/api'`,
      /app\.ts:1:8.*world app \{ include horae:worlds\/app; import horae:certificate\/api; \}/s,
    ],
    [
      `\nconst url = process.env.URL\nexport const init = () => !!url`,
      /app\.ts:2:\d+: Error: process.env .*in a handler/,
    ],
    ['export const nothing = 1', /must export at least one of .*onCron/],
  ])('reports the source location of the error in %j', async (source, message) => {
    const { status, stderr } = await runHorae(['build', 'app.ts'], {
      cwd: writeFiles(createTempDirectory(), { 'app.ts': source }),
    })
    expect([status, stderr]).toEqual([1, expect.stringMatching(message)])
    expect(stderr).not.toMatch(/node_modules|horae-build/)
  })

  it('builds against the world in the WIT reference, whose packages it supplies', async () => {
    const cwd = writeFiles(createTempDirectory(), {
      ...readSnippets('wit.md'),
      'main.js': 'export const onCron = () => true',
    })
    expect((await runHorae(['build'], { cwd })).stderr).toContain('must export kvUpdate')
    writeFiles(cwd, { 'main.js': 'export const onCron = () => true, kvUpdate = () => {}' })
    expect(await runHorae(['build'], { cwd })).toMatchObject({ status: 0, stderr: '' })
  })

  it.each([
    [`import { kvGet } from 'hermes:kv-store/api'; kvGet`, /world in wit:\n\n {4}import hermes:kv-store\/api;\n$/],
    [`import 'hermes:kv/api'`, /import hermes:kv\/api;\n\nHorae has no such interface/],
    [`import 'wasi:clocks/monotonic-clock'`, /has it as 'wasi:clocks\/monotonic-clock@0.2.0'/],
  ])('reports the missing world import for %j', async (source, message) => {
    const world = 'package my:app; world app { include horae:worlds/app; }'
    const cwd = writeFiles(createTempDirectory(), { 'wit/world.wit': world, 'main.js': source })
    expect(await runHorae(['build'], { cwd })).toMatchObject({ status: 1, stderr: expect.stringMatching(message) })
  })

  it("builds against the app's own copy of a Hermes package, which has other worlds and another WASI", async () => {
    const upstream = (file) => readFileSync(join(root, 'wit/deps', file), 'utf8').replaceAll('@0.2.0', '@0.2.6')
    const cwd = writeFiles(createTempDirectory(), {
      'wit/deps/cron/cron.wit': upstream('cron/cron.wit').replace(/^world all.*/ms, ''),
      'wit/deps/clocks/clocks.wit': upstream('clocks/clocks.wit'),
      'wit/world.wit': `package my:app; // not horae:worlds/app
        world a { import hermes:cron/api; export hermes:cron/event; export hermes:init/event;
          import hermes:logging/api; import hermes:localtime/api; }`,
      'main.js': `import { delay } from 'hermes:cron/api'
        export const init = () => delay(1n, 'a'), onCron = ({ tag }) => console.log(tag)`,
    })
    expect(await runHorae(['build', '-o', 'a.wasm'], { cwd })).toMatchObject({ status: 0, stderr: '' })
    expect(await collectMessages(join(cwd, 'a.wasm'))).toEqual(['a'])
  })

  it('logs console output when the world does not import logging', async () => {
    const cwd = writeFiles(createTempDirectory(), {
      'wit/world.wit': 'package my:app; world app { export hermes:init/event; }',
      'main.js': `export const init = () => console.error('kept')`,
    })
    expect(await runHorae(['build', '-o', 'a.wasm'], { cwd })).toMatchObject({ status: 0, stderr: '' })
    expect(await collectMessages(join(cwd, 'a.wasm'))).toEqual(['kept'])
  })

  it('prints the install command if jco is not installed', async () => {
    const cwd = writeFiles(createTempDirectory(), { 'app.js': 'export const init = () => true' })
    for (const part of ['package.json', 'dist/host', 'dist/src'])
      cpSync(join(root, part), join(cwd, part), { recursive: true })
    mkdirSync(join(cwd, 'node_modules/@bytecodealliance'), { recursive: true })
    for (const name of ['commander', 'jsonc-parser', '@bytecodealliance/jco-transpile'])
      symlinkSync(join(root, 'node_modules', name), join(cwd, 'node_modules', name), 'junction')
    await expect(runNode(cwd, 'dist/src/cli/main.js', 'build', 'app.js')).rejects.toThrow(
      'npm install --save-dev @bytecodealliance/jco',
    )
  })
})

it('runs a component that plain jco built with its own console', async () => {
  const source = `export const event = { init() { console.log('hello'); return true }, onCron: () => true }`
  const cwd = writeFiles(createTempDirectory(), { 'app.ts': source })
  await componentize({ entry: join(cwd, 'app.ts'), wit: join(root, 'wit'), world: 'app', out: join(cwd, 'a.wasm') })
  expect(await collectMessages(join(cwd, 'a.wasm'))).toEqual(['hello'])
})

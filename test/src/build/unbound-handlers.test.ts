import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it, onTestFinished } from 'vitest'
import { listKnownHandlers } from '../../../src/build/unbound-handlers.ts'
import { readWorld } from '../../../src/build/world.ts'
import { startApp } from '../../../src/testing.ts'
import { runHorae } from '../../support/cli.ts'
import { root, writeFiles } from '../../support/project.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

const AUTH_LINE = 'export hermes:http-gateway/event-auth;'
const REPLY = `export const reply = () => ({ tag: 'http', val: { code: 200, headers: [], body: [] } })`
const DENY = '() => ({ code: 401, headers: [], body: [] })'

const createWorld = (lines = '') => `package my:app; world app { export hermes:http-gateway/event; ${lines} }`

/** Returns the error output of a build that must fail. */
async function getBuildError(files: Record<string, string>, ...flags: string[]) {
  const cwd = writeFiles(createTempDirectory(), files)
  const { status, stderr } = await runHorae(['build', '-o', 'app.wasm', ...flags], { cwd })
  expect([status, existsSync(join(cwd, 'app.wasm'))]).toEqual([1, false])
  return stderr
}

it("lists the handlers of every interface that Horae's worlds export, and no others", async () => {
  const wit = join(root, 'wit')
  const known = listKnownHandlers(await readWorld(wit, 'app', undefined))
  const { exports } = await readWorld(wit, 'declarations', undefined)
  expect(new Set(known.map(({ interfaceName }) => interfaceName))).toEqual(new Set(exports))
})

it.each(['qjs', 'starlingmonkey'])('names each unbound handler and its WIT line, for %s', async (backend) => {
  const files = {
    'wit/world.wit': createWorld(),
    'wit/deps/bank.wit':
      'package my:bank@2.0.0; interface event { on-payment: func(); } interface api { pay: func(); }',
    'auth.js': `export const validateAuth = ${DENY}`,
    'other.js': 'export function handle() {}',
    'main.js': `${REPLY}
      export * from './auth.js'
      export { handle as onTimer } from './other.js'
      export function init() {}
      export const event = { onCron() {} }, kvStoreEvent = { kvUpdate() {} }
      export const preview = new (class { standings() {} })()
      const outbox = { onResponse() {} }
      export { outbox as 'horae:outbox/event' }
      export default { onArrival() {} }
      export const onPayment = () => {}, pay = () => {}, test = 'not a function', helpers = { bench() {} }`,
  }
  const message = await getBuildError(files, '--backend', backend)
  const expected = {
    validateAuth: 'hermes:http-gateway/event-auth',
    onTimer: 'horae:timers/event',
    init: 'hermes:init/event',
    onCron: 'hermes:cron/event',
    kvUpdate: 'hermes:kv-store/event',
    standings: 'hermes:signed-doc/preview',
    onResponse: 'horae:outbox/event',
    onArrival: 'hermes:signed-doc/event',
    onPayment: 'my:bank/event@2.0.0',
  }
  const reported = [...message.matchAll(/handler (\w+), but its world does not export (\S+),/g)]
  expect(Object.fromEntries(reported.map(([, name, interfaceName]) => [name, interfaceName]))).toEqual(expected)
  expect(message).toContain('Add these lines to the world in wit:')
  for (const interfaceName of Object.values(expected)) expect(message).toContain(`\n    export ${interfaceName};\n`)
})

it('builds, and calls the handler, once the world has the line from the error', async () => {
  const source = { 'main.js': `${REPLY}; export const validateAuth = ${DENY}` }
  const message = await getBuildError({ ...source, 'wit/world.wit': createWorld() })
  expect(message).toContain(`Add this line to the world in wit:\n\n    ${AUTH_LINE}\n`)

  // The build must add the interface for Math.random to this partial copy of wasi:random.
  const random = 'package wasi:random@0.2.0; interface random { get-random-u64: func() -> u64; } // no line break'
  const world = createWorld(`${AUTH_LINE} import wasi:random/random@0.2.0;`)
  const cwd = writeFiles(createTempDirectory(), { ...source, 'wit/world.wit': world, 'wit/deps/random.wit': random })
  expect(await runHorae(['build', '-o', 'app.wasm'], { cwd })).toMatchObject({ status: 0, stderr: '' })
  const app = await startApp(join(cwd, 'app.wasm'))
  onTestFinished(() => app.close())
  expect((await app.fetch('/')).status).toBe(401)
})

it('rejects unbound handlers in a project with no wit directory', async () => {
  const message = await getBuildError({
    'main.js': `export const event = { reply() {}, validateAuth: ${DENY} }; export function overLimit() {}`,
  })
  expect(message).toMatch(/validateAuth of hermes:http-gateway\/event-auth is inside .*export function validateAuth/)
  expect(message).toMatch(/handler overLimit.*wit\/world\.wit.*export hermes:signed-doc\/quota;/s)
})

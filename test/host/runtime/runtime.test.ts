import { join } from 'node:path'
import { expect, it, onTestFinished } from 'vitest'
import { type AppOptions, openRuntime } from '../../../src/index.ts'
import { buildInitOnlyGuest } from '../../support/guests.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

async function openTestRuntime() {
  const runtime = await openRuntime()
  onTestFinished(() => runtime.close())
  return runtime
}

it.each([
  [{ name: '' }, { field: 'name', value: '' }],
  [{ components: [] }, { field: 'components', app: 'app' }],
  [{ catchUp: 'twice' }, { field: 'catchUp', value: 'twice' }],
  [{ limits: { threads: 0 } }, { field: 'limits.threads', value: 0 }],
  [{ retries: { backoff: -1 } }, { field: 'retries.backoff', value: -1 }],
])('load rejects %j with bad-config and the field', async (options, details) => {
  const runtime = await openTestRuntime()
  const loading = runtime.load({ name: 'app', components: ['app.wasm'], ...options } as AppOptions)
  await expect(loading).rejects.toMatchObject({ code: 'bad-config', ...details })
})

it('load omits the value of an invalid environment variable from the error', async () => {
  const runtime = await openTestRuntime()
  const env = { 'TOKEN=secret': 'secret' }
  const error = await runtime.load({ name: 'app', components: ['app.wasm'], env }).catch((error) => error)
  expect(error).toMatchObject({ code: 'bad-config', field: 'env' })
  expect(error.message + JSON.stringify(error)).not.toContain('secret')
})

it('load distinguishes a missing file from an invalid component', async () => {
  const runtime = await openTestRuntime()
  const directory = createTempDirectory()
  const file = join(directory, 'missing.wasm')
  const loadFile = (path: string) => runtime.load({ name: 'app', components: [path] })
  await expect(loadFile(file)).rejects.toMatchObject({ code: 'not-found', file })
  await expect(loadFile(directory)).rejects.toMatchObject({ code: 'bad-component', file: directory })
})

it('rejects calls that the state of the app or the runtime does not allow', async () => {
  const runtime = await openTestRuntime()
  const options = { name: 'app', components: [await buildInitOnlyGuest('tiny', true)] }
  const app = await runtime.load(options)
  await app.start()
  await expect(runtime.load(options)).rejects.toMatchObject({ code: 'already-exists', app: 'app' })
  await expect(app.start()).rejects.toMatchObject({ code: 'bad-state', app: 'app' })
  await expect(runtime.advanceTo(0)).rejects.toMatchObject({ code: 'bad-state' })
})

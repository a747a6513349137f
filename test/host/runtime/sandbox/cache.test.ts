import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterEach, expect, it, onTestFinished, vi } from 'vitest'
import { resolvePackagePath } from '../../../../host/package-path.ts'
import { VirtualClock } from '../../../../host/runtime/clock.ts'
import { openRuntime } from '../../../../host/runtime/runtime.ts'
import { loadTranspiled } from '../../../../host/runtime/sandbox/cache.ts'
import { buildInitOnlyGuest } from '../../../support/guests.ts'
import { createTempDirectory } from '../../../support/temp-directory.ts'

const INIT = { interface: 'hermes:init/event', function: 'init', args: [] }

afterEach(() => void vi.unstubAllEnvs())

function createCacheDirectory() {
  const directory = join(createTempDirectory(), 'cache')
  vi.stubEnv('HORAE_CACHE', directory)
  return directory
}

it('a running host can start a second thread after its cache is deleted', async () => {
  const cache = createCacheDirectory()
  const runtime = await openRuntime({ clock: new VirtualClock(0) })
  onTestFinished(() => runtime.close())
  // A unique memory limit bypasses the in-process cache of compiled components.
  const app = await runtime.load({
    name: 'app',
    components: [await buildInitOnlyGuest('tiny', true)],
    limits: { memoryBytes: 1e8 },
  })
  expect(readdirSync(cache)).toHaveLength(1)
  rmSync(cache, { recursive: true })
  const callInit = () => app.withGuest({ name: 'any' }, (_, guest) => guest.call(INIT), { commit: false })
  expect(await Promise.all([callInit(), callInit()])).toEqual([[true], [true]])
  expect(existsSync(cache)).toBe(false)
})

it('loads the fund app from the bundled cache, without creating the user cache', async () => {
  const cache = createCacheDirectory()
  const { exports } = await loadTranspiled(readFileSync(resolvePackagePath('dist/fund.wasm')))
  expect([exports['hermes:signed-doc/event'], existsSync(cache)]).toEqual([['onArrival'], false])
})

it.skipIf(process.platform === 'win32')('reads a read-only cache, but ignores a world-writable one', async () => {
  const [cache, bytes] = [createCacheDirectory(), readFileSync(await buildInitOnlyGuest('tiny', true))]
  const { bindings } = await loadTranspiled(bytes)
  const marker = 'x'.repeat(Buffer.byteLength(bindings))
  writeFileSync(join(cache, readdirSync(cache)[0]!, 'component.mjs'), marker)
  chmodSync(cache, 0o500)
  const cached = await loadTranspiled(bytes).finally(() => chmodSync(cache, 0o777))
  expect(cached.bindings === marker).toBe(true)
  expect((await loadTranspiled(bytes)).bindings === bindings).toBe(true)
})

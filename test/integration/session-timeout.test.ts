// Each test lasts longer than the 5 s timeout of a PostgreSQL session.
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, it, onTestFinished } from 'vitest'
import { createGate, LONG_EVENT_TIMEOUT } from '../support/events.ts'
import { listHostIds, startPostgresProxy } from '../support/postgres-proxy.ts'
import { startProbe } from '../support/probe.ts'
import { createPostgresStore } from '../support/stores.ts'
import { waitUntil } from '../support/wait.ts'

const ONE_EVENT = `{ init() { cron.delay(0n, 'a') }, onCron() { callHost('work') } }`
const PAST_SESSION_TIMEOUT_MS = 6000

it('a node whose threads are all busy keeps its session, and so its tags', async () => {
  const store = await createPostgresStore()
  const gate = createGate()
  await startProbe(ONE_EVENT, {
    store,
    real: 'store',
    hostFunctions: { work: gate.pass },
    limits: { ...LONG_EVENT_TIMEOUT, threads: 1 },
  })
  onTestFinished(gate.open)
  await gate.waitForArrival()
  const before = await listHostIds(store)
  await sleep(PAST_SESSION_TIMEOUT_MS)
  expect([before.length, await listHostIds(store)]).toEqual([1, before])
})

it('an event that blocks the main thread past the session timeout commits on its first run', async () => {
  let runCount = 0
  const block = async () => {
    if (runCount++ === 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, PAST_SESSION_TIMEOUT_MS)
  }
  const probe = await startProbe(ONE_EVENT, {
    store: await createPostgresStore(),
    real: 'store',
    hostFunctions: { work: block },
  })
  await waitUntil(() => probe.events.length > 0)
  expect([runCount, probe.getHostLogs()]).toEqual([1, []])
})

it('a read on a stalled connection is retried on a new connection', async () => {
  let [isArmed, stalledSocket]: [boolean, unknown?] = [false]
  const proxy = await startPostgresProxy(await createPostgresStore(), (chunk, client) => {
    if (isArmed && chunk.includes('target-key')) stalledSocket ??= client
    return client !== stalledSocket
  })
  const probe = await startProbe(`{ init() { put('target-key', 1) } }`, { store: proxy.store })
  isArmed = true
  let value: unknown
  void probe.value('target-key').then((result) => (value = result))
  expect([await waitUntil(() => value), stalledSocket !== undefined]).toEqual([1, true])
})

it('a node that stalls in the middle of a statement does not block the others', async () => {
  const store = await createPostgresStore()
  let [isArmed, isDropping] = [true, false]
  const proxy = await startPostgresProxy(store, (chunk, _, server) => {
    if (!isArmed || !chunk.includes('write-rows')) return !isDropping
    // The server parses the statement, but never receives its parameters.
    server.write(chunk.subarray(0, 1448))
    ;[isArmed, isDropping] = [false, true]
    return false
  })
  const [healthy, stalled] = [await startProbe('{}', { store }), await startProbe('{}', { store: proxy.store })]
  onTestFinished(() => {
    isDropping = false
    proxy.closeConnections()
  })
  const put = ({ app }, value: string) => app.transact({ name: 'probe' }, async ({ data }) => data.put('key', value))
  put(stalled, 'x'.repeat(5000)).catch(() => {})
  await waitUntil(() => isDropping)
  await put(healthy, 'committed')
  expect(await healthy.value('key')).toBe('committed')
})

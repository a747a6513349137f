import { setTimeout as sleep } from 'node:timers/promises'
import { expect, it, onTestFinished, vi } from 'vitest'
import { createGate, LONG_EVENT_TIMEOUT, postEvent } from '../support/events.ts'
import { runSql, startPostgres } from '../support/postgres.ts'
import { endSessions, listHostIds, startPostgresProxy } from '../support/postgres-proxy.ts'
import { parseTime, startProbe } from '../support/probe.ts'
import { canStartPostgres, createPostgresStore } from '../support/stores.ts'
import { waitUntil } from '../support/wait.ts'

/** Returns handlers whose events increment a per-tag and a total counter, and schedule the tag's next event. */
const createChainScript = (tags: number, length: number) => `{
  init() { if (!get('begun')) for (let tag = 0; tag < ${tags}; tag++) cron.delay(0n, 't' + tag); put('begun', true) },
  onCron({ tag }) {
    callHost('gate')
    const count = (get(tag) ?? 0) + 1
    put(tag, count)
    put('total', (get('total') ?? 0) + 1)
    if (count < ${length}) cron.delay(ms(2), tag)
  },
}`

it('nodes that start together share the work, and the result is serializable', async () => {
  const store = await createPostgresStore()
  let isOpen = false
  const options = {
    store,
    real: 'store',
    hostFunctions: { gate: () => waitUntil(() => isOpen) },
    limits: { eventTimeout: 100_000, threads: 2 },
  }
  const nodes = await Promise.all([0, 1, 2].map(() => startProbe(createChainScript(6, 15), options)))
  isOpen = true
  await waitUntil(async () => (await nodes[0]!.app.scheduled()).length === 0)
  expect(await nodes[0]!.value('total')).toBe(90)
  await waitUntil(() => nodes.reduce((sum, { events }) => sum + events.length, 0) === 90)
  expect(nodes.filter(({ events }) => events.length > 0).length).toBeGreaterThan(1)
})

it("a node whose clock is an hour fast uses the server's clock, and so does its guest", async () => {
  const store = await createPostgresStore()
  const first = await startProbe(`{ init() { cron.delay(ms(600000), 'later') } }`, { store, real: 'store' })
  await first.runtime.close()
  const realNow = Date.now
  const clockSpy = vi.spyOn(Date, 'now').mockImplementation(() => realNow() + 3_600_000)
  onTestFinished(() => clockSpy.mockRestore())
  const { events, getGuestLogs } = await startProbe(
    `{ init() { cron.delay(ms(50), 'soon') }, onCron() { say(Date.now()) } }`,
    {
      store,
      real: 'store',
    },
  )
  await waitUntil(() => events.length > 0)
  expect(events.map(({ tag }) => tag)).toEqual(['soon'])
  const [{ now }] = (await runSql(store, 'SELECT now()')) as any
  expect(Number(getGuestLogs()[0])).toBeLessThanOrEqual(now.getTime())
})

it('the tags of a disconnected node move to another node, and its late commit is rejected', async () => {
  const store = await createPostgresStore()
  let isDropping = false
  const proxy = await startPostgresProxy(store, () => !isDropping)
  const gate = createGate()
  // The event reads no key, so only its missing entry can show that it has already run.
  const createScript = (name: string) => `{ init() { ${name === 'first' ? `cron.delay(0n, 'a')` : ''} },
    onCron() { callHost('gate'); put('${name}', true) } }`
  const first = await startProbe(createScript('first'), {
    store: proxy.store,
    real: 'store',
    hostFunctions: { gate: gate.pass },
    limits: LONG_EVENT_TIMEOUT,
  })
  await gate.waitForArrival()
  isDropping = true
  const other = await startProbe(createScript('other'), { store, real: 'store' })
  await waitUntil(() => other.events.length === 1)
  isDropping = false
  proxy.closeConnections()
  gate.open()
  // `stop` waits for the running event and its commit.
  await first.app.stop()
  expect([first.events, await other.value('first'), await other.value('other')]).toEqual([[], undefined, true])
})

it('a node that joins delivers the events that became due while another node was up', async () => {
  const store = await createPostgresStore()
  const first = await startProbe(`{ init() { cron.add({ when: '* * * * *', tag: 'a' }, true) } }`, { store })
  const joined = await startProbe('{}', { store, from: parseTime('10:03:30'), catchUp: 'skip' })
  await joined.runtime.advanceTo(parseTime('10:03:30'))
  expect([first.events.length, joined.events.length]).toEqual([0, 3])
})

it('an event that outlasts its session is not run twice by its own node', async () => {
  const store = await createPostgresStore()
  const gate = createGate()
  const probe = await startProbe(
    `{ init() { cron.delay(0n, 'slow') }, onCron({ tag }) { if (tag === 'slow') callHost('gate') } }`,
    {
      ...{ store, real: 'store', hostFunctions: { gate: gate.pass }, limits: LONG_EVENT_TIMEOUT },
    },
  )
  onTestFinished(gate.open)
  await gate.waitForArrival()
  await endSessions(store)
  await postEvent(probe, 'mark')
  await waitUntil(() => probe.events.length === 1)
  gate.open()
  await waitUntil(() => probe.events.length === 2)
  expect([gate.arrivals, probe.getHostLogs()]).toEqual([1, []])
})

it('an event that always loses its session and has a conflict becomes a dead letter', async () => {
  const store = await createPostgresStore()
  const other = await startProbe('{}', { store })
  let runCount = 0
  const stall = async () => {
    await endSessions(store, (await listHostIds(store)).at(-1))
    await other.app.transact({ name: 'probe' }, async ({ data }) => data.put('shared', ++runCount))
  }
  const probe = await startProbe(
    `{ init() { cron.delay(0n, 'report') }, onCron() { get('shared'); callHost('stall') } }`,
    {
      ...{ store, real: 'store', hostFunctions: { stall }, limits: { ...LONG_EVENT_TIMEOUT, threads: 1 } },
    },
  )
  await waitUntil(async () => runCount > 9 || (await probe.app.deadLetters()).length > 0)
  expect(await probe.app.deadLetters()).toMatchObject([
    { attempts: 3, message: expect.stringContaining('lost its connection') },
  ])
})

it.each([
  ['before', false],
  ['after', true],
])('a connection lost just %s the server commits neither loses nor duplicates the event', async (_, reachesServer) => {
  let commits = 0
  const proxy = await startPostgresProxy(await createPostgresStore(), (chunk, client, server) => {
    if (!chunk.includes('NOTIFY') || ++commits % 3 !== 1) return true
    server
      .unpipe(client)
      .resume()
      .end(reachesServer ? chunk : '')
    client.destroy()
    return false
  })
  const { events, value, app } = await startProbe(createChainScript(1, 6), { store: proxy.store, real: 'store' })
  await waitUntil(() => events.length >= 6)
  expect([await value('total'), events.length, await app.scheduled()]).toEqual([6, 6, []])
  expect(commits).toBeGreaterThan(6)
})

it('a virtual-clock run waits for an unreachable server', async () => {
  let remainingRejections = 0
  const proxy = await startPostgresProxy(
    await createPostgresStore(),
    (_, client) => remainingRejections === 0 || !(remainingRejections-- && client.destroy()),
  )
  const probe = await startProbe(createChainScript(1, 2), { store: proxy.store })
  remainingRejections = 8
  proxy.closeConnections()
  await probe.runtime.advanceTo(parseTime('10:01:00'))
  expect(await probe.value('total')).toBe(2)
})

it('a commit whose server stays unreachable reports that its outcome is unknown', async () => {
  let [isArmed, isUnreachable] = [false, false]
  const proxy = await startPostgresProxy(await createPostgresStore(), (chunk, client) => {
    isUnreachable ||= isArmed && chunk.includes('NOTIFY')
    return !isUnreachable || !client.destroy()
  })
  const { app } = await startProbe('{}', { store: proxy.store })
  const realNow = performance.now.bind(performance)
  let skipped = 0
  const clockSpy = vi
    .spyOn(performance, 'now')
    .mockImplementation(() => realNow() + (isUnreachable ? 4000 * ++skipped : 0))
  onTestFinished(() => clockSpy.mockRestore())
  isArmed = true
  await expect(app.transact({ name: 'probe' }, async ({ data }) => data.put('key', 1))).rejects.toThrow(
    'either committed in full or was rolled back',
  )
})

it.skipIf(!canStartPostgres)('a node resumes after the server crashes and restarts', async () => {
  const server = await startPostgres()
  onTestFinished(() => server.stop())
  const { events, value } = await startProbe(createChainScript(2, 100), {
    store: await server.createStore(),
    real: 'store',
  })
  await waitUntil(() => events.length > 0)
  await server.restart(() => sleep(1000))
  await waitUntil(() => events.length === 200)
  expect(await value('total')).toBe(200)
})

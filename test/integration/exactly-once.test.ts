import { describe, expect, it } from 'vitest'
import { createCronExtension } from '../../host/extensions/cron/index.ts'
import { getScheduledTags, LONG_EVENT_TIMEOUT } from '../support/events.ts'
import { endSessions } from '../support/postgres-proxy.ts'
import { parseTime, startProbe } from '../support/probe.ts'
import { ALL_STORES, createPostgresStore } from '../support/stores.ts'
import { waitUntil } from '../support/wait.ts'

const PROBE = { name: 'probe' }

/** Returns a host function that runs `work` on its first call only. */
function runOnce(work: () => Promise<unknown>) {
  let hasRun = false
  return async () => {
    if (hasRun) return
    hasRun = true
    await work()
  }
}

const CACHE_IN_INSTANCE = `state.mine = (state.mine ?? get('mine') ?? 0) + 1; put('mine', state.mine); get('shared')`
const DAILY = `{ init() { cron.add({ when: '0 12 * * *', tag: 'report' }, true) },
  onCron() {
    const day = new Date().getUTCDate()
    get('shared'); put('days', [...(get('days') ?? []), day + '/' + callHost('day')]); if (day === 18) callHost('causeConflict') } }`
const DAYS = ['15/15', '16/16', '17/17', '18/18', '19/19']
const day = (_, { now }) => new Date(now()).getUTCDate()

describe.each(ALL_STORES)('on %s', (_, createStore) => {
  const startWithConflict = async (script: string, options = {}) => {
    const causeConflict = runOnce(() => probe.app.transact(PROBE, async ({ data }) => data.put('shared', 1)))
    const probe = await startProbe(script, {
      store: await createStore(),
      hostFunctions: { causeConflict, day },
      limits: LONG_EVENT_TIMEOUT,
      ...options,
    })
    return probe
  }

  it.each([false, true])('an event that has a conflict is retried on a new instance (real: %s)', async (real) => {
    const probe = await startWithConflict(
      `{ init() { cron.delay(ms(50), 'a') }, onCron() { ${CACHE_IN_INSTANCE}; say('ran'); callHost('causeConflict') } }`,
      { real },
    )
    if (!real) await probe.runtime.advanceTo(parseTime('10:01:00'))
    await waitUntil(() => probe.events.length > 0)
    expect([await probe.value('mine'), probe.getGuestLogs(), probe.getHostLogs()]).toEqual([1, ['ran', 'ran'], []])
  })

  it('virtual events that have a conflict are retried at their original times', async () => {
    const probe = await startWithConflict(DAILY)
    await probe.runtime.advanceTo(parseTime('2025-01-20T00:00:00Z'))
    expect(await probe.value('days')).toEqual(DAYS)
  })

  it('a recurring entry that is removed while its event runs stays removed', async () => {
    const remove = () =>
      probe.app.transact(createCronExtension(), async ({ schedule }) =>
        (await schedule.list()).forEach((entry) => void schedule.remove(entry)),
      )
    const probe = await startProbe(
      `{ init() { cron.add({ when: '* * * * *', tag: 'a' }, true) }, onCron() { callHost('remove'); put('ran', true) } }`,
      {
        store: await createStore(),
        hostFunctions: { remove },
      },
    )
    await probe.runtime.advanceTo(parseTime('10:01:00'))
    expect([await getScheduledTags(probe), probe.events, await probe.value('ran')]).toEqual([[], [], undefined])
  })

  it('a slow event commits although another tag keeps changing its read set', async () => {
    let runCount = 0
    // Each run lasts until the busy tag commits again, or has been blocked for 700 ms.
    const wait = async () => {
      const [before, startTime] = [probe.events.length, performance.now()]
      runCount += 1
      await waitUntil(() => probe.events.length > before + 1 || (runCount > 1 && performance.now() - startTime > 700))
    }
    const probe = await startProbe(
      `{ init() { cron.delay(ms(50), 'slow'); cron.delay(ms(50), 'busy') },
        onCron({ tag }) { put('count', (get('count') ?? 0) + 1); if (tag === 'slow') callHost('wait'); else cron.delay(ms(5), tag) } }`,
      { store: await createStore(), real: true, hostFunctions: { wait }, limits: LONG_EVENT_TIMEOUT },
    )
    await waitUntil(() => probe.events.some(({ tag }) => tag === 'slow') || runCount > 4)
    await probe.app.stop()
    expect(runCount).toBeLessThanOrEqual(3)
    expect([await probe.value('count'), probe.getHostLogs()]).toEqual([probe.events.length, []])
  })
})

it('an init that has a conflict is retried on a new instance', async () => {
  const store = await createPostgresStore()
  const other = await startProbe('{}', { store })
  const causeConflict = runOnce(() => other.app.transact(PROBE, async ({ data }) => data.put('shared', 1)))
  const probe = await startProbe(`{ init() { ${CACHE_IN_INSTANCE}; say('ran'); callHost('causeConflict') } }`, {
    store,
    hostFunctions: { causeConflict },
  })
  expect([await probe.value('mine'), probe.getGuestLogs()]).toEqual([1, ['ran', 'ran']])
})

it('events that ran after a host error are retried on a new instance', async () => {
  let remainingErrors = 1
  const extension = createCronExtension()
  const { delay } = extension.imports!['hermes:cron/api'] as any
  const api = {
    ...extension.imports!['hermes:cron/api'],
    delay(context, wait, tag) {
      if (tag === 'later' && remainingErrors-- > 0) throw new Error('the host broke')
      return delay(context, wait, tag)
    },
  }
  const probe = await startProbe(
    `{ init() { for (const tag of 'ab') cron.delay(0n, tag) },
      onCron({ tag }) { state[tag] = (state[tag] ?? 0) + 1; cron.delay(ms(1e9), tag === 'a' ? 'later' : 'b' + state.b) } }`,
    { extensions: [{ ...extension, imports: { 'hermes:cron/api': api } }] },
  )
  await probe.runtime.advanceTo(parseTime('10:01:00'))
  expect(await getScheduledTags(probe)).toEqual(['b1', 'later'])
})

it('a virtual-clock run continues after a lost connection, with each event at its due time', async () => {
  const store = await createPostgresStore()
  const probe = await startProbe(DAILY, {
    store,
    hostFunctions: { causeConflict: runOnce(() => endSessions(store)), day },
    limits: LONG_EVENT_TIMEOUT,
  })
  await probe.runtime.advanceTo(parseTime('2025-01-20T00:00:00Z'))
  expect(await probe.value('days')).toEqual(DAYS)
})

import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, it } from 'vitest'
import { freezeTime, LONG_EVENT_TIMEOUT } from '../support/events.ts'
import { parseTime, startProbe } from '../support/probe.ts'
import { STORES } from '../support/stores.ts'
import { waitUntil } from '../support/wait.ts'

// An event takes 9 ms of wall time, so a batch has at most three events on any machine.
const MAX_BATCH_EVENTS = 3
const createLoop = (count: number, code: string) => `for (let n = 0; n < ${count}; n++) ${code};`

/** Runs events until `isComplete` returns true, and returns their tags in start order. */
async function collectTags(store: string, init: string, onCron: string, isComplete: (tags: string[]) => boolean) {
  const probe = await startProbe(
    `{ init() { ${init} }, onCron({ tag }) { const count = (state.count = (state.count ?? 0) + 1); say(tag); spin(9); ${onCron} } }`,
    { store, real: true, limits: { ...LONG_EVENT_TIMEOUT, threads: 1 } },
  )
  await waitUntil(() => isComplete(probe.getGuestLogs()))
  await probe.runtime.close()
  return probe.getGuestLogs()
}

describe.each(STORES)('on %s', (_, createStore) => {
  it.each([
    ['one long queue', createLoop(200, `cron.delay(0n, 'bulk')`), ''],
    ['fewer queues than a batch claims', createLoop(200, `cron.delay(0n, 'bulk' + n % 6)`), ''],
    ['many queues', createLoop(600, `cron.delay(0n, 'bulk' + n % 200)`), ''],
    ['many tags with one event each', createLoop(300, `cron.delay(0n, 'bulk' + n)`), ''],
    ['tags that reschedule themselves', createLoop(40, `cron.delay(0n, 'bulk' + n)`), 'cron.delay(0n, tag)'],
    ['tags with short delays', createLoop(60, `cron.delay(0n, 'bulk' + n)`), 'cron.delay(ms(20), tag)'],
  ])('an idle tag that becomes due runs ahead of a backlog of %s', async (_, init, reschedule) => {
    const tags = await collectTags(
      await createStore(),
      init,
      `if (count === 15) cron.delay(0n, 'urgent'); if (tag !== 'urgent') { ${reschedule} }`,
      (tags) => tags.includes('urgent') || tags.length > 30,
    )
    // The rest of the batch that added it, and two more.
    expect(tags.slice(15, 15 + 3 * MAX_BATCH_EVENTS)).toContain('urgent')
  })

  it.each([
    ['one batch claims them all', 4],
    ['a batch leaves some unclaimed', 12],
  ])('tags with backlogs run round-robin when %s', async (_, count) => {
    const init = createLoop(count * 40, `cron.delay(0n, 'bulk' + Math.floor(n / 40))`)
    const tags = await collectTags(
      await createStore(),
      init,
      '',
      (tags) => new Set(tags).size === count || tags.length > 60,
    )
    expect(new Set(tags.slice(0, count * MAX_BATCH_EVENTS)).size).toBe(count)
  })

  it('a tag keeps its position in the run queue when other tags append to it', async () => {
    const init = createLoop(200, `cron.delay(0n, n < 100 ? 'fed' : 'bulk' + n % 10)`)
    const tags = await collectTags(await createStore(), init, `cron.delay(0n, 'fed')`, (tags) => tags.length > 24)
    expect(tags.slice(0, 24).filter((tag) => tag === 'fed').length).toBeLessThanOrEqual(2 * MAX_BATCH_EVENTS)
  })

  it('a stream of new tags does not starve the backlog', async () => {
    const stream = `if (count >= 9) { cron.delay(0n, 'new' + count); cron.delay(0n, 'newer' + count) }`
    const tags = await collectTags(
      await createStore(),
      createLoop(99, `cron.delay(0n, 'bulk' + n)`),
      stream,
      (tags) => tags.length > 30,
    )
    expect(tags.slice(18, 30).filter((tag) => tag.startsWith('bulk')).length).toBeGreaterThanOrEqual(MAX_BATCH_EVENTS)
  })
})

it('a tag whose next event is due immediately is not treated as idle', async () => {
  freezeTime()
  const probe = await startProbe(
    `{ init() { ${createLoop(24, `cron.delay(ms(1000), 't' + n)`)} }, onCron({ tag }) { say(tag); spin(9); cron.delay(0n, tag) } }`,
    { real: true, from: parseTime('10:00:00'), limits: { ...LONG_EVENT_TIMEOUT, threads: 1 } },
  )
  probe.setClock(parseTime('10:00:05'))
  await waitUntil(() => probe.getGuestLogs().length >= 24)
  expect(new Set(probe.getGuestLogs().slice(0, 24)).size).toBe(24)
})

it('an idle tag in a short run queue waits for one event per earlier tag, not for their backlogs', async () => {
  freezeTime()
  // At 1 ms per event, the run queue stays too short for any tag to be boosted.
  let time = parseTime('10:00:01') + 6
  const probe = await startProbe(
    `{ init() { ${createLoop(180, `cron.delay(ms(1000 + n % 6), 'bulk' + n % 6)`)} },
       onCron({ tag }) { say(tag); spin(9); if (callHost('tick') === 21) cron.delay(0n, 'urgent') } }`,
    {
      real: true,
      from: parseTime('10:00:00'),
      limits: { ...LONG_EVENT_TIMEOUT, threads: 1 },
      hostFunctions: {
        tick() {
          probe.setClock(++time)
          return time - parseTime('10:00:01') - 6
        },
      },
    },
  )
  probe.setClock(time)
  await waitUntil(() => probe.getGuestLogs().includes('urgent'))
  expect(probe.getGuestLogs().slice(21, 21 + 3 * MAX_BATCH_EVENTS)).toContain('urgent')
})

it('a virtual clock runs events in order of due time under any backlog', async () => {
  const probe = await startProbe(
    `{ init() { ${createLoop(90, `cron.delay(ms(n * 100), n < 60 ? 'bulk' : 'quiet' + n)`)} }, onCron() { callHost('sleep') } }`,
    { hostFunctions: { sleep: () => sleep(4) } },
  )
  await probe.runtime.advanceTo(probe.runtime.now() + 10_000)
  const dueTimes = probe.events.map(({ due }) => due)
  expect([dueTimes.length, dueTimes]).toEqual([90, dueTimes.toSorted()])
})

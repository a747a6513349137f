// Regression tests for bugs that users of other schedulers have reported.
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, it, onTestFinished, vi } from 'vitest'
import { startHorae } from '../support/cli.ts'
import {
  buildFaultyGuest,
  createGate,
  createStorePath,
  createStoreWithEvents,
  freezeTime,
  getScheduledTags,
  LONG_EVENT_TIMEOUT,
  postEvent,
  waitForAssertion,
  waitForDueEvents,
} from '../support/events.ts'
import { formatTime, parseTime, startProbe } from '../support/probe.ts'

const DAY = 86_400_000
const MINUTELY = `{ init() { cron.add({ when: '* * * * *', tag: 'a' }, true) } }`
const getDueTimes = ({ events }, tag = 'a') =>
  events.filter((event) => event.tag === tag).map(({ due }) => formatTime(due))

/** Starts a probe on a real clock that, after `freezeTime`, moves only when the test sets it. */
async function startFrozen(script, from: string, options = {}) {
  const probe = await startProbe(script, { real: true, from: parseTime(from), ...options })
  const moveTo = async (time: string | number) => {
    probe.setClock(typeof time === 'string' ? parseTime(time) : time)
    await waitForDueEvents(probe)
  }
  return { ...probe, moveTo }
}

it('bug 1: a delay beyond the setTimeout range neither fires immediately nor busy-loops', async () => {
  const now = freezeTime()
  const warnings = vi.spyOn(process, 'emitWarning')
  onTestFinished(() => warnings.mockRestore())
  const probe = await startFrozen(
    `{ init() { cron.delay(ms(${30 * DAY}), 'month'); cron.add({ when: '0 0 1 1 *', tag: 'year' }, true) } }`,
    '2025-01-02T00:00:00Z',
  )
  now.mockClear()
  const startTime = performance.now()
  await sleep(400)
  // A busy loop reads the clock at least once a millisecond. Load only lowers the rate.
  expect(now.mock.calls.length).toBeLessThan((performance.now() - startTime) / 5)
  expect(probe.events).toEqual([])
  expect(warnings).not.toHaveBeenCalled()
  await probe.moveTo('2025-12-31T23:59:59.999Z')
  expect([getDueTimes(probe, 'month').length, getDueTimes(probe, 'year').length]).toEqual([1, 0])
  probe.setClock(parseTime('2026-01-01T00:00:00Z'))
  await waitForAssertion(() => expect(getDueTimes(probe, 'year')).toEqual(['00:00:00']))
})

it('bug 2: an early wake-up fires nothing, and the occurrence then fires once', async () => {
  freezeTime()
  const probe = await startFrozen(`{ init() { cron.add({ when: '45 8 * * *', tag: 'a' }, true) } }`, '08:44:00')
  await probe.moveTo('08:44:59.998')
  await probe.moveTo('08:44:59.999')
  expect(getDueTimes(probe)).toEqual([])
  await probe.moveTo('08:45:00')
  await probe.moveTo('08:45:00.001')
  expect(getDueTimes(probe)).toEqual(['08:45:00'])
})

it('bug 2: a short delay on real timers is never early', async () => {
  const times: number[] = []
  const probe = await startProbe(
    `{ init() { cron.delay(0n, 'a') }, onCron() { if (callHost('stamp') < 100) cron.delay(ms(5), 'a') } }`,
    { real: true, hostFunctions: { stamp: () => times.push(performance.now()) } },
  )
  await waitForAssertion(() => expect(probe.events).toHaveLength(100))
  expect(Math.min(...times.slice(1).map((time, previousIndex) => time - times[previousIndex]!))).toBeGreaterThanOrEqual(
    5,
  )
})

it.each([false, true])('bug 3: a clock that is set back repeats nothing (restart: %s)', async (restart) => {
  freezeTime()
  const store = createStorePath()
  const first = await startFrozen(MINUTELY, '09:59:30', { store })
  await first.moveTo('10:00:20')
  await first.moveTo('09:58:30')
  if (restart) await first.runtime.close()
  const probe = restart ? await startFrozen(MINUTELY, '09:58:30', { store }) : first
  for (const time of ['09:59:00', '10:00:00', '10:00:59', '10:01:00']) await probe.moveTo(time)
  expect([...(restart ? getDueTimes(first) : []), ...getDueTimes(probe)]).toEqual(['10:00:00', '10:01:00'])
})

it('bug 4: a clock jump past an occurrence delivers it late, and the entry stays scheduled', async () => {
  freezeTime()
  const probe = await startFrozen(MINUTELY, '10:00:59')
  await probe.moveTo('10:01:06')
  expect(getDueTimes(probe)).toEqual(['10:01:00'])
  await probe.moveTo('10:02:00')
  expect(getDueTimes(probe)).toEqual(['10:01:00', '10:02:00'])
  expect(await getScheduledTags(probe)).toEqual(['a'])
})

it('bug 5: an entry that became due during downtime fires once', async () => {
  const store = createStorePath()
  const before = await startProbe(
    `{ init() {
      cron.add({ when: '0 3 * * *', tag: 'daily' }, true); cron.add({ when: '* * * * *', tag: 'minutely' }, true)
      cron.delay(ms(30000), 'delay') } }`,
    { store, from: parseTime('02:59:30') },
  )
  await before.runtime.close()
  const probe = await startProbe(`{ onCron(e, last) { say(e.tag + ' ' + last) } }`, {
    store,
    from: parseTime('03:10:30'),
  })
  await probe.runtime.advanceTo(parseTime('03:11:00'))
  expect(probe.getTimedLogs()).toEqual([
    '03:10:30 daily false',
    '03:10:30 minutely false',
    '03:10:30 delay true',
    '03:11:00 minutely false',
  ])
})

it('bug 6: occurrences that pass while a handler is busy are all delivered', async () => {
  freezeTime()
  const spinning = { begun: false, over: false }
  const hostFunctions = {
    over() {
      spinning.begun = true
      return spinning.over
    },
  }
  const probe = await startFrozen(
    `{ init() { cron.delay(0n, 'a'); cron.add({ when: '* * * * *', tag: 'b' }, true) },
      onCron(e) { if (e.tag === 'a') while (!callHost('over')) spin(20) } }`,
    '10:00:00',
    { hostFunctions, limits: LONG_EVENT_TIMEOUT },
  )
  onTestFinished(() => void Object.assign(spinning, { over: true }))
  await waitForAssertion(() => expect(spinning.begun).toBe(true))
  probe.setClock(parseTime('10:02:30'))
  await waitForAssertion(() => expect(getDueTimes(probe, 'b')).toEqual(['10:01:00', '10:02:00']))
  expect(getDueTimes(probe)).toEqual([])
  spinning.over = true
  await waitForAssertion(() => expect(getDueTimes(probe)).toEqual(['10:00:00']))
})

it('bug 7: a tag waits for every component, and other tags do not', async () => {
  freezeTime()
  const slow = createGate()
  const probe = await startFrozen(
    {
      probe: `{
        init() { for (const [when, tag] of [['* * * * *', 'a'], ['*/2 * * * *', 'a'], ['* * * * *', 'b']]) cron.add({ when, tag }, true) },
        onCron(e) { if (e.tag === 'a') say('begin ' + e.when) } }`,
      second: `{ onCron(e) { if (e.tag === 'a') { callHost('slow'); say('end ' + e.when) } } }`,
    },
    '10:00:00',
    { hostFunctions: { slow: slow.pass }, limits: LONG_EVENT_TIMEOUT },
  )
  onTestFinished(slow.open)
  probe.setClock(parseTime('10:01:00'))
  await slow.waitForArrival()
  probe.setClock(parseTime('10:03:00'))
  await waitForAssertion(() => expect(getDueTimes(probe, 'b')).toHaveLength(3))
  expect(probe.getGuestLogs()).toEqual(['begin * * * * *'])
  slow.open()
  await waitForAssertion(() => expect(getDueTimes(probe)).toEqual(['10:01:00', '10:02:00', '10:02:00', '10:03:00']))
  const order = ['* * * * *', '* * * * *', '*/2 * * * *', '* * * * *']
  expect(probe.getGuestLogs()).toEqual(order.flatMap((when) => [`begin ${when}`, `end ${when}`]))
})

it.each([
  ['traps', 'cron.delay("no number", 7)', {}],
  ['times out', 'for (;;);', { eventTimeout: 500 }],
])('bug 8: a tag continues after an event that %s', async (_, failingCode, limits) => {
  const probe = await startProbe(
    `{ init() { cron.add({ when: '* * * * *', tag: 'a' }, true) },
      onCron() { if (new Date().getUTCMinutes() === 1) { ${failingCode} } } }`,
    { limits },
  )
  await probe.runtime.advanceTo(parseTime('10:02:30'))
  expect(getDueTimes(probe)).toEqual(['10:02:00'])
  expect(await probe.app.deadLetters()).toMatchObject([{ due: parseTime('10:01:00') }])
})

it('bug 8: a tag continues after a waiting entry is removed', async () => {
  freezeTime()
  const slow = createGate()
  const probe = await startFrozen(
    `{ init() { for (const when of ['1 * * * *', '2 * * * *', '3 * * * *']) cron.add({ when, tag: 'a' }, false) },
      onCron(e) { if (e.tag === 'a') callHost('slow'); else if (e.tag === 'remover') cron.rm({ when: '2 * * * *', tag: 'a' }) } }`,
    '10:00:00',
    { hostFunctions: { slow: slow.pass }, limits: LONG_EVENT_TIMEOUT },
  )
  onTestFinished(slow.open)
  probe.setClock(parseTime('10:03:00'))
  await slow.waitForArrival()
  await postEvent(probe, 'remover')
  await waitForAssertion(() => expect(getDueTimes(probe, 'remover')).toHaveLength(1))
  slow.open()
  await waitForAssertion(() => expect(getDueTimes(probe)).toEqual(['10:01:00', '10:03:00']))
})

it('bug 9: after a kill, the interrupted event runs first and nothing stays locked', async () => {
  const store = await createStoreWithEvents(['loop', 'loop'])
  const host = startHorae(['run', await buildFaultyGuest(), '--store', store, '--event-timeout', '100000'])
  await waitForAssertion(() => expect(host.output.stdout).toContain('begin loop'))
  host.child.kill('SIGKILL')
  await host.ended
  // The clock is frozen, so the test cannot pass by waiting for a lock to expire.
  freezeTime()
  const probe = await startProbe('{}', { store, name: 'unruly', real: true })
  await waitForAssertion(() => expect(getDueTimes(probe, 'loop')).toEqual(['10:00:01', '10:00:02']))
})

it('bug 10: adding at every start keeps one entry and its due time', async () => {
  const store = createStorePath()
  const script = `{ init() { say(cron.add({ when: '0 * * * *', tag: 'a' }, true) + ' ' + cron.ls(undefined).length) } }`
  const fired: string[] = []
  for (let start = 0; start < 10; start += 1) {
    const from = parseTime('10:55:01') + start * 60_000
    const probe = await startProbe(script, { store, from })
    // The start just after 11:00 crashes before it delivers anything.
    if (start !== 5) await probe.runtime.advanceTo(from + 30_000)
    expect(probe.getGuestLogs()).toEqual(['true 1'])
    fired.push(...getDueTimes(probe))
    await probe.runtime.close()
  }
  expect(fired).toEqual(['11:00:00'])
})

it('bug 11: an entry removed and added in its last event fires at its next occurrence', async () => {
  const probe = await startProbe(`{
    init() { cron.add({ when: '* * * * *', tag: 'a' }, false) },
    onCron(e, last) { say(last); cron.rm(e); cron.add(e, false); return false } }`)
  await probe.runtime.advanceTo(parseTime('10:03:00'))
  expect(probe.getTimedLogs()).toEqual(['10:01:00 true', '10:02:00 true', '10:03:00 true'])
})

it('bug 12: day and weekday combine as in Vixie cron', async () => {
  const probe = await startProbe(
    `{ init() { say(cron.add({ when: '0 0 */3 * 1-5', tag: 'a' }, true) && cron.add({ when: '0 0 31 2 1-5', tag: 'b' }, true)) } }`,
    { from: parseTime('10:17:00') },
  )
  await probe.runtime.advanceTo(parseTime('2025-02-03T00:00:00Z'))
  expect(probe.getGuestLogs()).toEqual(['true'])
  expect(probe.events.map(({ tag, due }) => `${tag} ${new Date(due).toISOString().slice(5, 10)}`)).toEqual([
    ...['a 01-16', 'a 01-22', 'a 01-28', 'a 01-31'],
    'b 02-03',
  ])
})

it.each([false, true])('bug 13: a handler may reschedule its own tag (real clock: %s)', async (real) => {
  const probe = await startProbe(
    `{ init() { cron.delay(ms(100), 'a') },
      onCron(e) {
        if (e.tag === 'b') return say('b')
        const count = (get('count') ?? 0) + 1
        const entry = { when: '@yearly', tag: 'a' }
        put('count', count)
        say('begin')
        if (count === 10) cron.delay(0n, 'b')
        say([cron.ls('a').length, cron.add(entry, true), cron.rm(entry), count === 100 || cron.delay(0n, 'a')])
      } }`,
    { real },
  )
  if (!real) await probe.runtime.advanceTo(parseTime('10:00:01'))
  await waitForAssertion(() => expect(probe.events).toHaveLength(101))
  expect(probe.getGuestLogs().filter((line) => line !== 'b')).toEqual(
    Array(100).fill(['begin', '0,true,true,true']).flat(),
  )
  expect(probe.events.findIndex(({ tag }) => tag === 'b')).toBeLessThan(100)
})

it('bug 14: a long-lived guest keeps working, on a new instance after a trap', async () => {
  const trapAt = parseTime('10:00:00') + 2500 * 60_000
  const probe = await startProbe(
    `{
    init() { cron.add({ when: '* * * * *', tag: 'a' }, true) },
    onCron() {
      if (state.trapped) say('called after a trap')
      if (cron.ls(undefined).length !== 1) say('lost')
      state.trapped = Date.now() >= ${trapAt} && Date.now() < ${trapAt + 60_000}
      if (state.trapped) throw new Error('halfway')
    } }`,
    // An instance that leaked memory on each call would exceed this limit.
    { limits: { memoryBytes: 16 * 2 ** 20 } },
  )
  await probe.runtime.advanceTo(parseTime('10:00:00') + 5000 * 60_000)
  expect(probe.events).toHaveLength(4999)
  expect(probe.getGuestLogs()).toEqual([])
  expect(await probe.app.deadLetters()).toMatchObject([{ due: trapAt, message: expect.stringContaining('halfway') }])
})

import { describe, expect, it } from 'vitest'
import { createStorePath, freezeTime, waitForAssertion, waitForDueEvents } from '../support/events.ts'
import { formatTime, parseTime, startProbe } from '../support/probe.ts'

const SCRIPT = `{ init() {
  if (cron.ls(undefined).length > 0) return
  cron.add({ when: '* * * * *', tag: 'repeat' }, true)
  cron.add({ when: '3 10 * * *', tag: 'once' }, false)
  cron.delay(ms(150000), 'delay') } }`
const getDueTimes = ({ events }, tag: string) =>
  events.filter((event) => event.tag === tag).map(({ due }) => formatTime(due))
const formatMinutes = (...numbers: number[]) => numbers.map((minute) => `10:0${minute}:00`)

/** Runs `script` from 10:00:00 to 10:01:30, and returns the location of its store. */
async function createStoppedStore(script = SCRIPT) {
  const store = createStorePath()
  const probe = await startProbe(script, { store })
  await probe.runtime.advanceTo(parseTime('10:01:30'))
  await probe.runtime.close()
  return store
}

describe.each([
  ['once', formatMinutes(2, 6, 7), ['catch-up merged 4 missed occurrences into one event, dropping 3']],
  ['all', formatMinutes(2, 3, 4, 5, 6, 7), []],
  ['skip', formatMinutes(6, 7), ['catch-up skipped 4 missed occurrences']],
])('catchUp %s', (catchUp, expected, warnings) => {
  const expectCatchUp = (probe) => {
    expect(probe.getHostLogs()).toEqual(
      warnings.map((text) => `${text}; the first was due at 2025-01-15T10:02:00.000Z`),
    )
    expect(getDueTimes(probe, 'repeat')).toEqual(expected)
    expect([getDueTimes(probe, 'once'), getDueTimes(probe, 'delay')]).toEqual([['10:03:00'], ['10:02:30']])
  }

  it('applies across a restart on a virtual clock', async () => {
    const probe = await startProbe(SCRIPT, { store: await createStoppedStore(), catchUp, from: parseTime('10:05:30') })
    await probe.runtime.advanceTo(parseTime('10:07:00'))
    expectCatchUp(probe)
  })

  it('applies across a restart on a real clock, and drops nothing once the host is up', async () => {
    const store = await createStoppedStore()
    freezeTime()
    const probe = await startProbe(SCRIPT, { store, catchUp, from: parseTime('10:05:30'), real: true })
    probe.setClock(parseTime('10:07:00'))
    await waitForAssertion(() => expectCatchUp(probe))
    await waitForDueEvents(probe)
    expectCatchUp(probe)
  })

  it('does not count an occurrence at the start time as missed', async () => {
    const probe = await startProbe(SCRIPT, { store: await createStoppedStore(), catchUp, from: parseTime('10:06:00') })
    await probe.runtime.advanceTo(parseTime('10:07:00'))
    expectCatchUp(probe)
  })

  it('applies to skipTo', async () => {
    const probe = await startProbe(SCRIPT, { catchUp })
    await probe.runtime.advanceTo(parseTime('10:01:30'))
    probe.events.length = 0
    await probe.runtime.skipTo(parseTime('10:05:30'))
    await probe.runtime.advanceTo(parseTime('10:07:00'))
    expectCatchUp(probe)
  })
})

it('delivers only the latest occurrences past the backlog limit, and logs a warning', async () => {
  const options = {
    store: await createStoppedStore(),
    catchUp: 'all',
    from: parseTime('10:08:30'),
    limits: { backlog: 3 },
  }
  const probe = await startProbe(SCRIPT, options)
  await probe.runtime.advanceTo(parseTime('10:09:00'))
  expect(getDueTimes(probe, 'repeat')).toEqual(formatMinutes(6, 7, 8, 9))
  expect(probe.getHostLogs()).toEqual([expect.stringMatching(/missed 7 occurrences; only the latest 3/)])
})

it('logs nothing for a single missed occurrence, which is delivered', async () => {
  const probe = await startProbe(SCRIPT, { store: await createStoppedStore(), from: parseTime('10:02:30') })
  await probe.runtime.advanceTo(parseTime('10:02:30'))
  expect([getDueTimes(probe, 'repeat'), probe.getHostLogs()]).toEqual([formatMinutes(2), []])
})

it('logs a lower bound after a downtime of billions of occurrences', async () => {
  const probe = await startProbe(SCRIPT)
  await probe.runtime.skipTo(Date.UTC(9000, 0, 1))
  expect(probe.getHostLogs()).toEqual([expect.stringMatching(/^catch-up merged at least \d+ missed occurrences/)])
})

it('keeps a dead letter across a restart, and runs it once when it is retried', async () => {
  const store = await createStoppedStore(`{
    init() { cron.add({ when: '* * * * *', tag: 'repeat' }, true) }, onCron() { throw new Error('old build') } }`)
  const probe = await startProbe(SCRIPT, { store, catchUp: 'skip', from: parseTime('10:05:30') })
  const [deadLetter] = await probe.app.deadLetters()
  expect([await probe.app.retry(deadLetter!.id), await probe.app.retry(deadLetter!.id)]).toEqual([true, false])
  await probe.runtime.advanceTo(parseTime('10:06:00'))
  expect(getDueTimes(probe, 'repeat')).toEqual(formatMinutes(1, 6))
  expect(await probe.app.deadLetters()).toEqual([])
})

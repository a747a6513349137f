import { describe, expect, it } from 'vitest'
import { Metrics } from '../../src/server/metrics.ts'
import { createOperationRoutes } from '../../src/server/operations.ts'
import { runHorae } from '../support/cli.ts'
import { createStorePath } from '../support/events.ts'
import { buildScriptedGuest } from '../support/guests.ts'
import { createDeadlineSettings, createLiveDirectory } from '../support/live-fund.ts'
import { formatTime, parseTime, startProbe } from '../support/probe.ts'
import { startServer } from '../support/serve.ts'
import { STORES } from '../support/stores.ts'
import { waitUntil } from '../support/wait.ts'

const START = parseTime('10:00:00')
const HOUR = 3_600_000
const HANDLER = `onCron(event, last) { if (callHost('isDown')) throw new Error('dependency unavailable') }`
const TWO_EVENTS = `{ init() { if (!get('started')) for (const n of [0, 1]) cron.delay(ms(n * 1000), 'job'); put('started', 1) }, ${HANDLER} }`

/** Starts an app with the default retry policy, whose events fail before `recoveryTime`. */
const startFailing = (recoveryTime: number, options = {}, script = TWO_EVENTS) =>
  startProbe(script, {
    retries: {},
    hostFunctions: { isDown: (_, context) => context.now() < recoveryTime },
    ...options,
  })

const getDueTimes = ({ events }) => events.map(({ due }) => formatTime(due))

function getHealth({ app }) {
  const route: any = createOperationRoutes(app, new Metrics(app), {}).find(({ path }) => path === '/health')
  return route.handler()
}

it.each([2000, HOUR, 23.9 * HOUR])('keeps the order of a tag through an outage of %d ms', async (outageMs) => {
  const probe = await startFailing(START + outageMs)
  await probe.runtime.advanceTo(START + outageMs - 1)
  expect([probe.events, await probe.app.deadLetters()]).toEqual([[], []])
  await probe.runtime.advanceTo(START + outageMs + 600_000)
  expect(getDueTimes(probe)).toEqual(['10:00:00', '10:00:01'])
  expect(await getHealth(probe)).toEqual({ status: 'ok', troubles: [] })
})

it.each([undefined, 0, 7 * HOUR])('creates a dead letter after 24 hours, with backoff %s', async (backoff) => {
  const probe = await startFailing(Number.POSITIVE_INFINITY, { retries: { backoff } })
  await probe.runtime.advanceTo(START + 24 * HOUR)
  expect(await probe.app.deadLetters()).toMatchObject([{ due: START, failedAt: START + 24 * HOUR }])
  expect(probe.getHostLogs().length).toBeLessThan(32)
})

describe.each(STORES)('on %s', (_, createStore) => {
  it('degrades health from the third failure, also after a restart, and does not count downtime', async () => {
    const store = await createStore()
    const first = await startFailing(Number.POSITIVE_INFINITY, { store })
    await first.runtime.advanceTo(START + 1249)
    expect((await getHealth(first)).status).toBe('ok')
    await first.runtime.advanceTo(START + 1250)
    const degraded = { status: 'degraded', troubles: [expect.stringContaining('1 of the tags is blocked')] }
    expect(await getHealth(first)).toEqual(degraded)
    await first.runtime.close()

    const second = await startFailing(Number.POSITIVE_INFINITY, { store, from: START + 48 * HOUR })
    expect(await getHealth(second)).toEqual(degraded)
    await second.runtime.advanceTo(START + 49 * HOUR)
    expect(await second.app.deadLetters()).toEqual([])
    expect(await new Metrics(second.app).render()).toContain('horae_failing_events 1\n')
    await runHorae(['cron', 'rm', 'job', '--store', store])
    expect((await getHealth(second)).status).toBe('ok')
  })

  it('events ls shows the failing event, and events abandon unblocks its tag', async () => {
    const store = await createStore()
    let failureCount = 0
    const options = {
      store,
      real: 'store',
      retries: { backoff: HOUR },
      hostFunctions: { isDown: () => failureCount++ < 2 },
    }
    const probe = await startProbe(TWO_EVENTS, options)
    const runCommand = (...args: string[]) => runHorae(['events', ...args, '--store', store])
    await waitUntil(async () =>
      /tag job, next attempt \d.*\n.*dependency unavailable/.test((await runCommand('ls')).stdout),
    )
    expect((await runCommand('abandon', 'other')).status).toBe(1)
    expect((await runCommand('abandon', 'job')).status).toBe(0)
    await waitUntil(() => probe.events.length === 1)
    expect(await probe.app.deadLetters()).toMatchObject([{ tag: 'job', attempts: 2 }])
  })
})

it('retries immediately after a restart, and delivers the occurrences that waited behind the failing event', async () => {
  const [store, script] = [
    createStorePath(),
    `{ init() { cron.add({ when: '0 * * * *', tag: 'bill' }, true) }, ${HANDLER} }`,
  ]
  const broken = await startFailing(Number.POSITIVE_INFINITY, { store }, script)
  await broken.runtime.advanceTo(parseTime('14:30:00'))
  await broken.runtime.close()
  const fixed = await startFailing(0, { store, from: parseTime('14:30:01') }, script)
  await fixed.runtime.advanceTo(parseTime('14:30:01'))
  expect([getDueTimes(fixed), fixed.getHostLogs()]).toEqual([['11:00:00', '12:00:00', '13:00:00', '14:00:00'], []])
})

it('merges the occurrences of a downtime even if their event fails at first', async () => {
  const script = `{ init() { cron.add({ when: '0 * * * *', tag: 'bill' }, true) }, ${HANDLER} }`
  const probe = await startFailing(parseTime('14:31:00'), {}, script)
  await probe.runtime.skipTo(parseTime('14:30:00'))
  await probe.runtime.advanceTo(parseTime('15:00:00'))
  expect(getDueTimes(probe)).toEqual(['11:00:00', '15:00:00'])
  expect(probe.getHostLogs().filter((message) => message.startsWith('catch-up merged 4'))).toHaveLength(1)
})

it('serve starts, degraded, while the event of a past deadline keeps failing', async () => {
  const source = `const handlers = { init: () => true, onArrival() {}, onCron() { throw new Error('failed') } }`
  const { directory } = createLiveDirectory(createDeadlineSettings(Date.now() - 1000))
  const { get } = await startServer(
    directory,
    '--store',
    createStorePath(),
    '--beside',
    await buildScriptedGuest('broken', source, { world: 'all' }),
  )
  expect(await get('/health')).toEqual({ status: 'degraded', troubles: [expect.stringContaining('failing event')] })
})

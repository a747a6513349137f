import { expect, it } from 'vitest'
import { waitForAssertion } from '../support/events.ts'
import { startProbe } from '../support/probe.ts'

/** Starts an app whose `handler` loops forever on its first `stalls` attempts. */
const startStallingApp = (handler: 'init' | 'onCron', stalls: number, options: object) => {
  let attempts = 0
  const stall = `if (callHost('stalls')) for (;;);`
  return startProbe(
    `{ init() { ${handler === 'init' ? stall : ''} cron.delay(0n, 'work') }, onCron() { ${handler === 'onCron' ? stall : ''} put('done', true) } }`,
    { limits: { eventTimeout: 300 }, hostFunctions: { stalls: () => ++attempts <= stalls }, ...options },
  )
}

it.each([
  ['real', true],
  ['virtual', false],
])('on the %s clock the patient option retries timeouts beyond the attempt limit', async (_, real) => {
  const probe = await startStallingApp('onCron', 3, { real, patient: true })
  if (!real) await probe.runtime.advanceTo(probe.runtime.now() + 60_000)
  await waitForAssertion(async () => expect(await probe.value('done')).toBe(true))
  expect(await probe.app.deadLetters()).toEqual([])
})

it('retries init after a timeout only when the patient option is set', async () => {
  expect((await startStallingApp('init', 2, { patient: true })).getHostLogs().join()).toContain('trying again')
  await expect(startStallingApp('init', 1, {})).rejects.toThrow('timed out')
})

it('the patient option still applies the attempt limit to an event that throws', async () => {
  const probe = await startProbe(`{ init() { cron.delay(0n, 'work') }, onCron() { throw new Error('no') } }`, {
    real: true,
    patient: true,
  })
  await waitForAssertion(async () => expect(await probe.app.deadLetters()).toMatchObject([{ attempts: 3 }]))
})

it('untimed work that blocks the thread does not count toward the event timeout', async () => {
  const block = (_, context) =>
    context.untimed(async () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 900))
  const probe = await startProbe(
    `{ init() { for (let index = 0; index < 5; index++) callHost('block'); put('done', true) } }`,
    {
      limits: { eventTimeout: 2500 },
      hostFunctions: { block },
    },
  )
  expect(await probe.value('done')).toBe(true)
})

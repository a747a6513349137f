// Under a backlog of fast events, one batch runs while the previous batch commits.
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { createCronExtension } from '../../host/extensions/cron/index.ts'
import { readKey } from '../../host/extensions/kv-store/index.ts'
import { RealClock } from '../../host/runtime/clock.ts'
import { Overlap } from '../../host/runtime/dispatch/overlap.ts'
import { paceOf } from '../../host/runtime/dispatch/pace.ts'
import { openRuntime } from '../../src/index.ts'
import { LONG_EVENT_TIMEOUT } from '../support/events.ts'
import { buildScriptedGuest } from '../support/guests.ts'
import { STORES } from '../support/stores.ts'
import { waitUntil } from '../support/wait.ts'

const [TAGS, STEPS] = [200, 20]

/** Runs a backlog of `onCron` events. `onBatchBoundary` is called after each batch has run and the next is planned. */
async function runBacklog(store: string, onCron: string, onBatchBoundary: (app, next) => unknown = () => {}) {
  const source = `
    const number = (val) => ({ tag: 'kv-f64', val })
    let cachedCount
    const handlers = { init: () => true, kvUpdate() {}, onCron({ tag, when }) { ${onCron}; return true } }`
  // Only the event count ends a batch, so that batches have the same size on any machine.
  const batchLimits = paceOf(new RealClock(() => 0))
  const originalLimits = { ...batchLimits }
  Object.assign(batchLimits, { budget: 60_000, events: 200 })
  onTestFinished(() => void Object.assign(batchLimits, originalLimits))
  const events: any[] = []
  const runtime = await openRuntime({ store, onEvent: (event) => events.push(event) })
  onTestFinished(() => runtime.close())
  const components = [await buildScriptedGuest('backlog', source, { world: 'all' })]
  const app = await runtime.load({ name: 'app', components, limits: LONG_EVENT_TIMEOUT })
  const { take } = Overlap.prototype
  const takeSpy = vi.spyOn(Overlap.prototype, 'take').mockImplementation(async function (this: Overlap) {
    const next = await take.call(this)
    await onBatchBoundary(app, next)
    return next
  })
  onTestFinished(() => takeSpy.mockRestore())
  let [steps, stopped] = [0, false]
  app.stopped.then(() => (stopped = true))
  await app.start()
  // A stalled event is split from its batch, so reaching three batch boundaries may take several backlogs.
  while (takeSpy.mock.calls.length < 3 && !stopped) {
    await app.transact(createCronExtension(), async ({ schedule }) => {
      for (const end = steps + STEPS; steps < end; steps++)
        for (let tag = 0; tag < TAGS; tag++)
          schedule.add({ tag: `${tag}`, name: `${steps}`, due: steps, data: 'delay' })
    })
    await waitUntil(async () => stopped || (await runtime.storedApps())[0]!.entries === 0)
  }
  await app.stop()
  const getSteps = (tag: number) => events.filter((event) => event.tag === `${tag}`).map(({ name }) => Number(name))
  return { app, events, steps, getSteps, value: async (key: string) => (await readKey(app, key))?.val }
}

describe.each(STORES)('on %s', (_, createStore) => {
  it("each batch sees the previous batch's writes, and each tag keeps its order", async () => {
    const { steps, getSteps, value } = await runBacklog(
      await createStore(),
      `kv.kvAdd('all', number(1)); kv.kvAdd(tag, number(1))`,
    )
    expect([await value('all'), await value('7')]).toEqual([steps * TAGS, steps])
    for (let tag = 0; tag < TAGS; tag += 9) expect(getSteps(tag)).toEqual([...Array(steps).keys()])
  })

  it('a conflict aborts both the batch and the next one, and discards their instance state', async () => {
    let boundaryCount = 0
    const { events, steps, value } = await runBacklog(
      await createStore(),
      `kv.kvGet('read'); cachedCount = (cachedCount ?? kv.kvGet('count')?.val ?? 0) + 1; kv.kvSet('count', number(cachedCount))`,
      (app, next) =>
        next &&
        boundaryCount++ === 0 &&
        app.transact({ name: 'kv-store' }, async ({ data }) =>
          data.put('value/=read', ['read', ['kv-f64', `${boundaryCount}`]]),
        ),
    )
    expect([events.length, await value('count')]).toEqual([steps * TAGS, steps * TAGS])
  })

  it('an event that the previous batch removed does not run', async () => {
    const { events, steps, value } = await runBacklog(
      await createStore(),
      `if (tag % 24 === 0 && cron.rm({ when, tag: String((+tag + 49) % ${TAGS}) }))
        kv.kvAdd('removed', number(1))`,
    )
    expect(await value('removed')).toBeGreaterThan(0)
    expect(events.length + Number(await value('removed'))).toBe(steps * TAGS)
  })

  it('a stop ends the run after at most the batch that was planned, and leaves the rest queued', async () => {
    let boundaryCount = 0
    const { app, events, steps, value } = await runBacklog(await createStore(), `kv.kvAdd('all', number(1))`, (app) => {
      boundaryCount += 1
      void app.stop()
    })
    expect([boundaryCount, await value('all')]).toEqual([1, events.length])
    expect((await app.scheduled()).length).toBe(steps * TAGS - events.length)
  })
})

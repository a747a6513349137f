// Helpers that post, block and wait for an app's events.
import { join } from 'node:path'
import { expect, onTestFinished, vi } from 'vitest'
import { createCronExtension } from '../../host/extensions/cron/index.ts'
import { buildScriptedGuest } from './guests.ts'
import { startProbe } from './probe.ts'
import { createTempDirectory } from './temp-directory.ts'
import { waitUntil } from './wait.ts'

/** Waits until `check` stops throwing. On timeout, rejects with the last error that it threw. */
export async function waitForAssertion(check: () => unknown) {
  let lastError: unknown
  const tryCheck = async () => {
    try {
      await check()
      return true
    } catch (error) {
      lastError = error
      return false
    }
  }
  await waitUntil(tryCheck).catch(() => Promise.reject(lastError))
}

/** Limits for an event that blocks at a gate and must not time out there. */
export const LONG_EVENT_TIMEOUT = { eventTimeout: 100_000 }

export const createStorePath = () => join(createTempDirectory(), 'store.db')

/** Creates a barrier. A guest that calls `pass` as a host function blocks until the test calls `open`. */
export function createGate(): any {
  const { promise, resolve } = Promise.withResolvers<void>()
  const gate = {
    arrivals: 0,
    open: () => resolve(),
    pass() {
      gate.arrivals += 1
      return promise
    },
    waitForArrival: () => waitForAssertion(() => expect(gate.arrivals).toBeGreaterThan(0)),
  }
  return gate
}

/** Freezes `Date.now()`, so that a real clock moves only with the probe's `setClock`. Timers still run. */
export function freezeTime() {
  const now = vi.spyOn(Date, 'now').mockReturnValue(Date.now())
  onTestFinished(() => now.mockRestore())
  return now
}

/** Adds a one-shot entry that is due now, from outside the guest. */
export const postEvent = ({ app }, tag: string) =>
  app.transact(createCronExtension(), async ({ schedule, now }) =>
    schedule.add({ tag, name: 'posted', due: now(), data: 'delay' }),
  )

/** Returns the tags of the scheduled cron entries, in order of due time. */
export const getScheduledTags = ({ app }): Promise<string[]> =>
  app.transact(createCronExtension(), async ({ schedule }) => (await schedule.list()).map(({ tag }) => tag))

/** Waits until a real-clock app has delivered every due event. It posts a `mark` event to force a dispatch. */
export async function waitForDueEvents(probe) {
  await postEvent(probe, 'mark')
  const listDueEntries = () =>
    probe.app.transact(createCronExtension(), async ({ schedule, now }) =>
      (await schedule.list()).filter((entry) => entry.due <= now()),
    )
  await waitForAssertion(async () => expect(await listDueEntries()).toEqual([]))
}

/** Builds a guest for CLI tests, which have no probe extension. The first word of an event's tag selects its action. */
export const buildFaultyGuest = () =>
  buildScriptedGuest(
    'unruly',
    `function explode() { throw new Error('the ledger is on fire') }
    const actions = {
      throw: explode,
      loop() { for (;;); },
      hog() { for (const kept = []; ; ) kept.push(new Uint8Array(1 << 20)) },
      done: () => done(0),
      work(count) {
        for (const end = Date.now() + 400; Date.now() < end; );
        cron.delay(0n, 'work ' + (Number(count) + 1))
      },
    }
    const handlers = {
      init: () => true,
      onCron({ tag }) {
        const [action, count] = tag.split(' ')
        say('begin ' + tag)
        actions[action]?.(count)
        say('end ' + tag)
        return true
      },
    }`,
  )

/** Creates a store in which the faulty guest has a one-shot entry for each of `tags`, a second apart from 10:00:01. */
export async function createStoreWithEvents(tags: string[]) {
  const store = createStorePath()
  const script = `{ init() { ${JSON.stringify(tags)}.forEach((tag, index) => cron.delay(ms(1000 * index + 1000), tag)) } }`
  await (await startProbe(script, { store, name: 'unruly' })).runtime.close()
  return store
}

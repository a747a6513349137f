import { setMaxListeners } from 'node:events'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { getErrorMessage, hasCode } from '../../errors.ts'
import type { AppContext } from '../app-context.ts'
import { VirtualClock } from '../clock.ts'
import type { ErrandContext, ErrandResult } from '../extension.ts'
import { getEntryKey, parseEntry, rewriteEntry } from '../transaction/entries.ts'
import type { Transaction } from '../transaction/transaction.ts'
import type { ErrandStep } from './plan.ts'
import { recordFailure } from './retry.ts'

interface Ended {
  step: ErrandStep
  /** Absent if the app stopped first. The entry then stays as it is, and its errand runs again. */
  outcome?: ErrandResult<unknown> | { thrown: unknown }
  /** Of the data that storing it reads and writes. */
  bytes: number
  /** Takes the commit that holds it. */
  stored(commit: Promise<void>): void
}

interface Group {
  underWay: number
  /** The place in line, as a time, of the last lane that found the group full. */
  lastTurn: number
}

/** Lanes that wait for room come back at most this many at each tick, so that a long line costs little. */
const LANES_PER_TICK = 200
const TICK_MS = 100
/** A commit takes no more results once it has this much. */
const COMMIT_BYTES: number = 8 * 1024 * 1024
const STOP_GRACE_MS = 2000
const OUTAGE_SLEEP_MS = 500

/**
 * Runs the outside work that entries wait for. An errand keeps its lane's claim and no thread, so its tag waits,
 * no other does, and another host takes over if this one dies.
 */
export class Errands {
  readonly #environment: AppContext
  readonly #groups = new Map<string, Group>()
  readonly #running = new Set<Promise<void>>()
  readonly #stop = new AbortController()
  readonly #ended: Ended[] = []
  #storing = false

  constructor(environment: AppContext) {
    this.#environment = environment
    setMaxListeners(0, this.#stop.signal)
  }

  /** Takes the lanes that it can serve out of `held`, and notes in `transaction` when the others are to come back. */
  async start(steps: readonly ErrandStep[], held: Set<string>, transaction: Transaction, until: number): Promise<void> {
    const { clock, limits } = this.#environment
    for (const step of steps) {
      const [{ queueId: lane, extension }, now] = [step.entry, clock.now()]
      const name = `${extension} ${step.errand.group}`
      const group = this.#groups.get(name) ?? { underWay: 0, lastTurn: 0 }
      if (group.underWay >= limits.errands) {
        group.lastTurn = Math.max(group.lastTurn, now) + TICK_MS / LANES_PER_TICK
        transaction.queues.set(lane, Math.ceil(group.lastTurn / TICK_MS) * TICK_MS)
        continue
      }
      held.delete(lane)
      transaction.queues.delete(lane)
      this.#groups.set(name, group)
      group.underWay += 1
      if (clock instanceof VirtualClock) clock.reach(step.time)
      const running = this.#run(step, until).finally((): void => {
        if (--group.underWay === 0) this.#groups.delete(name)
        this.#running.delete(running)
      })
      this.#running.add(running)
      // Virtual time stands still meanwhile, and one at a time gives the same order in every run.
      if (clock instanceof VirtualClock) await running
      else running.catch((error: unknown) => this.#report(error))
    }
  }

  /** Gives those under way a moment to end, and then cuts them off. */
  async close(): Promise<void> {
    const timer = setTimeout(() => this.#stop.abort(), STOP_GRACE_MS)
    await Promise.allSettled(this.#running)
    clearTimeout(timer)
  }

  async #run(step: ErrandStep, until: number): Promise<void> {
    const { app, clock, log } = this.#environment
    const { signal } = this.#stop
    const context: ErrandContext = {
      app,
      signal,
      now: () => clock.now(),
      log: (level, msg, fields) => log({ level, msg, fields, source: 'host', tag: step.entry.tag }),
    }
    let bytes = bytesOf(step.entry.data)
    const outcome = await new Promise<Ended['outcome']>((resolve): void => {
      const end = (outcome?: Ended['outcome']): void => {
        signal.removeEventListener('abort', cutOff)
        resolve(outcome)
      }
      const cutOff = (): void => end()
      signal.addEventListener('abort', cutOff)
      Promise.resolve(context)
        .then((given) => step.errand.run(given))
        .then((result): void => {
          bytes += bytesOf(result.data)
          end(result)
        })
        .catch((thrown: unknown) => end({ thrown }))
    })
    await new Promise<void>((stored): void => {
      this.#ended.push({ step, outcome, bytes, stored })
      if (!this.#storing) void this.#storeAll(until)
    })
  }

  /** Those that end while a commit is under way share the next. */
  async #storeAll(until: number): Promise<void> {
    this.#storing = true
    while (this.#ended.length > 0) {
      await nextTurn()
      let bytes = 0
      let count = 0
      while (count < this.#ended.length && bytes < COMMIT_BYTES) bytes += (this.#ended[count++] as Ended).bytes
      const some = this.#ended.splice(0, count)
      const commit = this.#store(some, until)
      for (const { stored } of some) stored(commit)
      await commit.catch((): void => {})
    }
    this.#storing = false
  }

  async #store(ended: Ended[], until: number): Promise<void> {
    const { committer, clock } = this.#environment
    const lanes = ended.map(({ step }) => step.entry.queueId)
    for (;;)
      try {
        return await committer.transact((transaction) => this.#write(transaction, ended, until), lanes)
      } catch (error) {
        // An answer that is in hand is worth keeping through an outage, or the work would be done again.
        const passes = hasCode(error, 'store-unavailable') && !(clock instanceof VirtualClock)
        if (passes && !this.#stop.signal.aborted) await sleep(OUTAGE_SLEEP_MS)
        else {
          await committer.store.release(lanes)
          throw error
        }
      }
  }

  async #write(transaction: Transaction, ended: Ended[], until: number): Promise<void> {
    const keys = ended.map(({ step }) => getEntryKey(step.entry))
    const values = await transaction.checked.get(keys)
    for (const [at, { step, outcome }] of ended.entries()) {
      transaction.queues.set(step.entry.queueId, 0)
      const value = values[at]
      const entry = value === undefined ? undefined : parseEntry([keys[at] as string, value])
      // If this host lost its claim meanwhile, another may have got there first.
      if (!outcome || !entry || JSON.stringify(entry.data) !== JSON.stringify(step.entry.data)) continue
      if ('thrown' in outcome) {
        const failure = { message: `the extension failed: ${getErrorMessage(outcome.thrown)}`, advice: [] }
        recordFailure(this.#environment, transaction, { ...step, entry, row: undefined }, failure, until)
        continue
      }
      const wait = Math.max(Math.ceil(outcome.wait || 0), 0)
      const retryAt = wait > 0 ? this.#environment.clock.now() + wait : 0
      const retryState = { replay: entry.retryState?.replay, ...(wait > 0 && { retryAt, wait }) }
      rewriteEntry(transaction, entry, { ...entry, data: outcome.data, retryState })
      transaction.queues.set(entry.queueId, retryAt)
    }
  }

  #report(error: unknown): void {
    const msg = `the end of some outside work could not be stored, so it will run again: ${getErrorMessage(error)}`
    this.#environment.log({ level: 'error', source: 'host', msg })
  }
}

function bytesOf(data: unknown): number {
  return JSON.stringify(data)?.length ?? 0
}

import type { Claim } from '../../store/index.ts'
import type { AppContext } from '../app-context.ts'
import { RealClock } from '../clock.ts'
import type { Transaction } from '../transaction/transaction.ts'
import { paceOf } from './pace.ts'
import type { Step } from './plan.ts'
import type { Recurrence } from './recurrence.ts'

const NEWCOMERS_PER_BATCH = 8
/** A tag that has rested this long is quiet, however long it waited for its last turn. */
const QUIET_MS = 5000

/** The lanes of one batch. */
export interface Turn extends Claim {
  /** A quiet lane that became ready at or after this time is a newcomer, and its first event leads the batch. */
  newSince: number
  /** Call it before each commit, with the number of steps that have begun. */
  served(transaction: Transaction, steps: readonly Step[], begun: number, held: ReadonlySet<string>): void
}

/**
 * Decides whose turn it is. Lanes stand in line, and one that ran while another waited goes to the back. A line can be
 * long, so while the host is behind, a quiet tag that has just come due goes first. Virtual time has one order only.
 */
export class Fairness {
  readonly #environment: AppContext
  readonly #recurrence: Recurrence
  #favoursNewcomers = false

  constructor(environment: AppContext, recurrence: Recurrence) {
    this.#environment = environment
    this.#recurrence = recurrence
  }

  async claim(horizon: number, limit: number): Promise<Turn> {
    const { clock, committer } = this.#environment
    const { queues: lanes, hasMoreReady: crowded } = await committer.store.claim(horizon, limit)
    if (!(clock instanceof RealClock))
      return { queues: lanes, hasMoreReady: crowded, newSince: Number.POSITIVE_INFINITY, served: () => {} }
    // In a line that takes under two batches, everyone keeps their place.
    const longLine = Math.max(Math.min(...lanes.values()) + 2 * paceOf(clock).budget, this.#recurrence.upSince)
    const newSince = this.#favoursNewcomers ? longLine : Number.POSITIVE_INFINITY
    // Until the batch says otherwise; a slow event lets the next one start first.
    this.#favoursNewcomers = lanes.size > 0
    if (crowded && newSince <= horizon)
      try {
        for (const lane of await committer.store.claimNewest(newSince, horizon, NEWCOMERS_PER_BATCH)) lanes.set(...lane)
      } catch (error) {
        await committer.store.release([...lanes.keys()])
        throw error
      }
    let first = true
    const served: Turn['served'] = (transaction, steps, begun, held): void => {
      const ran = new Set(steps.slice(0, begun).map(({ entry }) => entry.queueId))
      const othersWait = crowded || ran.size < lanes.size
      // After a batch of nothing but newcomers it is the line's turn, or they could starve it.
      const lineMoved = steps.slice(0, begun).some(({ leads }) => !leads)
      if (first) this.#favoursNewcomers = (othersWait || begun < steps.length) && lineMoved
      first = false
      if (!othersWait) return
      const now = clock.now()
      for (const lane of ran) {
        if (!held.has(lane)) continue
        transaction.queues.set(lane, transaction.queues.get(lane) || now)
        // A tag is busy if its next event comes sooner than it had to wait for this one.
        const waited = now - Math.max(lanes.get(lane) as number, this.#recurrence.upSince)
        transaction.busyUntil.set(lane, now + Math.min(waited, QUIET_MS))
      }
    }
    return { queues: lanes, hasMoreReady: crowded, newSince, served }
  }
}

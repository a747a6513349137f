import type { AppContext } from '../app-context.ts'
import type { Sandbox } from '../sandbox/sandbox.ts'
import { Transaction, UNKNOWN_VERSION } from '../transaction/transaction.ts'
import { Batch, type BatchSetup } from './batch.ts'
import { Errands } from './errands.ts'
import { Fairness, type Turn } from './fairness.ts'
import type { Forerunner } from './forerunner.ts'
import { type NextBatch, Overlap } from './overlap.ts'
import { type Pace, paceOf } from './pace.ts'
import { type Plan, planBatch, type Step } from './plan.ts'
import { Recurrence } from './recurrence.ts'
import { Reservation } from './reservation.ts'
import { recordFailure } from './retry.ts'

const SMALLEST_BATCH = 8
/** Batches overlap once this many in a row have won, since a loss takes the next with it, and would have gained by it. */
const RUN_TO_OVERLAP = 3
/** A smaller batch gains little, and so does one whose guest waits for the main thread more often. */
const FEWEST_TO_OVERLAP = 128
const EVENTS_PER_WAIT = 16
/** A plan this much longer than what the guest is likely to finish still fills the budget on a quicker run. */
const SPARE_EVENTS = 1.1

export interface Round {
  /** Entries due by this time take part. */
  horizon: number
  /** How far a virtual clock may move in all. */
  until: number
  onSplit?: () => void
  /** Must run a round of `next` on the same thread, which is then that round's. Without this, batches never overlap. */
  onNext?: (next: NextBatch) => void
  next?: NextBatch
}

/** How a lane's last batch came to lose. */
interface Loss {
  /** It was down to one slow event by then. */
  slow: boolean
  /** It lost despite a reservation, so the store had given up on this host. */
  cutOff: boolean
}

const CUT_OFF =
  'the host lost its connection to the store each time that it ran this event. An extension may be keeping the ' +
  'main thread for over 5 s'

/** Claims lanes and runs their due events. A claimed lane is in one batch only, which keeps each tag in order. */
export class Dispatcher {
  readonly recurrence: Recurrence
  readonly errands: Errands
  readonly #environment: AppContext
  readonly #fairness: Fairness
  readonly #running = new Set<Batch>()
  readonly #overlaps = new Set<Overlap>()
  readonly #losses = new Map<string, Loss>()
  #size: number = SMALLEST_BATCH
  #longQueues = false
  /** Of batches that would have gained from an overlap. */
  #inARow = 0
  readonly #pace: Pace

  constructor(environment: AppContext) {
    this.#environment = environment
    this.#pace = paceOf(environment.clock)
    this.recurrence = new Recurrence(environment)
    this.errands = new Errands(environment)
    this.#fairness = new Fairness(environment, this.recurrence)
  }

  /** Runs one batch. False if nothing was ready. */
  async round(sandbox: Sandbox, round: Round): Promise<boolean> {
    const { committer } = this.#environment
    const turn = round.next?.turn ?? (await this.#claim(round.horizon))
    if (turn.queues.size === 0) return false
    const held = new Set(turn.queues.keys())
    const losses = new Map<string, Loss>()
    for (const [lane, loss] of this.#losses) if (held.has(lane) && this.#losses.delete(lane)) losses.set(lane, loss)
    const reservation = new Reservation(committer)
    let slow = false
    const onSplit = async (slowLane: string, lost: boolean): Promise<void> => {
      if (lost) {
        const others = [...held].filter((lane) => lane !== slowLane)
        for (const lane of others) {
          this.#losses.set(lane, { slow: false, cutOff: reservation.held })
          held.delete(lane)
        }
        await committer.store.release(others)
      } else slow = true
      // A reservation stops every other tag, so a slow event keeps one only if it has already lost without.
      if (!losses.get(slowLane)?.slow && !losses.get(slowLane)?.cutOff) await reservation.end()
      round.onSplit?.()
    }
    try {
      if (losses.size > 0) await reservation.begin()
      // One event at a time shows which of them it is that the store gives up on.
      const size = [...losses.values()].some(({ cutOff }) => cutOff) ? 1 : this.#size
      const { until } = round
      const setup = { sandbox, commit: reservation.commit, held, turn, until, onSplit: round.onSplit && onSplit }
      const { lost, steps } = await this.#run(setup, losses.size > 0 ? { ...round, onNext: undefined } : round, size)
      if (lost) {
        for (const lane of held) this.#losses.set(lane, { slow, cutOff: reservation.held })
        const [first] = steps
        if (first && reservation.held && losses.get(first.entry.queueId)?.cutOff) await this.#blame(first, setup)
      } else if (losses.size > 0) {
        // If others used up the batch, a lane that would only lose again keeps its right to a reservation.
        for (const { entry } of steps) losses.delete(entry.queueId)
        for (const [lane, loss] of losses) if (loss.slow || loss.cutOff) this.#losses.set(lane, loss)
      }
    } finally {
      await reservation.end().finally(() => (held.size > 0 ? committer.store.release([...held]) : undefined))
    }
    return true
  }

  /** Lets the events under way finish, and starts no other that is already planned. With `lanes`, only in their batches. */
  halt(lanes?: ReadonlyMap<string, unknown>): void {
    for (const batch of this.#running) if (!lanes || batch.holdsAny(lanes)) batch.halt()
    for (const overlap of this.#overlaps) overlap.outdate(lanes)
  }

  #claim(horizon: number): Promise<Turn> {
    return this.#fairness.claim(
      horizon,
      Math.min(this.#size, this.#longQueues ? this.#pace.longLanes : this.#pace.lanes),
    )
  }

  async #plan(turn: Turn, transaction: Transaction, horizon: number, size: number): Promise<Plan | undefined> {
    const plan = await planBatch(this.#environment, this.recurrence, transaction, { ...turn, horizon, size })
    if (plan) this.#longQueues = plan.steps.length === size
    else this.#size = Math.ceil(size / SMALLEST_BATCH)
    return plan
  }

  /** Gives the steps that ran, or all that were planned if the batch lost a conflict. */
  async #run(
    setup: Omit<BatchSetup, 'environment' | 'transaction' | 'steps' | 'foreseen'>,
    { horizon, next, onNext }: Round,
    size: number,
  ): Promise<{ lost: boolean; steps: Step[] }> {
    const environment = this.#environment
    const transaction = next?.transaction ?? environment.committer.begin()
    const plan = next?.plan ?? (await this.#plan(setup.turn, transaction, horizon, size))
    if (!plan) return { lost: false, steps: [] }
    const { steps, errands } = plan
    if (errands.length > 0) await this.errands.start(errands, setup.held, transaction, setup.until)
    const foreseen = await environment.keyPrefetcher.fetch(transaction.storeReads.store, steps)
    const forerunner = next?.forerunner
    const overlaps =
      onNext && setup.turn.hasMoreReady && steps.length >= FEWEST_TO_OVERLAP && this.#inARow >= RUN_TO_OVERLAP
    const overlap = overlaps ? this.#overlap(transaction, forerunner) : undefined
    let handedOn = false
    const handOn = async (): Promise<Forerunner | undefined> => {
      const following = await overlap?.take()
      if (!following) return undefined
      handedOn = true
      this.#learnFrom(batch, errands.length)
      onNext?.(following)
      return following.forerunner
    }
    const onSplit: BatchSetup['onSplit'] = async (slowLane, lost): Promise<void> => {
      await overlap?.giveUp()
      await setup.onSplit?.(slowLane, lost)
    }
    const own = { environment, transaction, steps, foreseen, forerunner, handOn, onSplit: setup.onSplit && onSplit }
    const batch = new Batch({ ...setup, ...own })
    this.#running.add(batch)
    let won = false
    try {
      won = await batch.run()
      return { lost: !won, steps: won ? steps.slice(0, batch.ended) : steps }
    } finally {
      this.#running.delete(batch)
      forerunner?.letCommit()
      if (!handedOn) this.#learnFrom(batch, errands.length)
      if (!won || (overlap && !handedOn)) this.#inARow = 0
      if (overlap) await overlap.giveUp().finally(() => this.#overlaps.delete(overlap))
    }
  }

  #overlap(running: Transaction, before: Forerunner | undefined): Overlap {
    const { clock } = this.#environment
    const overlap = new Overlap(this.#environment, running, before, {
      claim: () => this.#claim(clock.now()),
      // A lane that has lost needs a reservation, which would keep the running batch from committing.
      plan: async (turn, transaction) =>
        [...turn.queues.keys()].some((lane) => this.#losses.has(lane))
          ? undefined
          : this.#plan(turn, transaction, clock.now(), this.#size),
    })
    this.#overlaps.add(overlap)
    return overlap
  }

  #learnFrom({ settled, took, waits }: Batch, errands: number): void {
    // Planning is wasted on events that do not get to run, so plan little more than will.
    const growth = Math.min(Math.max((SPARE_EVENTS * this.#pace.budget) / took, SPARE_EVENTS), 2)
    this.#size = Math.min(Math.max(Math.ceil((settled + errands) * growth), SMALLEST_BATCH), this.#pace.events)
    this.#inARow = settled >= Math.max(FEWEST_TO_OVERLAP, waits * EVENTS_PER_WAIT) ? this.#inARow + 1 : 0
  }

  /** Counts an attempt against an event that would otherwise run again without end. */
  async #blame(step: Step, { commit, until }: Pick<BatchSetup, 'commit' | 'until'>): Promise<void> {
    const transaction = Transaction.create(this.#environment.committer.store, UNKNOWN_VERSION)
    recordFailure(this.#environment, transaction, step, { message: CUT_OFF, timedOut: true, advice: [] }, until)
    await commit(transaction)
  }
}

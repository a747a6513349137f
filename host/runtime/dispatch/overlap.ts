import type { AppContext } from '../app-context.ts'
import type { Transaction } from '../transaction/transaction.ts'
import type { Turn } from './fairness.ts'
import { Forerunner } from './forerunner.ts'
import type { Plan } from './plan.ts'

/** A batch that is claimed and planned, to run as soon as its forerunner has. */
export interface NextBatch {
  forerunner: Forerunner
  turn: Turn
  transaction: Transaction
  plan: Plan
}

export interface Planner {
  claim(): Promise<Turn>
  /** Undefined if these lanes should not run this way. */
  plan(turn: Turn, transaction: Transaction): Promise<Plan | undefined>
}

/** Gets the next batch ready while one runs, and gives its lanes back unless it is taken. */
export class Overlap {
  readonly forerunner: Forerunner
  readonly #environment: AppContext
  readonly #next: Promise<NextBatch | undefined>
  #turn: Turn | undefined
  #wanted = true

  /** `before` is the running batch's own forerunner. */
  constructor(environment: AppContext, running: Transaction, before: Forerunner | undefined, planner: Planner) {
    this.#environment = environment
    this.forerunner = new Forerunner(running)
    // The next round meets any fault that lasts.
    this.#next = this.#prepare(before, planner).catch((): undefined => undefined)
  }

  /** For when another commit has changed the schedule of these lanes, or of any. */
  outdate(lanes?: ReadonlyMap<string, unknown>): void {
    if (!lanes || [...(this.#turn?.queues.keys() ?? [])].some((lane) => lanes.has(lane))) this.#wanted = false
  }

  /** Call it once the running batch has made all its writes. */
  async take(): Promise<NextBatch | undefined> {
    const next = await this.#next
    if (!next || !this.#wanted || this.forerunner.changesAny(next.turn.queues.keys())) return undefined
    this.#turn = undefined
    return next
  }

  async giveUp(): Promise<void> {
    this.#wanted = false
    await this.#next
    const lanes = [...(this.#turn?.queues.keys() ?? [])]
    this.#turn = undefined
    if (lanes.length > 0) await this.#environment.committer.store.release(lanes)
  }

  async #prepare(before: Forerunner | undefined, planner: Planner): Promise<NextBatch | undefined> {
    if ((await before?.landed) === false || !this.#wanted) return undefined
    const turn = await planner.claim()
    this.#turn = turn
    if (turn.queues.size === 0) return undefined
    const transaction = this.forerunner.follow(this.#environment.committer.store)
    const plan = await planner.plan(turn, transaction)
    return plan && { forerunner: this.forerunner, turn, transaction, plan }
  }
}

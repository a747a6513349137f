import { hasCode } from '../../errors.ts'
import type { AppContext } from '../app-context.ts'
import { getMonotonicOffset, VirtualClock } from '../clock.ts'
import type { Row } from '../local/on-host.ts'
import type { PlannedCall } from '../sandbox/protocol.ts'
import type { BatchHost, Sandbox, SandboxResult } from '../sandbox/sandbox.ts'
import type { CommitFunction } from '../transaction/committer.ts'
import { expectEntry, findEntries, rewriteEntry } from '../transaction/entries.ts'
import { Transaction, UNKNOWN_VERSION } from '../transaction/transaction.ts'
import { getEntryCapacity, TransactionContext } from '../transaction-context.ts'
import type { Turn } from './fairness.ts'
import type { Forerunner } from './forerunner.ts'
import { paceOf } from './pace.ts'
import type { Step } from './plan.ts'
import { adviceOn, recordFailure } from './retry.ts'

export interface BatchSetup {
  environment: AppContext
  sandbox: Sandbox
  transaction: Transaction
  commit: CommitFunction
  steps: readonly Step[]
  foreseen: Row[]
  /** The claimed lanes. Those that a commit gives back are removed. */
  held: Set<string>
  turn: Turn
  /** How far a virtual clock may move. */
  until: number
  /**
   * Called when one slow event is all that is left of the batch. If the events before it lost a conflict, they are
   * void, and so is it. Without this, the batch is never split.
   */
  onSplit?: (slowLane: string, lost: boolean) => Promise<void>
  /** The batch before, if it has yet to commit. */
  forerunner?: Forerunner
  /** Called before the commit if all went well, and may start the next batch on the same thread. */
  handOn?: () => Promise<Forerunner | undefined>
}

class Conflict extends Error {}

/**
 * Runs planned events in one crossing to the guest's thread and one commit. Each event that calls the host has a
 * nested transaction, so a failure loses only its own work.
 */
export class Batch {
  /** Events whose effects are in the transaction or committed. */
  settled = 0
  /** Those, and the one after them if it failed. */
  ended = 0
  /** How long the guest's thread took, in milliseconds, and how often it waited for the host. */
  took = 0
  waits = 0
  readonly #setup: BatchSetup
  #transaction: Transaction
  /** The event after the settled ones, once it has called the host. */
  #open: TransactionContext | undefined
  #voided: Error | undefined
  /** The app is stopping, or the schedule has changed under the plan. */
  #halted = false
  readonly #lastCall: { time: number } = { time: 0 }
  #settling: Promise<void> | undefined

  constructor(setup: BatchSetup) {
    this.#setup = setup
    this.#transaction = setup.transaction
  }

  /** False if it conflicted with another commit and must be planned again. */
  async run(): Promise<boolean> {
    const { environment, sandbox, steps, held, handOn } = this.#setup
    const { clock } = environment
    const began = clock.now()
    let ahead: Forerunner | undefined
    try {
      const failed = steps.length > 0 && (await this.#finish(await this.#deliver()))
      this.ended = this.settled + Number(failed)
      await this.#endTurn(this.ended)
      if (handOn && !failed && this.#mayBeFollowed()) ahead = await handOn()
      if (ahead) await ahead.followed
      await this.#commit([...held])
      ahead?.end(true)
      return true
    } catch (error) {
      // What did not commit did not happen: no instance may remember it, and it took no virtual time.
      sandbox.discardInstances()
      ahead?.end(false)
      if (clock instanceof VirtualClock) clock.rollBack(began)
      if (error instanceof Conflict) return false
      throw error
    }
  }

  holdsAny(lanes: ReadonlyMap<string, unknown>): boolean {
    return [...this.#setup.held].some((lane) => lanes.has(lane))
  }

  /** Lets the event under way finish, and starts no other. */
  halt(): void {
    this.#halted = true
    // By then the thread may be the next batch's.
    if (this.ended === 0) this.#setup.sandbox.stopBefore(0)
  }

  #mayBeFollowed(): boolean {
    const { environment, sandbox } = this.#setup
    // The next batch would not count this one's entries against the limit.
    const hasRoom = this.#transaction.entryDelta < getEntryCapacity(environment)
    return hasRoom && !this.#halted && sandbox.isAlive && !sandbox.mustRecycle
  }

  #deliver(): Promise<SandboxResult> {
    const { environment, sandbox, steps, foreseen, onSplit, forerunner } = this.#setup
    const { clock, limits } = environment
    const calls = steps.map((step): PlannedCall => {
      const call = step.source.call(step.entry, step.last, (step.entry.retryState?.attempts ?? 0) + 1)
      const assumedTrue = step.following !== undefined || step.entry.retryState?.replay !== undefined
      const time = clock instanceof VirtualClock ? step.time : undefined
      return {
        interface: call.interface,
        function: call.function,
        args: call.args,
        optional: call.optional,
        assumedTrue,
        time,
        writesAfter: step.source.completed !== undefined && step.extension.local !== undefined,
      }
    })
    const host: BatchHost = {
      serve: async (request): Promise<unknown> => {
        if (this.settled < request.callIndex) await this.#settleBefore(request.callIndex)
        return this.#scope().serve(request)
      },
      isWaitingForStore: () => (this.#open?.transaction ?? this.#transaction).storeReads.pendingCount > 0,
      onSlowCall: onSplit && ((call) => this.#split(call, onSplit)),
    }
    this.#lastCall.time = clock.now()
    const clockOffset = getMonotonicOffset(clock)
    const [{ budget }, room] = [paceOf(clock), getEntryCapacity(environment)]
    const request = {
      calls,
      clockOffset,
      timeSliceMs: budget,
      entryCapacity: room,
      prefetchedRows: foreseen,
      mustHandle: true,
    }
    const end = sandbox.run(request, host, limits.eventTimeout)
    forerunner?.letCommit()
    return end
  }

  /** True if an event failed. */
  async #finish({
    finishedCount,
    failure,
    hostError,
    durationMs = 0,
    blockingCallCount = 0,
  }: SandboxResult): Promise<boolean> {
    this.took = durationMs
    this.waits = blockingCallCount
    if (this.#voided) throw this.#voided
    if (hostError instanceof Conflict || isStoreFault(hostError)) throw hostError
    const { environment, sandbox, steps, until } = this.#setup
    let fault = failure
    try {
      await this.#settleBefore(finishedCount)
    } catch (error) {
      if (isStoreFault(error)) throw error
      fault = { message: `the extension failed: ${String(error)}` }
    }
    if (!fault) return false
    // After a fault in the host, the guest may have gone on to later events.
    if (!fault.unhandled) sandbox.discardInstances()
    await this.#awaitForerunner()
    // A guest that saw two different states is not to blame for failing.
    const failed = this.#open?.transaction
    if (failed && !failed.detached) this.#transaction.adoptReads(failed)
    if (failed && !(await (failed.detached ? failed : this.#transaction).validateReadSet(environment.committer.store)))
      throw new Conflict()
    const step = steps[this.settled] as Step
    this.#reach(step)
    const advice = this.#open ? await adviceOn(environment, this.#transaction, this.#open, step, fault) : []
    recordFailure(environment, this.#transaction, step, { ...fault, advice }, until)
    return true
  }

  /** Commits the events before a slow one and gives back the other lanes, so that they need not wait for it. */
  async #split(call: number, onSplit: NonNullable<BatchSetup['onSplit']>): Promise<void> {
    const { environment, steps, held, sandbox } = this.#setup
    await this.#settleBefore(call)
    const slowLane = (steps[call] as Step).entry.queueId
    if (held.size > 1 || this.settled > 0) {
      try {
        const others = [...held].filter((lane) => lane !== slowLane)
        await sandbox.untimed(() => this.#endTurn(call + 1).then(() => this.#commit(others)))
      } catch (error) {
        this.#voided ??= error as Error
        if (error instanceof Conflict) await onSplit(slowLane, true)
        throw error
      }
      this.#transaction = Transaction.create(environment.committer.store, UNKNOWN_VERSION)
      this.#open?.transaction.detach()
    }
    await onSplit(slowLane, false)
  }

  async #awaitForerunner(): Promise<void> {
    const { forerunner } = this.#setup
    if (forerunner && !(await forerunner.waitOut())) throw new Conflict()
  }

  /** Comes before each commit, with the number of steps that have begun. */
  async #endTurn(begun: number): Promise<void> {
    const { held, turn, steps } = this.#setup
    await this.#awaitForerunner()
    turn.served(this.#transaction, steps, begun, held)
    if (this.#voided) throw this.#voided
  }

  async #commit(release: string[]): Promise<void> {
    const { commit, held } = this.#setup
    if (!(await commit(this.#transaction, release))) throw new Conflict()
    for (const lane of release) held.delete(lane)
  }

  /** A split and the slow event's first import may both ask, for the same call. */
  #settleBefore(call: number): Promise<void> {
    this.#settling ??= this.#settleEach(call).finally((): void => {
      this.#settling = undefined
    })
    return this.#settling
  }

  async #settleEach(call: number): Promise<void> {
    const { environment, steps, sandbox } = this.#setup
    for (; this.settled < call; this.settled += 1) {
      const step = steps[this.settled] as Step
      const ends = sandbox.hasReturnedFalse(this.settled) && !step.last
      if (this.#open || ends || step.source.completed) await this.#settleOpen(step, ends)
      else this.#begin(step, this.#transaction)
      const { onEvent, app } = environment
      if (onEvent) {
        const { extension, tag, name, due } = step.entry
        this.#transaction.afterCommit.push(() => onEvent({ app, extension, tag, name, due, last: step.last }))
      }
    }
  }

  async #settleOpen({ entry, extension, source }: Step, ends: boolean): Promise<void> {
    const scope = this.#scope()
    const { transaction } = scope
    if (ends) {
      // An entry that the handler removed and added again has a new serial, and lives on.
      const serial = entry.retryState?.replay?.serial ?? entry.serial
      const live = (await findEntries(transaction, entry.queueId, entry.name)).find((found) => found.serial === serial)
      if (live) rewriteEntry(transaction, live, undefined)
    }
    await source.completed?.(scope.context(extension), entry)
    if (transaction.detached) this.#transaction = transaction
    else this.#transaction.merge(transaction)
    this.#open = undefined
  }

  #scope(): TransactionContext {
    if (this.#open) return this.#open
    const { environment, steps, sandbox } = this.#setup
    const at = this.settled
    const step = steps[at] as Step
    const transaction = this.#transaction.nest()
    this.#begin(step, transaction)
    const stopAtFirst = (outdated: (later: Step) => boolean): void => {
      for (let later = at + 1; later < steps.length; later += 1) {
        if (outdated(steps[later] as Step)) return void sandbox.stopBefore(later)
      }
    }
    const lastTime = steps.at(-1)?.time ?? 0
    this.#open = new TransactionContext(environment, transaction, {
      tag: step.entry.tag,
      sandbox,
      lastCall: this.#lastCall,
      pendingEntries: this.#transaction.entryDelta,
      watcher: {
        added: (due) => (due < lastTime ? stopAtFirst((later) => later.time > due) : undefined),
        changed: (serial) => stopAtFirst((later) => later.entry.serial === serial),
        stopping: (): void => {
          this.#halted = true
          sandbox.stopBefore(at + 1)
        },
      },
    })
    return this.#open
  }

  /** Moves the entry on before its handlers run, so that they see the schedule as it will be. */
  #begin(step: Step, transaction: Transaction): void {
    this.#reach(step)
    expectEntry(transaction, step.entry, step.row)
    rewriteEntry(transaction, step.entry, step.following, step.row?.[0])
    if (step.reportMerged) transaction.afterCommit.push(step.reportMerged)
  }

  #reach({ time }: Step): void {
    const { clock } = this.#setup.environment
    if (clock instanceof VirtualClock) clock.reach(time)
  }
}

function isStoreFault(error: unknown): boolean {
  return hasCode(error, 'store-unavailable', 'bad-store')
}

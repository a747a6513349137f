import { type HoraeError, hasCode } from '../../errors.ts'
import type { AppContext } from '../app-context.ts'
import { getMonotonicOffset, RealClock } from '../clock.ts'
import { createCallError, GuestTimeoutError } from '../direct-call.ts'
import type { Reservation } from '../dispatch/reservation.ts'
import type { Extension, GuestCall } from '../extension.ts'
import { type ImportCall, type PlannedCall, RESULTS_IMPORT } from '../sandbox/protocol.ts'
import type { BatchHost, Sandbox, SandboxResult } from '../sandbox/sandbox.ts'
import type { Transaction } from '../transaction/transaction.ts'
import { getEntryCapacity, TransactionContext } from '../transaction-context.ts'
import type { Exchange } from './exchange.ts'

export interface Request {
  extension: Pick<Extension, 'name'>
  exchange: Exchange
  resolve(result: unknown): void
  reject(error: unknown): void
  /** How many conflicts it has lost. */
  losses: number
  /** Its latest run, if that went on alone and did not commit. */
  slowRun?: { transaction: Transaction; milliseconds: number }
}

/** One try at a request. */
export interface Member {
  request: Request
  /** Those that have yet to return. */
  calls: GuestCall[]
  result?: unknown
  failure?: HoraeError
  /** There from when the host first serves it. */
  scope?: TransactionContext
}

export interface GroupSetup {
  environment: AppContext
  sandbox: Sandbox
  reservation: Reservation
  members: Member[]
  /** Takes back requests that have to run later, with `lost` if that is for a conflict. */
  giveBack(requests: Request[], lost?: boolean): void
  /** Takes the request, and gives true, if it must not commit these writes yet. */
  holdsBack(request: Request, transaction: Transaction): boolean
  /** Called when one slow request is all that is left of the group. */
  onAlone(): Promise<void>
}

/** No request of a group starts after this many milliseconds, so that the first is answered soon. */
const GROUP_MS = 25

/**
 * Runs requests in one crossing to the guest's thread and one commit. Each has a nested transaction, so a failure
 * loses only its own work.
 */
export class Group {
  readonly #setup: GroupSetup
  readonly #members: Member[]
  readonly #shared: Transaction
  readonly #lastCall: { time: number }
  readonly #began: number = performance.now()
  /** The latest member that the host has served. Those before it are in the shared transaction. */
  #open = 0
  /** Once a slow member goes on alone: whether those before it have committed. */
  #split: Promise<boolean> | undefined

  constructor(setup: GroupSetup) {
    this.#setup = setup
    this.#members = setup.members
    this.#shared = setup.environment.committer.begin()
    this.#lastCall = { time: setup.environment.clock.now() }
  }

  async run(): Promise<void> {
    const { environment, sandbox, giveBack } = this.#setup
    const end = await this.#deliver()
    const failed = end.failure && this.#members[end.finishedCount]
    if (failed) {
      failed.failure = createCallError(environment.app, failed.calls[0] as GuestCall, end)
      sandbox.discardInstances()
    }
    const ran = end.finishedCount + (failed ? 1 : 0)
    if (this.#split && ran === this.#members.length) return this.#endAlone()
    giveBack(requestsOf(this.#members.splice(ran)))
    if (this.#split) return
    this.#mergeBefore(end.finishedCount)
    await this.#conclude(this.#shared, this.#members)
  }

  #deliver(): Promise<SandboxResult> {
    const { environment, sandbox } = this.#setup
    const host: BatchHost = {
      serve: (call) => (call.name === RESULTS_IMPORT ? this.#returned(call) : this.#scope(call.callIndex).serve(call)),
      isWaitingForStore: () => this.#shared.storeReads.pendingCount > 0,
      onSlowCall: async (at): Promise<void> => {
        this.#split = this.#goOnAlone(at)
        await this.#split
      },
    }
    const calls = this.#members.map((member) => this.#nextCall(member))
    const [clockOffset, room] = [getMonotonicOffset(environment.clock), getEntryCapacity(environment)]
    return sandbox.run(
      { calls, clockOffset, timeSliceMs: GROUP_MS, entryCapacity: room },
      host,
      environment.limits.eventTimeout,
    )
  }

  #nextCall({ request, calls }: Member): PlannedCall {
    const { clock, extensions } = this.#setup.environment
    const time = clock instanceof RealClock ? undefined : clock.now()
    const writesAfter = extensions.get(request.extension.name)?.local !== undefined
    return { ...(calls[0] as GuestCall), time, writesAfter, report: calls.length > 1 ? 'blocking' : 'non-blocking' }
  }

  #returned({ callIndex: at, args }: ImportCall): PlannedCall | undefined {
    const member = this.#members[at] as Member
    const { request, calls } = member
    member.result = request.exchange.returned(this.#scope(at).context(request.extension), calls[0] as GuestCall, args)
    if (member.result !== undefined || calls.length === 1) return undefined
    member.calls = calls.slice(1)
    return this.#nextCall(member)
  }

  #scope(at: number): TransactionContext {
    const member = this.#members[at] as Member
    if (member.scope) return member.scope
    this.#mergeBefore(at)
    const { environment, sandbox } = this.#setup
    const options = { sandbox, lastCall: this.#lastCall, pendingEntries: this.#shared.entryDelta }
    this.#open = at
    member.scope = new TransactionContext(environment, this.#shared.nest(), options)
    return member.scope
  }

  #mergeBefore(at: number): void {
    const scope = this.#members[this.#open]?.scope
    if (scope && this.#open < at) this.#shared.merge(scope.transaction)
  }

  /** Commits the members before a slow one and gives back those after it, so that none need wait for it. */
  async #goOnAlone(at: number): Promise<boolean> {
    const { sandbox, giveBack, onAlone } = this.#setup
    const { transaction } = this.#scope(at)
    giveBack(requestsOf(this.#members.splice(at + 1)))
    const before = this.#members.slice(0, at)
    const landed = at === 0 || (await sandbox.untimed(() => this.#conclude(this.#shared, before)))
    transaction.detach()
    await onAlone()
    return landed
  }

  async #endAlone(): Promise<void> {
    const { environment, sandbox, giveBack } = this.#setup
    const member = this.#members.at(-1) as Member
    const { transaction } = this.#scope(this.#members.length - 1)
    member.request.slowRun = { transaction, milliseconds: performance.now() - this.#began }
    // It may have read what those before it wrote, and they have to run again.
    if (!(await this.#split?.catch((): boolean => false))) {
      sandbox.discardInstances()
      return giveBack([member.request], true)
    }
    if (!member.failure) return void (await this.#conclude(transaction, [member]))
    const error = member.failure
    // One that ran out of time would only hold others back for as long again.
    const mayBeMisled = hasCode(error, 'guest-failed') && !(error instanceof GuestTimeoutError)
    const misled =
      mayBeMisled && !(await transaction.validateReadSet(environment.committer.store).catch((): boolean => true))
    if (misled) giveBack([member.request], true)
    else member.request.reject(error)
  }

  /** A failure is reported only now too, since it may rest on reads that do not hold. False if nothing committed. */
  async #conclude(transaction: Transaction, members: Member[]): Promise<boolean> {
    const { reservation, sandbox, giveBack, holdsBack } = this.#setup
    const free = members.filter(
      ({ request, failure, scope }) => failure || !scope || !holdsBack(request, scope.transaction),
    )
    const held = free.length < members.length
    try {
      if (!held && (await reservation.commit(transaction))) {
        for (const { request, result, failure } of members)
          if (failure) request.reject(failure)
          else request.resolve(result)
        return true
      }
      giveBack(requestsOf(free), !held)
    } catch (error) {
      for (const { request } of members) request.reject(error)
    }
    sandbox.discardInstances()
    return false
  }
}

function requestsOf(members: Member[]): Request[] {
  return members.map(({ request }) => request)
}

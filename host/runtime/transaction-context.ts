import { HoraeError } from '../errors.ts'
import type { AppState } from '../store/index.ts'
import type { AppContext } from './app-context.ts'
import { getMonotonicTime, RealClock } from './clock.ts'
import type { Context, Extension, LogLevel } from './extension.ts'
import { type Answered, enterAnswered, runOnHost } from './local/on-host.ts'
import { createLimitedLog, type Log } from './log.ts'
import { createMissingImportError } from './registry.ts'
import { CONSOLE_IMPORT, type ImportCall, LOCAL_CALL_IMPORT } from './sandbox/protocol.ts'
import type { Sandbox } from './sandbox/sandbox.ts'
import { ExtensionWriter } from './transaction/extension-data.ts'
import { ExtensionSchedule, type ScheduleWatcher } from './transaction/schedule.ts'
import type { Transaction } from './transaction/transaction.ts'

export interface TransactionContextOptions {
  /** The tag of the event, if the transaction belongs to one. */
  tag?: string
  sandbox?: Sandbox
  /** The number of uncommitted entries that earlier events in the batch have added. */
  pendingEntries?: number
  /** The time of the batch's latest import call, or of its start. All events in the batch share this object. */
  lastCall?: { time: number }
  watcher?: ScheduleWatcher & { stopping(): void }
}

const ENTRY_CAPACITY_MARGIN = 1000

/**
 * Returns how many entries a guest may add without a blocking call. Half of the remaining capacity is reserved for
 * concurrent transactions.
 */
export function getEntryCapacity({ limits, committer }: AppContext): number {
  return Math.floor((limits.entries - committer.store.state.entries) / 2) - ENTRY_CAPACITY_MARGIN
}

/** Serves the guest's import calls in one transaction, and creates each extension's `Context` for it. */
export class TransactionContext {
  readonly transaction: Transaction
  readonly #appContext: AppContext
  readonly #options: TransactionContextOptions
  readonly #log: Log
  readonly #contexts = new Map<string, Context>()
  /** The `sentAt` of the import call that is being served. */
  #sentAt: number | undefined
  #recordKey: ((key: string) => void) | undefined

  constructor(appContext: AppContext, transaction: Transaction, options: TransactionContextOptions = {}) {
    this.#appContext = appContext
    this.transaction = transaction
    this.#options = options
    this.#log = createLimitedLog(appContext.log, appContext.limits)
    if (options.sandbox) transaction.storeReads.beginEvent(appContext.limits.readBytes)
  }

  /** Returns the context of `extension`, and creates it on first use. */
  context(extension: Pick<Extension, 'name'>): Context {
    const context = this.#contexts.get(extension.name) ?? this.#createContext(extension.name)
    this.#contexts.set(extension.name, context)
    return context
  }

  /** Returns the context of an extension, or undefined if the extension has not been used in this transaction. */
  findContext({ name }: Pick<Extension, 'name'>): Context | undefined {
    return this.#contexts.get(name)
  }

  /** Runs an import call of the guest, and enforces `Limits.eventBytes`. */
  async serve({ name, args, sentAt }: ImportCall): Promise<unknown> {
    this.#sentAt = sentAt
    if (name === CONSOLE_IMPORT) {
      const [level, msg] = args as [LogLevel, string]
      return this.#log({ level, msg, source: 'guest', tag: this.#options.tag })
    }
    const { limits } = this.#appContext
    const result = await (name === LOCAL_CALL_IMPORT
      ? this.#applyLocalCall(args as Answered)
      : this.#runImport(name, args))
    // The guest did not wait for a buffered call and assumed that it returns true, so the event must fail.
    if (sentAt !== undefined && result === false) throw new HoraeError('limit', `${name} exceeded a limit of the app`)
    if (this.transaction.overlay.bytes <= limits.eventBytes) return result
    const limit = limits.eventBytes
    throw new HoraeError('limit', `one event may write at most ${limit} bytes`, { field: 'limits.eventBytes', limit })
  }

  #runImport(name: string, args: unknown[]): unknown {
    const registeredImport = this.#appContext.imports.get(name)
    if (!registeredImport) throw createMissingImportError(name)
    const { extension, run, isLocal } = registeredImport
    const context = this.context(extension)
    if (!isLocal) return run(context as never, ...(args as never[]))
    const localScope = { transaction: this.transaction, schedule: context.schedule, noteRead: this.#recordRead }
    return runOnHost(localScope, extension.name, run, args)
  }

  #applyLocalCall(localCall: Answered): void {
    // Creating the context marks the extension as used, so its `failed` hook runs if the event fails.
    this.context({ name: localCall[0] })
    enterAnswered({ transaction: this.transaction, noteRead: this.#recordRead }, localCall)
  }

  readonly #recordRead = (key: string): void => {
    const { tag } = this.#options
    if (tag === undefined) return
    this.#recordKey ??= this.#appContext.keyPrefetcher.learner(tag)
    this.#recordKey(key)
  }

  /** Returns the time at which the guest made the current import call, which may since have waited in the buffer. */
  #getCallTime(): number {
    const { clock } = this.#appContext
    if (!(clock instanceof RealClock)) return clock.now()
    const bufferedMs = this.#sentAt === undefined ? 0 : Math.floor(getMonotonicTime() - this.#sentAt)
    // Rounding must not give a later call an earlier time.
    const { lastCall = { time: 0 } } = this.#options
    lastCall.time = Math.max(lastCall.time, clock.now() - bufferedMs)
    return lastCall.time
  }

  #createContext(extension: string): Context {
    const { app, clock, limits, committer, stop } = this.#appContext
    const { tag, sandbox, watcher, pendingEntries = 0 } = this.#options
    const { transaction } = this
    const getState = (): AppState => {
      const { version, entries } = committer.store.state
      return { version, entries: entries + pendingEntries }
    }
    const now = (): number => clock.now()
    return {
      app,
      data: new ExtensionWriter(transaction, extension),
      schedule: new ExtensionSchedule(extension, { transaction, limits, getState, now, watcher }),
      now,
      // The real clock rounds down, so 1 ms is added to guarantee the full delay.
      dueIn: (delayMs) =>
        this.#getCallTime() + Math.ceil(delayMs) + (delayMs > 0 && clock instanceof RealClock ? 1 : 0),
      log: (level, msg, fields, source = 'host') => this.#log({ level, msg, fields, source, tag }),
      afterCommit: (action) => void transaction.afterCommit.push(action),
      stop: (status): void => {
        watcher?.stopping()
        transaction.afterCommit.push(() => stop(status))
      },
      untimed: (work) => (sandbox ? sandbox.untimed(work) : work()),
    }
  }
}

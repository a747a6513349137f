import { HoraeError } from '../errors.ts'
import type { AppContext } from './app-context.ts'
import { RealClock } from './clock.ts'
import { createDirectGuest, GuestTimeoutError } from './direct-call.ts'
import { Dispatcher, type Round } from './dispatch/dispatcher.ts'
import { RealTimeLoop } from './dispatch/real-time.ts'
import type { AppData, Context, DataReader, Extension, Guest } from './extension.ts'
import { QueueAdmin, type QueueOperations } from './queue-admin.ts'
import type { Exchange } from './requests/exchange.ts'
import { Requests, stoppedError } from './requests/queue.ts'
import type { SandboxPool } from './sandbox/pool.ts'
import { type ClockKind, hasRunOnRealClock, recordClockKind } from './transaction/clock-kind.ts'
import { ExtensionReader } from './transaction/extension-data.ts'
import { endBackoffs } from './transaction/failing-events.ts'
import type { Transaction } from './transaction/transaction.ts'
import { TransactionContext } from './transaction-context.ts'

/** An app that is loaded into a runtime. Its entries and data are stored under its name. */
export interface App extends AppData, QueueOperations {
  /**
   * Registers this process as a host of the app. `start` does this too; call it earlier to change data before the start.
   *
   * @throws HoraeError `bad-store` if the store allows only one host, and already has one.
   */
  reserve(): Promise<void>
  /** @internal Whether the store records a start of this app on the real clock. */
  hasRunOnRealClock(): Promise<boolean>
  /**
   * Runs each extension's `start` hook, which includes the guest's `init`, and then begins to deliver events.
   *
   * @throws HoraeError `guest-failed` if `init` fails, which stops the app; `bad-state` if it was started or stopped before.
   */
  start(): Promise<void>
  /** Stops the app after its running events finish. To restart it, load it again. */
  stop(): Promise<void>
  /** Resolves when the app has stopped, with the exit status that it requested, if any. Rejects after a fatal error. */
  readonly stopped: Promise<number | undefined>
  /**
   * Like `transact`, but `work` can also call the guest.
   *
   * @param options.commit If false, the transaction is rolled back. Default: true.
   * @throws HoraeError `bad-state` if the app has stopped.
   */
  withGuest<Data, Result>(
    extension: Extension<Data>,
    work: (context: Context<Data>, guest: Guest) => Promise<Result>,
    options?: { commit?: boolean },
  ): Promise<Result>
  /**
   * Runs an external request in its own transaction, and resolves with its result after the commit. Concurrent requests
   * share a commit. Requests never take a thread from the app's events.
   *
   * @throws HoraeError `store-unavailable` if the app is not running; `guest-failed` if the guest fails.
   */
  request<Data, Result>(extension: Extension<Data>, exchange: Exchange<Data, Result>): Promise<Result | undefined>
}

/** With `retryOnTimeout`, the maximum number of attempts of a start that times out. */
const MAX_START_ATTEMPTS = 10

export class HostedApp extends QueueAdmin implements App {
  readonly name: string
  readonly stopped: Promise<number | undefined>
  /** True from the end of `start` until a stop is requested. */
  isRunning = false
  readonly #appContext: AppContext
  readonly #pool: SandboxPool
  readonly #createPool: () => SandboxPool
  readonly #dispatcher: Dispatcher
  readonly #loop: RealTimeLoop | undefined
  readonly #clockKind: ClockKind | undefined
  #requests: Requests | undefined
  #phase: 'loaded' | 'started' | 'stopping' = 'loaded'
  #exitStatus: number | undefined
  #joined: Promise<void> | undefined
  /** Work that must finish before the app releases its threads and claims. */
  #pendingWork: Promise<unknown> = Promise.resolve()
  #fatalError: { error: unknown } | undefined
  readonly #stopRequested = Promise.withResolvers<void>()

  /** @param clockKind Recorded in the store when the app starts. If undefined, the record is neither checked nor changed. */
  constructor(appContext: Omit<AppContext, 'stop'>, createPool: () => SandboxPool, clockKind: ClockKind | undefined) {
    super(appContext.committer, appContext.clock)
    const pool = createPool()
    this.name = appContext.app
    this.#appContext = { ...appContext, stop: (status): void => this.#requestStop(status) }
    this.#pool = pool
    this.#createPool = createPool
    this.#clockKind = clockKind
    this.#dispatcher = new Dispatcher(this.#appContext)
    if (appContext.clock instanceof RealClock) this.#loop = new RealTimeLoop(this.#appContext, this.#dispatcher, pool)
    appContext.committer.onCommit = ({ queues, editsSchedule }): void => {
      // A running batch may have planned an event that this commit removed.
      if (editsSchedule) this.#dispatcher.halt(queues)
      if (queues.size > 0) this.#loop?.wake()
    }
    this.stopped = this.#stopRequested.promise.then(() => this.#shutDown())
    this.stopped.catch((): void => {})
  }

  now(): number {
    return this.#appContext.clock.now()
  }

  read(extension: Pick<Extension, 'name'>): DataReader {
    return new ExtensionReader(this.#appContext.committer.store, extension.name)
  }

  transact<Data, Result>(
    extension: Extension<Data>,
    work: (context: Context<Data>) => Promise<Result>,
  ): Promise<Result> {
    return this.#appContext.committer.transact((transaction) =>
      work(new TransactionContext(this.#appContext, transaction).context(extension) as Context<Data>),
    )
  }

  withGuest<Data, Result>(
    extension: Extension<Data>,
    work: (context: Context<Data>, guest: Guest) => Promise<Result>,
    { commit = true }: { commit?: boolean } = {},
  ): Promise<Result> {
    return this.#runInSandbox(
      (transactionContext, guest) => work(transactionContext.context(extension) as Context<Data>, guest),
      commit,
    )
  }

  async request<Data, Result>(
    extension: Extension<Data>,
    exchange: Exchange<Data, Result>,
  ): Promise<Result | undefined> {
    if (!this.isRunning) throw stoppedError(this.name)
    // On a virtual clock nothing runs concurrently, so requests and events share one pool.
    this.#requests ??= new Requests(this.#appContext, this.#loop ? this.#createPool() : this.#pool)
    return this.#requests.run(extension, exchange) as Promise<Result | undefined>
  }

  reserve(): Promise<void> {
    this.#joined ??= this.#appContext.committer.store
      .join(this.now(), () => this.#loop?.wake())
      .then((upSince) => this.resumeAt(upSince))
    return this.#joined
  }

  hasRunOnRealClock(): Promise<boolean> {
    return hasRunOnRealClock(this.#appContext.committer.store)
  }

  async start(): Promise<void> {
    if (this.#phase !== 'loaded') {
      const message = `${this.name}: the app was already started or stopped; load it again`
      throw new HoraeError('bad-state', message, { app: this.name })
    }
    this.#phase = 'started'
    try {
      await this.#track(this.#initialize())
    } catch (error) {
      await this.stop()
      throw error
    }
    if (this.#phase !== 'started') return
    this.isRunning = true
    const loop = this.#loop?.run().catch((error: unknown): void => {
      this.#fatalError = { error }
      this.#requestStop(undefined)
    })
    if (loop) void this.#track(loop)
  }

  async stop(): Promise<void> {
    this.#requestStop(undefined)
    await this.stopped.catch((): void => {})
  }

  /** For a virtual clock: returns the time at which the app's first queue is ready. */
  getNextReadyTime(): Promise<number | undefined> {
    return this.#appContext.committer.store.getNextReadyTime()
  }

  /** For a virtual clock: treats the time before `time` as downtime. */
  resumeAt(time: number): void {
    this.#dispatcher.recurrence.resumeAt(time)
  }

  /** For a virtual clock: runs one batch. Returns false if no queue was ready. */
  runBatch(round: Round): Promise<boolean> {
    const work = async (): Promise<boolean> => {
      using lease = await this.#pool.lease()
      return await this.#dispatcher.round(lease.sandbox, round)
    }
    return this.#track(work())
  }

  async #initialize(): Promise<void> {
    const { extensions, retryOnTimeout, retries, committer, log } = this.#appContext
    await this.reserve()
    const startExtensions = async (transactionContext: TransactionContext, guest: Guest): Promise<void> => {
      if (this.#clockKind) await recordClockKind(transactionContext.transaction, this.name, this.#clockKind)
      for (const extension of extensions.values()) await extension.start?.(transactionContext.context(extension), guest)
    }
    for (let attempt = 1; ; attempt++)
      try {
        await this.#runInSandbox(startExtensions, true)
        break
      } catch (error) {
        if (!(error instanceof GuestTimeoutError && retryOnTimeout && attempt < MAX_START_ATTEMPTS)) throw error
        log({ level: 'warn', source: 'host', msg: `${error.message}; trying again` })
      }
    // A restart often deploys a fix, so failing events are retried now, unless that would use up a limited attempt.
    if (retries.attempts === undefined || retryOnTimeout) await endBackoffs(committer, this.now())
  }

  async #runInSandbox<Result>(
    work: (transactionContext: TransactionContext, guest: Guest) => Promise<Result>,
    commit: boolean,
  ): Promise<Result> {
    if (this.#phase === 'stopping')
      throw new HoraeError('bad-state', `${this.name}: the app has stopped`, { app: this.name })
    const { committer } = this.#appContext
    using lease = await this.#pool.lease()
    const { sandbox } = lease
    let attemptCount = 0
    const run = (transaction: Transaction): Promise<Result> => {
      if (attemptCount++ > 0) sandbox.discardInstances()
      const context = new TransactionContext(this.#appContext, transaction, {
        sandbox,
        lastCall: { time: this.now() },
      })
      return work(context, createDirectGuest(this.#appContext, sandbox, context))
    }
    try {
      return await this.#track(commit ? committer.transact(run) : run(committer.begin()))
    } catch (error) {
      sandbox.discardInstances()
      throw error
    }
  }

  /** Delays the app's shutdown until `work` has settled. */
  #track<Result>(work: Promise<Result>): Promise<Result> {
    // Discarding the results keeps a long run from retaining a chain of them.
    this.#pendingWork = Promise.allSettled([this.#pendingWork, work]).then((): void => {})
    return work
  }

  #requestStop(status: number | undefined): void {
    this.#exitStatus ??= status
    this.#phase = 'stopping'
    this.isRunning = false
    this.#dispatcher.halt()
    this.#loop?.stop()
    this.#stopRequested.resolve()
  }

  async #shutDown(): Promise<number | undefined> {
    await this.#pendingWork
    await Promise.all([this.#requests?.close(), this.#dispatcher.errands.close()])
    await this.#pool.close()
    await this.#appContext.committer.store.leave()
    if (this.#fatalError) throw this.#fatalError.error
    return this.#exitStatus
  }
}

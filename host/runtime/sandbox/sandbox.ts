import { MessageChannel, type MessagePort, receiveMessageOnPort, type Worker } from 'node:worker_threads'
import { getErrorMessage, HoraeError } from '../../errors.ts'
import { WitError } from '../extension.ts'
import type { CallFailure, Failure } from '../transaction/dead-letters.ts'
import { encodeCalls } from './call-wire.ts'
import { HostHandles, type Resources } from './handles.ts'
import { acquireWorker, releaseWorker } from './idle-workers.ts'
import { OneWayCallBuffer } from './one-way-call-buffer.ts'
import {
  type BatchRequest,
  type BatchResult,
  type CallSequence,
  type HostMessage,
  type ImportCall,
  MAX_BATCH_CALLS,
  type Reply,
  Slot,
  type WorkerMessage,
  type WorkerSetup,
} from './protocol.ts'
import { START_TIMEOUT_MS, Watchdog } from './watchdog.ts'

const START_TICK_MS = 1000

export type SandboxSetup = Omit<WorkerSetup, 'port' | 'shared' | 'callBufferMemory' | 'hasResources'> & {
  callSequence: CallSequence
}

/** The host's callbacks for one batch. Imports are served one at a time, in the order in which they were called. */
export interface BatchHost {
  serve(call: ImportCall): unknown
  isWaitingForStore(): boolean
  /**
   * Reports that the call at `callIndex` is slow, possibly because of a `serve` that is in progress. The imports of all
   * earlier calls have been served, and no later call will start.
   */
  onSlowCall?(callIndex: number): Promise<void>
}

export interface SandboxResult extends BatchResult {
  /** The host's exception, if that caused `failure`. */
  hostError?: unknown
}

interface RunningBatch {
  host: BatchHost
  watchdog: Watchdog
  resolve(result: SandboxResult): void
  /** The first exception that the host threw, and the guest call that it fails. */
  hostFailure?: { callIndex: number; error: unknown }
  /** The latest guest call to use an import, and a promise for the end of the host's work for all earlier calls. */
  serving?: { callIndex: number; earlierWork: Promise<void> }
}

/** The main thread's handle to a guest thread, which runs an app's components, one batch of calls at a time. */
export class Sandbox {
  /** Resolves when the components are instantiated. Rejects with `bad-component` if they cannot be. */
  readonly ready: Promise<void>
  isAlive = true
  /** Whether discarded instances hold so much memory that the thread should be terminated. */
  mustRecycle = false
  readonly #worker: Worker
  readonly #port: MessagePort
  readonly #shared = new Int32Array(new SharedArrayBuffer((Slot.returnedFalse + MAX_BATCH_CALLS) * 4))
  readonly #callBuffer = new OneWayCallBuffer()
  readonly #handles: HostHandles | undefined
  readonly #sequence: CallSequence
  #hasStaleInstances = false
  /** Whether the thread is idle and holds little enough memory to be reused by another app. */
  #isReusable = false
  #batch: RunningBatch | undefined
  /** The tail of the promise chain that serializes the host's work. */
  #workQueue: Promise<void> = Promise.resolve()
  #settleReady: (failure?: Failure) => void = () => {}

  constructor({ callSequence, ...setup }: SandboxSetup, resources: Resources) {
    this.#sequence = callSequence
    const hasResources = [...resources.classes.values()].some((key) => {
      const [interfaceName = '', member = ''] = key.split('#')
      return setup.components.some(({ imports }) => imports[interfaceName]?.includes(member))
    })
    this.#handles = hasResources ? new HostHandles(resources) : undefined
    const { port1, port2 } = new MessageChannel()
    this.#port = port1.on('message', (message: WorkerMessage): void => this.#receive(message))
    this.#worker = acquireWorker('host/runtime/sandbox/worker.js', {
      env: {},
      // The arguments of an import are copied onto this heap before they are sent to the host.
      resourceLimits: {
        maxOldGenerationSizeMb: Math.ceil(setup.memoryBytes / 2 ** 20) * 2 + 64,
        maxYoungGenerationSizeMb: 16,
      },
    }).on('error', this.#handleWorkerError)
    const channelSetup = { port: port2, shared: this.#shared, callBufferMemory: this.#callBuffer.memory, hasResources }
    this.#send({ kind: 'load', setup: { ...setup, ...channelSetup } }, [port2])
    // Timers keep the process alive while the thread starts or runs. An idle app on a virtual clock must not.
    this.#port.unref()
    this.ready = new Promise((resolve, reject): void => {
      // Counting ticks excludes any time for which the process was suspended.
      let waitedMs = 0
      const timer = setInterval((): void => {
        waitedMs += START_TICK_MS
        if (waitedMs > START_TIMEOUT_MS)
          this.#abort({ message: `instantiation timed out after ${START_TIMEOUT_MS} ms` })
      }, START_TICK_MS)
      this.#settleReady = (failure): void => {
        clearInterval(timer)
        const labels = setup.components.map(({ label }) => label).join(', ')
        if (!failure) resolve()
        else reject(new HoraeError('bad-component', `${labels}: cannot start: ${failure.message}`))
      }
    })
    // A thread starts before it is needed, so `ready` may have no other rejection handler yet.
    this.ready.catch((): Promise<void> => this.close())
  }

  /**
   * Runs a batch. `timeoutMs` applies to each component's handling of each call. A failure is reported in the result.
   */
  run({ calls: plannedCalls, ...request }: BatchRequest, host: BatchHost, timeoutMs: number): Promise<SandboxResult> {
    if (!this.isAlive) return Promise.resolve({ finishedCount: 0, results: [] })
    Atomics.store(this.#shared, Slot.current, 0)
    Atomics.store(this.#shared, Slot.limit, plannedCalls.length)
    const handles = this.#handles
    const calls = handles
      ? plannedCalls.map((call, index) => ({ ...call, args: handles.lend(call.args, index) }))
      : plannedCalls
    return new Promise((resolve): void => {
      const watchdog = new Watchdog({
        shared: this.#shared,
        readGuestCpuUsage: () => this.#worker.cpuUsage(),
        timeoutMs,
        isWaitingForStore: host.isWaitingForStore,
        onTick: (): void => this.#drain(),
        onSlowCall: (): void => this.#handleSlowCall(),
        onTimeout: (): void =>
          this.#abort({ message: `timed out: the guest exceeded the time limit of ${timeoutMs} ms`, timedOut: true }),
      })
      this.#batch = {
        host: handles ? { ...host, serve: (call) => handles.serve(call, host.serve) } : host,
        watchdog,
        resolve,
      }
      this.#isReusable = false
      this.#send({
        kind: 'run',
        request: { ...request, hasStaleInstances: this.#hasStaleInstances },
        calls: encodeCalls(calls),
        sequence: this.#sequence,
      })
      this.#hasStaleInstances = false
    })
  }

  /** Makes the next batch start with new instances. Call it when the instances hold state from uncommitted work. */
  discardInstances(): void {
    this.#hasStaleInstances = true
  }

  /** Whether a component returned false from the finished call at `callIndex`. */
  hasReturnedFalse(callIndex: number): boolean {
    return Atomics.load(this.#shared, Slot.returnedFalse + callIndex) === 1
  }

  /** Prevents the call at `callIndex`, and all later calls, from starting. Returns the index of the current call. */
  stopBefore(callIndex: number): number {
    if (callIndex < Atomics.load(this.#shared, Slot.limit)) Atomics.store(this.#shared, Slot.limit, callIndex)
    return Atomics.load(this.#shared, Slot.current)
  }

  untimed<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#batch ? this.#batch.watchdog.runUntimed(work) : work()
  }

  /** Terminates the thread, and fails its current call with `failure`. */
  #abort(failure: CallFailure): void {
    const finishedCount = this.stopBefore(0)
    this.#drain()
    this.#settleReady(failure)
    this.#finishBatch({ finishedCount, results: [], failure })
    this.#isReusable = false
    void this.close()
  }

  async close(): Promise<void> {
    if (!this.isAlive) return
    this.isAlive = false
    this.#settleReady({ message: 'the guest thread was stopped' })
    this.#port.close()
    if (!this.#isReusable) return void (await this.#worker.terminate())
    this.#send({ kind: 'unload' })
    releaseWorker(this.#worker.off('error', this.#handleWorkerError))
  }

  #send(message: HostMessage, transfer?: MessagePort[]): void {
    this.#worker.postMessage(message, transfer)
  }

  readonly #handleWorkerError = (error: Error): void =>
    this.#abort({ message: `the guest thread crashed: ${getErrorMessage(error)}` })

  #handleSlowCall(): void {
    const batch = this.#batch
    if (!batch?.host.onSlowCall) return
    // The limit is 1, not 0, because the first call must start even if the thread has not reached it yet.
    const callIndex = this.stopBefore(1)
    // The imports of earlier calls must be served before those calls are treated as finished.
    this.#drain()
    if (this.#batch !== batch) return
    // The host may be what makes the call slow, so the report must not queue behind the call's own imports.
    const earlierWork = batch.serving?.callIndex === callIndex ? batch.serving.earlierWork : this.#workQueue
    const reported = earlierWork.then(() =>
      this.#runHostWork(batch, callIndex, () => batch.host.onSlowCall?.(callIndex)),
    )
    this.#workQueue = this.#workQueue.then(() => reported)
  }

  #drain(): void {
    for (let next = receiveMessageOnPort(this.#port); next; next = receiveMessageOnPort(this.#port))
      this.#receive(next.message)
    this.#serveBufferedCalls(false)
  }

  #receive(message: WorkerMessage): void {
    const batch = this.#batch
    // The guest thread blocks or idles after every other kind of message. Buffered calls precede the message.
    this.#serveBufferedCalls(message.kind !== 'calls-buffered')
    if (message.kind === 'calls-buffered') return
    if (message.kind === 'ready') {
      this.#isReusable = !message.failure
      this.#settleReady(message.failure)
    } else if (message.kind === 'finished') this.#finishBatch(message.result)
    else if (batch) this.#serveBlockingCall(batch, message)
    else this.#reply({ abort: true })
  }

  #serveBufferedCalls(isSenderBlocked: boolean): void {
    const batch = this.#batch
    for (const bufferedCall of this.#callBuffer.take(isSenderBlocked))
      if (batch)
        this.#enqueue(batch, bufferedCall.callIndex, () =>
          this.#runHostWork(batch, bufferedCall.callIndex, () => batch.host.serve(bufferedCall)),
        )
  }

  #serveBlockingCall(batch: RunningBatch, request: ImportCall): void {
    let hasReplied = false
    const work = async (): Promise<void> => {
      try {
        this.#reply({ value: await batch.host.serve(request) })
      } catch (error) {
        if (!(error instanceof WitError)) throw error
        this.#reply({ error: error.payload })
      }
      hasReplied = true
    }
    this.#enqueue(batch, request.callIndex, async (): Promise<void> => {
      await this.#runHostWork(batch, request.callIndex, work)
      if (!hasReplied) this.#reply({ abort: true })
    })
  }

  #enqueue(batch: RunningBatch, callIndex: number, work: () => Promise<void>): void {
    if (batch.serving?.callIndex !== callIndex) batch.serving = { callIndex, earlierWork: this.#workQueue }
    this.#workQueue = this.#workQueue.then(work)
  }

  /** Runs `work` for the call at `callIndex`. The first exception fails that call, and aborts the rest of the batch. */
  async #runHostWork(batch: RunningBatch, callIndex: number, work: () => unknown): Promise<void> {
    try {
      if (!batch.hostFailure) await batch.watchdog.runImport(work)
    } catch (error) {
      batch.hostFailure ??= { callIndex, error }
      this.stopBefore(0)
    }
  }

  #reply(reply: Reply): void {
    this.#port.postMessage(reply)
    Atomics.store(this.#shared, Slot.replied, 1)
    Atomics.notify(this.#shared, Slot.replied)
  }

  #finishBatch(result: BatchResult): void {
    const batch = this.#batch
    if (!batch) return
    this.#batch = undefined
    batch.watchdog.stop()
    this.mustRecycle ||= result.mustRecycle === true
    this.#isReusable = !this.mustRecycle && !result.hasLargeInstances
    this.#workQueue = this.#workQueue.then((): void => {
      const { hostFailure } = batch
      const failure = hostFailure && { message: getErrorMessage(hostFailure.error) }
      const finalResult = hostFailure
        ? { finishedCount: hostFailure.callIndex, results: [], failure, hostError: hostFailure.error }
        : result
      this.#sequence.callCount += finalResult.finishedCount + (finalResult.failure ? 1 : 0)
      batch.resolve(this.#handles?.endBatch(finalResult) ?? finalResult)
    })
  }
}

import type { Worker } from 'node:worker_threads'
import { getErrorMessage } from '../../../errors.ts'
import { acquireWorker, releaseWorker } from '../../../runtime/index.ts'
import type { KeyHints } from './content.ts'
import type { Job } from './jobs.ts'

interface Task {
  job: Job
  resolve(json: string): void
  reject(error: Error): void
}

/** A second job keeps the worker busy while the main thread is blocked. More would delay high-priority jobs. */
const MAX_JOBS_IN_FLIGHT = 2

/** One worker thread and its job queues. The worker starts on first use, and restarts after a crash. */
export class InspectionThread {
  readonly #keys: KeyHints
  readonly #inFlight: Task[] = []
  readonly #highPriority: Task[] = []
  readonly #lowPriority: Task[] = []
  #worker: Worker | undefined

  constructor(keys: KeyHints) {
    this.#keys = keys
  }

  start(): Worker {
    if (this.#worker) return this.#worker
    const options = { workerData: this.#keys, resourceLimits: { maxYoungGenerationSizeMb: 32 } }
    const worker = acquireWorker('host/extensions/signed-doc/inspect/worker.js', options)
    worker.on('message', this.#handleMessage).on('error', this.#handleError)
    // Only a guest call ever awaits a job, and that call's watchdog keeps the process alive.
    worker.unref()
    this.#worker = worker
    return worker
  }

  get hasCapacity(): boolean {
    return this.#inFlight.length < MAX_JOBS_IN_FLIGHT
  }

  async run<Result>(job: Job): Promise<Result[]> {
    const { promise, resolve, reject } = Promise.withResolvers<string>()
    // The guest is blocked on `check` and `open` jobs, whereas the other kinds usually run ahead of it.
    const queue = job.kind === 'check' || job.kind === 'open' ? this.#highPriority : this.#lowPriority
    queue.push({ job, resolve, reject })
    this.#sendJobs()
    return JSON.parse(await promise)
  }

  async close(): Promise<void> {
    const [worker, isBusy] = [this.#worker, this.#inFlight.length > 0]
    this.#rejectAll('the runtime is closed')
    if (isBusy) await worker?.terminate()
    // An idle worker is safe to reuse, because its caches depend only on document bytes and keys.
    else if (worker) releaseWorker(worker.off('message', this.#handleMessage).off('error', this.#handleError))
  }

  readonly #handleMessage = (json: string): void => {
    this.#inFlight.shift()?.resolve(json)
    this.#sendJobs()
  }

  readonly #handleError = (error: Error): void =>
    this.#rejectAll(`the document worker thread crashed: ${getErrorMessage(error)}`)

  #sendJobs(): void {
    while (this.#inFlight.length < MAX_JOBS_IN_FLIGHT) {
      const task = this.#highPriority.shift() ?? this.#lowPriority.shift()
      if (!task) return
      this.#inFlight.push(task)
      this.start().postMessage(task.job, [task.job.documents.buffer])
    }
  }

  #rejectAll(message: string): void {
    this.#worker = undefined
    for (const queue of [this.#inFlight, this.#highPriority, this.#lowPriority])
      for (const task of queue.splice(0)) task.reject(new Error(message))
  }
}

import { setTimeout as sleep } from 'node:timers/promises'

/** Starts an operation and returns its promise, or returns undefined if the operation is no longer needed. */
type Task = () => Promise<unknown> | undefined

const MAX_RUNNING_TASKS = 16
/**
 * Each queued task keeps a document in memory. A source may queue as many tasks as there are free slots, so a single
 * source gets at most half.
 */
const MAX_QUEUED_TASKS = 512

/** Starts tasks at a fixed rate. Sources are served round-robin, so that a flood delays only its own source. */
export class RateLimiter {
  readonly #intervalMs: number
  readonly #queues = new Map<string, Set<Task>>()
  readonly #runningTasks = new Set<Promise<unknown>>()
  /** Lags the current time by at most 1 s, which allows a burst of one second's tasks. */
  #nextStartTime = Number.NEGATIVE_INFINITY
  #isDraining = false

  constructor(perSecond: number) {
    this.#intervalMs = 1000 / perSecond
  }

  /** Resolves to true when `task` is called, or to false if the queue is full or `timeoutMs` elapses first. */
  schedule(source: string, timeoutMs: number, task: Task): Promise<boolean> {
    const queue = this.#queues.get(source) ?? new Set()
    const queuedCount = [...this.#queues.values()].reduce((sum, { size }) => sum + size, 0)
    if (queue.size >= MAX_QUEUED_TASKS - queuedCount) return Promise.resolve(false)
    this.#queues.set(source, queue)
    return new Promise((resolve) => {
      const queuedTask: Task = () => {
        clearTimeout(timer)
        resolve(true)
        return task()
      }
      const timer = setTimeout(() => resolve(!queue.delete(queuedTask)), timeoutMs)
      queue.add(queuedTask)
      if (!this.#isDraining) void this.#drainQueues()
    })
  }

  async #drainQueues(): Promise<void> {
    this.#isDraining = true
    // Map iteration follows insertion order and visits new entries, so reinserting a source moves it to the back.
    for (const [source, queue] of this.#queues) {
      if (this.#runningTasks.size >= MAX_RUNNING_TASKS) await Promise.race(this.#runningTasks)
      if (this.#nextStartTime > performance.now()) await sleep(this.#nextStartTime - performance.now())
      for (const queuedTask of queue) {
        queue.delete(queuedTask)
        if (this.#trackTask(queuedTask())) break
      }
      this.#queues.delete(source)
      if (queue.size > 0) this.#queues.set(source, queue)
    }
    this.#isDraining = false
  }

  /** Counts a started task against the limits. Returns false if the task did not start. */
  #trackTask(promise: Promise<unknown> | undefined): boolean {
    if (!promise) return false
    const settled: Promise<unknown> = promise.catch(() => {}).finally(() => this.#runningTasks.delete(settled))
    this.#runningTasks.add(settled)
    this.#nextStartTime = Math.max(this.#nextStartTime, performance.now() - 1000) + this.#intervalMs
    return true
  }
}

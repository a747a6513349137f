import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads'
import { getMonotonicTime } from '../clock.ts'
import { OneWayCallBuffer } from './one-way-call-buffer.ts'
import { type Reply, Slot, type WorkerMessage, type WorkerSetup } from './protocol.ts'

/** The host is notified after this many buffered calls, so that it serves them while the guest continues. */
const CALLS_PER_NOTIFICATION = 256

/** Sends import calls from the guest thread to the host. WIT imports are synchronous, so waiting blocks this thread. */
export class HostChannel {
  /** The index of the current guest call in its batch. */
  callIndex = 0
  /** Whether the current guest call or instantiation has been aborted. */
  isAborted = false
  /** The number of entries that can still be added without exceeding `Limits.entries`. */
  entryCapacity = 0
  /** The shortest delay among the entries that the current guest call added through the buffer. */
  minDelayMs = Number.POSITIVE_INFINITY
  /** On a virtual clock, whether the batch has a call with a later time than the current call. */
  hasLaterCall = false
  importCallCount = 0
  blockingCallCount = 0
  /** False while components are instantiated in advance, before the first batch. */
  isInEvent = false
  #bufferedCallCount = 0
  readonly #port: MessagePort
  readonly #shared: Int32Array
  readonly #callBuffer: OneWayCallBuffer
  readonly #maxTagBytes: number

  constructor({ port, shared, callBufferMemory, tagBytes }: WorkerSetup) {
    this.#port = port
    this.#shared = shared
    this.#callBuffer = new OneWayCallBuffer(callBufferMemory)
    this.#maxTagBytes = tagBytes
  }

  send(message: WorkerMessage): void {
    this.#port.postMessage(message)
  }

  /** Aborts an instantiation that runs in advance. Call it before any operation that is valid only within an event. */
  requireEvent(): void {
    if (this.isInEvent) return
    this.isAborted = true
    throw new Error('this import is available only within an event')
  }

  /** Calls the import `name`, and blocks until the host replies. */
  call(name: string, args: unknown[]): unknown {
    this.requireEvent()
    this.importCallCount += 1
    this.blockingCallCount += 1
    // Any import may add an entry.
    this.entryCapacity -= 1
    Atomics.store(this.#shared, Slot.replied, 0)
    this.send({ kind: 'import', callIndex: this.callIndex, name, args })
    // The notification for the previous call can arrive late, so the slot is checked after each wake-up.
    while (Atomics.load(this.#shared, Slot.replied) === 0) Atomics.wait(this.#shared, Slot.replied, 0)
    const reply: Reply = receiveMessageOnPort(this.#port)?.message
    if ('value' in reply) return reply.value
    if ('error' in reply) throw Object.assign(new Error(`${name} returned an error`), { payload: reply.error })
    this.isAborted = true
    throw new Error(`${name} failed in the host`)
  }

  /** Calls a pseudo-import that has no result. It blocks only if the buffer is full, which bounds the host's memory. */
  post(name: string, args: unknown[]): void {
    if (!this.#bufferCall(name, args)) this.call(name, args)
  }

  /**
   * Calls an import in `Extension.oneWay`. It also blocks if `hasLaterCall` is set, because the import may add an entry
   * that must run before that call.
   */
  callOneWay(name: string, args: unknown[]): void {
    if (this.hasLaterCall || !this.#bufferCall(name, args)) this.call(name, args)
    else this.entryCapacity -= 1
  }

  /** Calls an import in `Extension.delays`. If no limit can reject the entry, it returns true without blocking. */
  callDelay(name: string, args: unknown[]): unknown {
    const isWithinLimits =
      this.entryCapacity > 0 && args.every((arg) => typeof arg !== 'string' || arg.length * 3 <= this.#maxTagBytes)
    if (!isWithinLimits || !this.#bufferCall(name, args)) return this.call(name, args)
    this.entryCapacity -= 1
    this.minDelayMs = Math.min(this.minDelayMs, Number(args[0]) / 1e6)
    return true
  }

  /** Returns false if the call does not fit in the buffer. */
  #bufferCall(name: string, args: unknown[]): boolean {
    this.requireEvent()
    this.importCallCount += 1
    if (!this.#callBuffer.put({ callIndex: this.callIndex, name, args, sentAt: getMonotonicTime() })) return false
    if (++this.#bufferedCallCount % CALLS_PER_NOTIFICATION === 0) this.send({ kind: 'calls-buffered' })
    return true
  }
}

import type { CallFailure } from '../transaction/dead-letters.ts'
import type { Instantiate } from './bindings.ts'
import { describeFailure } from './failure.ts'
import { GuestConsole } from './guest-console.ts'
import { GuestImports } from './guest-imports.ts'
import { HostChannel } from './host-channel.ts'
import { Instance } from './instance.ts'
import { LocalImportRunner } from './local-imports.ts'
import {
  type BatchRequest,
  type BatchResult,
  type CallSequence,
  type LinkedComponent,
  type PlannedCall,
  RESULTS_IMPORT,
  Slot,
  type WorkerSetup,
} from './protocol.ts'
import { createSandboxedWasi } from './wasi.ts'
import { GuestClock } from './wasi-clocks.ts'
import { GuestRandom } from './wasi-random.ts'

interface ComponentSlot {
  component: LinkedComponent
  instantiate: Instantiate
  instance?: Instance
  /**
   * Whether instantiation calls the host, reads the clock or draws random bytes, and so must happen within an event.
   */
  needsEvent?: boolean
}

/** Only garbage collection frees a discarded instance's memory, so the thread is recycled after a larger one. */
const MAX_DISCARDED_MEMORY_BYTES = 48 * 1024 * 1024

/** Runs batches of calls on one app's components, on the guest thread. It keeps one instance of each component. */
export class GuestExecutor {
  readonly #setup: WorkerSetup
  readonly #channel: HostChannel
  readonly #clock: GuestClock
  readonly #random: GuestRandom
  readonly #console: GuestConsole
  readonly #localImports: LocalImportRunner
  readonly #guestImports: GuestImports
  readonly #slots: ComponentSlot[]
  #imports: Record<string, object> = {}
  #stepCounter = 0
  #mustRecycle = false

  constructor(setup: WorkerSetup, loadBindings: (source: string) => Instantiate) {
    this.#setup = setup
    this.#channel = new HostChannel(setup)
    this.#clock = new GuestClock(setup.shared, this.#channel)
    this.#random = new GuestRandom(this.#channel)
    this.#localImports = new LocalImportRunner(setup.locals, this.#channel)
    this.#guestImports = new GuestImports(setup, this.#channel, this.#localImports)
    this.#console = new GuestConsole(this.#channel)
    this.#slots = setup.components.map((component) => ({ component, instantiate: loadBindings(component.bindings) }))
  }

  async start(): Promise<void> {
    const importedInterfaces = this.#setup.components.flatMap((component) => Object.keys(component.imports))
    await this.#localImports.load(importedInterfaces)
    const wasi = await createSandboxedWasi(
      importedInterfaces,
      this.#clock,
      this.#random,
      this.#console,
      this.#setup.env,
    )
    this.#imports = this.#guestImports.createImports(wasi)
    this.#channel.send({ kind: 'ready', failure: this.#warmUp() })
  }

  run(request: BatchRequest, sequence: CallSequence): void {
    const startTime = performance.now()
    const previousBlockingCallCount = this.#channel.blockingCallCount
    const result = {
      ...this.#runBatch(request, sequence),
      durationMs: performance.now() - startTime,
      blockingCallCount: this.#channel.blockingCallCount - previousBlockingCallCount,
      mustRecycle: this.#mustRecycle,
      hasLargeInstances: this.#hasLargeInstances(),
    }
    this.#channel.send({ kind: 'finished', result: { ...result, results: this.#guestImports.toHost(result.results) } })
  }

  /** Instantiates each component in advance, and marks those whose instantiation needs an event. */
  #warmUp(): CallFailure | undefined {
    for (const slot of this.#slots) {
      this.#channel.isAborted = false
      try {
        this.#getInstance(slot)
      } catch (error) {
        if (!this.#channel.isAborted) return this.#handleFailure(slot, error)
      }
      slot.needsEvent = this.#channel.isAborted
      if (!slot.needsEvent) continue
      slot.instance = undefined
      this.#console.takeStderr()
    }
    return undefined
  }

  #runBatch(request: BatchRequest, sequence: CallSequence): BatchResult {
    const { calls, clockOffset, timeSliceMs, entryCapacity, prefetchedRows = [], mustHandle = false } = request
    if (request.hasStaleInstances) this.#discardInstances()
    const [channel, clock, { shared }] = [this.#channel, this.#clock, this.#setup]
    const deadline = performance.now() + timeSliceMs
    this.#localImports.beginBatch(prefetchedRows, deadline)
    clock.offset = clockOffset
    channel.isInEvent = true
    channel.isAborted = false
    channel.entryCapacity = entryCapacity
    let results: unknown[] = []
    let earliestAddedDue = Number.POSITIVE_INFINITY
    for (const [index, call] of calls.entries()) {
      // On a virtual clock, an entry that was just added may be due before this call.
      if (call.time !== undefined && call.time > earliestAddedDue) return { finishedCount: index, results }
      Atomics.store(shared, Slot.current, index)
      if (index >= Atomics.load(shared, Slot.limit)) return { finishedCount: index, results }
      channel.callIndex = index
      clock.beginCall(call.time)
      this.#random.beginCall(call.time, sequence, index)
      channel.minDelayMs = Number.POSITIVE_INFINITY
      results = []
      channel.hasLaterCall = (calls.at(-1)?.time ?? 0) > (call.time ?? 0)
      const failure = call.report ? this.#callAndReport(call) : this.#callComponents(call, results, mustHandle)
      if (failure) return { finishedCount: index, results: [], failure }
      earliestAddedDue = Math.min(earliestAddedDue, (call.time ?? 0) + channel.minDelayMs)
      const returnedFalse = results.includes(false)
      Atomics.store(shared, Slot.returnedFalse + index, Number(returnedFalse))
      if ((returnedFalse && call.assumedTrue) || performance.now() > deadline)
        return { finishedCount: index + 1, results }
    }
    return { finishedCount: calls.length, results }
  }

  #callAndReport(call: PlannedCall): CallFailure | undefined {
    const results: unknown[] = []
    const failure = this.#callComponents(call, results, false)
    if (failure) return failure
    let nextCall: unknown
    try {
      nextCall = this.#channel[call.report === 'blocking' ? 'call' : 'post'](
        RESULTS_IMPORT,
        this.#guestImports.toHost(results),
      )
    } catch (error) {
      return { message: String(error) }
    }
    return nextCall ? this.#callAndReport(nextCall as PlannedCall) : undefined
  }

  #callComponents(call: PlannedCall, results: unknown[], mustHandle: boolean): CallFailure | undefined {
    for (const slot of this.#slots) {
      try {
        const instance = this.#getInstance(slot)
        Atomics.store(this.#setup.shared, Slot.step, this.#advanceStep())
        const handler = instance.getHandler(call)
        const hasHandler = handler !== undefined && !instance.isStub(call)
        if (hasHandler) results.push(handler(...this.#guestImports.toGuest(call.args)))
        this.#console.flush()
        if (this.#channel.isAborted) throw new Error('a call to the host failed')
        if (this.#setup.freshInstances && (hasHandler || slot.needsEvent) && !instance.reset())
          slot.instance = undefined
      } catch (error) {
        return this.#handleFailure(slot, error)
      }
      if (call.untilAnswered && results.at(-1) !== undefined) break
    }
    if (call.writesAfter) this.#localImports.clearCache()
    if (results.length > 0 || !mustHandle || call.optional) return undefined
    // An instance that was created within this event holds state from imports that are now rolled back.
    if (this.#slots.some(({ needsEvent }) => needsEvent)) this.#discardInstances()
    return { message: `no component of the app handles ${call.function} of ${call.interface}`, unhandled: true }
  }

  #getInstance(slot: ComponentSlot): Instance {
    if (slot.instance === undefined) {
      Atomics.store(this.#setup.shared, Slot.step, -this.#advanceStep())
      slot.instance = new Instance(slot.component, slot.instantiate, this.#imports, !slot.needsEvent)
    }
    return slot.instance
  }

  #advanceStep(): number {
    this.#stepCounter = (this.#stepCounter % 2 ** 30) + 1
    return this.#stepCounter
  }

  #handleFailure(slot: ComponentSlot, error: unknown): CallFailure {
    const memory = { used: slot.instance?.memoryBytes ?? 0, limit: this.#setup.memoryBytes }
    if (this.#channel.isInEvent && !this.#channel.isAborted) this.#console.endLine()
    const failure = describeFailure(error, this.#console.takeStderr(), memory)
    if (this.#slots.length > 1) failure.message = `${slot.component.label}: ${failure.message}`
    // The other components' work on this event is also rolled back, so their instances are stale too.
    this.#discardInstances()
    return failure
  }

  #hasLargeInstances(): boolean {
    return this.#slots.some(({ instance }) => (instance?.memoryBytes ?? 0) > MAX_DISCARDED_MEMORY_BYTES)
  }

  #discardInstances(): void {
    this.#mustRecycle ||= this.#hasLargeInstances()
    for (const slot of this.#slots) slot.instance = undefined
  }
}

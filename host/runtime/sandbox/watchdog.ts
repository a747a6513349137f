import { Slot } from './protocol.ts'

export const START_TIMEOUT_MS = 60_000
const TICK_MS = 20
/** A step that lasts this long is reported as slow, so that other work can move to another thread. */
const SLOW_CALL_MS = 40
/** A longer gap between ticks means that the host was suspended or blocked, so the excess is not counted. */
const MAX_TICK_MS = 1000
/** The maximum wait that one tick charges, because a late tick shows only that the machine is busy. */
const MAX_WAIT_PER_TICK_MS = 2 * TICK_MS
/** Bounds the time that is not charged to the guest, which could otherwise loop on an untimed import forever. */
const MAX_UNTIMED_MS = 120_000

export interface WatchdogOptions {
  /** The memory that is shared with the guest thread, indexed by `Slot`. */
  shared: Int32Array
  timeoutMs: number
  /** Resolves with the total CPU usage of the guest thread. */
  readGuestCpuUsage(): Promise<NodeJS.CpuUsage>
  isWaitingForStore(): boolean
  onTick(): void
  /** Called at most once. */
  onSlowCall(): void
  onTimeout(): void
}

/** The time measured for one step: one call of a component, or one instantiation. */
class StepTimes {
  totalMs = 0
  /** The part of `totalMs` outside `runUntimed`. */
  timedMs = 0
  /** The charged time for which the host served the guest's imports, or the guest slept. */
  waitMs = 0
  /** The guest thread's CPU time since `firstCpuSampleMs`. */
  cpuMs = 0
  firstCpuSampleMs: number | undefined
}

function toMilliseconds({ user, system }: NodeJS.CpuUsage): number {
  return (user + system) / 1000
}

/**
 * Enforces the timeout of each step of a batch, from the main thread. The guest is charged for its CPU time, the CPU
 * time of its imports, its sleeps and its waits for an extension. It is not charged for waiting for a CPU or the store.
 */
export class Watchdog {
  readonly #options: WatchdogOptions
  readonly #timer: NodeJS.Timeout
  /** The value of `Slot.step` before the batch started. */
  readonly #idleStep: number
  #step: number
  #stepTimes = new StepTimes()
  #lastTickTime = performance.now()
  #hostCpuMs = 0
  #untimedCount = 0
  #importCount = 0
  /** From the last tick to `#checkpointTime`: the time outside `runUntimed`, and the part of it spent in imports. */
  #sinceTick = { timedMs: 0, importMs: 0 }
  #checkpointTime = performance.now()
  #isSampling = false
  #hasReportedSlowCall = false
  #isStopped = false

  constructor(options: WatchdogOptions) {
    this.#options = options
    this.#idleStep = Atomics.load(options.shared, Slot.step)
    this.#step = this.#idleStep
    this.#timer = setInterval(() => this.#tick(), TICK_MS)
  }

  /** Runs `work` without charging its duration to the guest. */
  async runUntimed<Result>(work: () => Promise<Result>): Promise<Result> {
    this.#checkpoint()
    this.#untimedCount += 1
    try {
      return await work()
    } finally {
      this.#checkpoint()
      this.#untimedCount -= 1
    }
  }

  /** Runs `work`, which serves an import, and charges it to the guest. */
  async runImport(work: () => unknown): Promise<void> {
    this.#checkpoint()
    this.#importCount += 1
    try {
      await work()
    } finally {
      this.#checkpoint()
      this.#importCount -= 1
    }
  }

  stop(): void {
    this.#isStopped = true
    clearInterval(this.#timer)
  }

  #tick(): void {
    const { shared, timeoutMs, onTick, onSlowCall, onTimeout } = this.#options
    onTick()
    if (this.#isStopped) return
    this.#checkpoint()
    const elapsedMs = Math.min(this.#checkpointTime - this.#lastTickTime, MAX_TICK_MS)
    const { timedMs, importMs } = this.#sinceTick
    const previousHostCpuMs = this.#hostCpuMs
    this.#lastTickTime = this.#checkpointTime
    this.#sinceTick = { timedMs: 0, importMs: 0 }
    this.#hostCpuMs = toMilliseconds(process.threadCpuUsage())

    const step = Atomics.load(shared, Slot.step)
    const isInHandler = step > 0 && step !== this.#idleStep
    const isNewStep = step !== this.#step
    this.#step = step
    if (isNewStep) this.#stepTimes = new StepTimes()
    const times = this.#stepTimes
    if (isInHandler && !this.#isSampling) void this.#sampleGuestCpu(times)
    if (isNewStep) return

    times.totalMs += elapsedMs
    if (isInHandler) {
      times.timedMs += Math.min(timedMs, elapsedMs)
      times.waitMs += this.#measureWait(importMs, this.#hostCpuMs - previousHostCpuMs, elapsedMs)
    }
    const chargedMs = Math.min(times.cpuMs + times.waitMs, times.timedMs)
    const graceMs = isInHandler ? MAX_UNTIMED_MS : START_TIMEOUT_MS
    if (chargedMs > timeoutMs || times.totalMs > timeoutMs + graceMs) onTimeout()
    else if (isInHandler && times.totalMs >= SLOW_CALL_MS && !this.#hasReportedSlowCall) {
      this.#hasReportedSlowCall = true
      onSlowCall()
    }
  }

  /** Node.js takes the sample by interrupting the guest thread, so it also works while the guest spins or blocks. */
  async #sampleGuestCpu(times: StepTimes): Promise<void> {
    this.#isSampling = true
    // The read fails only if the thread has exited.
    const usage = await this.#options.readGuestCpuUsage().catch((): undefined => undefined)
    this.#isSampling = false
    if (!usage) return
    times.firstCpuSampleMs ??= toMilliseconds(usage)
    times.cpuMs = toMilliseconds(usage) - times.firstCpuSampleMs
  }

  /** Returns how much of the last `elapsedMs` to charge for the guest's imports and sleeps. */
  #measureWait(importMs: number, hostCpuMs: number, elapsedMs: number): number {
    const waitMs = Math.min(elapsedMs, MAX_WAIT_PER_TICK_MS)
    // An import that is in progress during a tick is waiting, either for the store or for its extension.
    const isWaitingForExtension = this.#importCount > 0 && !this.#options.isWaitingForStore()
    const chargedImportMs = Math.min(importMs, hostCpuMs + (isWaitingForExtension ? waitMs : 0))
    return chargedImportMs + Atomics.load(this.#options.shared, Slot.asleep) * waitMs
  }

  /** Updates `#sinceTick`. SQLite work never yields to a tick, so imports and untimed work are measured at both ends. */
  #checkpoint(): void {
    const now = performance.now()
    const timedMs = this.#untimedCount === 0 ? now - this.#checkpointTime : 0
    this.#sinceTick.timedMs += timedMs
    if (this.#importCount > 0) this.#sinceTick.importMs += timedMs
    this.#checkpointTime = now
  }
}

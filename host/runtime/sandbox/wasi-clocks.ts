import { getMonotonicTime } from '../clock.ts'
import type { HostChannel } from './host-channel.ts'
import { Slot } from './protocol.ts'
import { Pollable } from './wasi-io.ts'

const NS_PER_MS = 1_000_000n

// A virtual clock is frozen during a call, so a guest that busy-waits on it would never return. After these numbers of
// reads, each further read advances that clock by 1 ms. Decisions depend on the wall clock, so it advances only after
// more consecutive reads, with no import call between them, than ordinary code makes.
const MAX_FROZEN_MONOTONIC_READS = 1000
const MAX_FROZEN_WALL_READS = 200_000

/** The runtime's clock, on the guest thread. */
export class GuestClock {
  /** On the real clock, the offset to add to `getMonotonicTime()`, in milliseconds. */
  offset = 0
  /** On a virtual clock, the time of the current call. */
  #virtualTime: number | undefined
  /** How far sleeps and busy-waiting have advanced the monotonic clock past `#virtualTime`. */
  #skippedNs = 0n
  #monotonicReadCount = 0
  /**
   * `readCount` counts the reads since the channel's count of import calls reached `importCallCount`. `skippedMs` is
   * how far busy-waiting has advanced the wall clock in the current call.
   */
  #wall = { readCount: 0, importCallCount: 0, skippedMs: 0 }
  readonly #shared: Int32Array
  readonly #channel: HostChannel

  constructor(shared: Int32Array, channel: HostChannel) {
    this.#shared = shared
    this.#channel = channel
  }

  /** `time` is undefined on a real clock. */
  beginCall(time: number | undefined): void {
    this.#virtualTime = time
    this.#monotonicReadCount = this.#wall.readCount = this.#wall.skippedMs = 0
  }

  /** Returns the two WASI clock interfaces. */
  createInterfaces(): Record<string, object> {
    const subscribeInstant = (instant: bigint): Pollable => {
      const getRemainingMs = (): number => Number(instant - this.#readMonotonic()) / Number(NS_PER_MS)
      const wait = (): void => {
        if (this.#virtualTime === undefined) this.#sleep(getRemainingMs())
        else this.#skippedNs += instant - this.#readMonotonic()
      }
      return new Pollable({ getRemainingMs, wait })
    }
    return {
      'wasi:clocks/wall-clock': {
        now: (): { seconds: bigint; nanoseconds: number } => {
          const time = this.#readWall()
          return { seconds: BigInt(Math.floor(time / 1000)), nanoseconds: (time % 1000) * Number(NS_PER_MS) }
        },
        resolution: (): { seconds: bigint; nanoseconds: number } => ({ seconds: 0n, nanoseconds: Number(NS_PER_MS) }),
      },
      'wasi:clocks/monotonic-clock': {
        now: (): bigint => {
          if (this.#virtualTime !== undefined && ++this.#monotonicReadCount > MAX_FROZEN_MONOTONIC_READS)
            this.#skippedNs += NS_PER_MS
          return this.#readMonotonic()
        },
        resolution: (): bigint => (this.#virtualTime === undefined ? 1n : NS_PER_MS),
        subscribeInstant,
        subscribeDuration: (duration: bigint): Pollable => subscribeInstant(this.#readMonotonic() + duration),
      },
    }
  }

  #readWall(): number {
    this.#channel.requireEvent()
    if (this.#virtualTime === undefined) return Math.floor(getMonotonicTime() + this.offset)
    const [wall, { importCallCount }] = [this.#wall, this.#channel]
    wall.readCount = wall.importCallCount === importCallCount ? wall.readCount + 1 : 1
    wall.importCallCount = importCallCount
    if (wall.skippedMs > 0 || wall.readCount > MAX_FROZEN_WALL_READS) wall.skippedMs += 1
    return this.#virtualTime + wall.skippedMs
  }

  #sleep(milliseconds: number): void {
    Atomics.store(this.#shared, Slot.asleep, 1)
    Atomics.wait(this.#shared, Slot.asleep, 1, milliseconds)
    Atomics.store(this.#shared, Slot.asleep, 0)
  }

  #readMonotonic(): bigint {
    this.#channel.requireEvent()
    return this.#virtualTime === undefined
      ? process.hrtime.bigint()
      : BigInt(this.#virtualTime) * NS_PER_MS + this.#skippedNs
  }
}

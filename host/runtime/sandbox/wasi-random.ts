import { createHash } from 'node:crypto'
import { random } from '@bytecodealliance/preview2-shim/random'
import type { HostChannel } from './host-channel.ts'
import type { CallSequence } from './protocol.ts'

const MAX_RANDOM_BYTES = 16n * 1024n * 1024n

/**
 * The WASI random interfaces. `random` is always secure. `insecure` and `insecure-seed` are secure on the real clock.
 * On a virtual clock they are a function of the call's time and position in the run, so a run is repeatable.
 */
export class GuestRandom {
  readonly #channel: HostChannel
  /** The time of the current call on a virtual clock. It is undefined on the real clock. */
  #time: number | undefined
  #loadIndex = 0
  #callIndex = 0
  #drawCount = 0

  constructor(channel: HostChannel) {
    this.#channel = channel
  }

  /** `sequence` is the position at the start of the batch, and `index` is the call's index in that batch. */
  beginCall(time: number | undefined, sequence: CallSequence, index: number): void {
    this.#time = time
    this.#loadIndex = sequence.loadIndex
    this.#callIndex = sequence.callCount + index
    this.#drawCount = 0
  }

  createInterfaces(): Record<string, object> {
    const drawU64 = (isSecure: boolean): bigint => Buffer.from(this.#drawBytes(8n, isSecure)).readBigUInt64LE()
    return {
      'wasi:random/random': {
        getRandomBytes: (length: bigint): Uint8Array => this.#drawBytes(length, true),
        getRandomU64: (): bigint => drawU64(true),
      },
      'wasi:random/insecure': {
        getInsecureRandomBytes: (length: bigint): Uint8Array => this.#drawBytes(length, false),
        getInsecureRandomU64: (): bigint => drawU64(false),
      },
      'wasi:random/insecure-seed': { insecureSeed: (): bigint[] => [drawU64(false), drawU64(false)] },
    }
  }

  #drawBytes(length: bigint, isSecure: boolean): Uint8Array {
    // A seed that a constructor draws must not enter a snapshot, which would repeat it in every event.
    this.#channel.requireEvent()
    if (length > MAX_RANDOM_BYTES)
      throw new Error(`the guest requested ${length} random bytes; the limit is ${MAX_RANDOM_BYTES}`)
    if (isSecure || this.#time === undefined) return random.getRandomBytes(length)
    return createHash('shake256', { outputLength: Number(length) })
      .update([this.#time, this.#loadIndex, this.#callIndex, this.#drawCount++].join())
      .digest()
  }
}

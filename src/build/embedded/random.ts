// The engine's seed is part of the build snapshot, so every new instance would repeat the same numbers.
import { phase } from './phase.ts'

const STATE_BYTES = 16n

function rotateLeft(value: number, bitCount: number): number {
  return (value << bitCount) | (value >>> (32 - bitCount))
}

/** Replaces `Math.random` with xoshiro128**, which the host's `getSeedBytes` seeds at its first use in each event. */
export function installRandom(getSeedBytes: (length: bigint) => Uint8Array): void {
  const builtInRandom = Math.random
  let seededEvent = 0
  let [a, b, c, d] = [0, 0, 0, 0]
  const drawUint32 = (): number => {
    const result = Math.imul(rotateLeft(Math.imul(b, 5), 7), 9)
    const shifted = b << 9
    c ^= a
    d ^= b
    b ^= c
    a ^= d
    c ^= shifted
    d = rotateLeft(d, 11)
    return result >>> 0
  }
  Math.random = () => {
    // Top-level code runs during the build, with no host.
    if (phase.eventCount === 0) return builtInRandom()
    if (seededEvent !== phase.eventCount) {
      ;[a = 0, b = 0, c = 0, d = 0] = new Int32Array(Uint8Array.from(getSeedBytes(STATE_BYTES)).buffer)
      seededEvent = phase.eventCount
    }
    return (drawUint32() * 2 ** 21 + (drawUint32() >>> 11)) / 2 ** 53
  }
}

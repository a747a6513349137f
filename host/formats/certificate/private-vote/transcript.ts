// The Fiat-Shamir transcript of a vote's proof, which the prover and the verifier share.
import { hashToScalar, IDENTITY, type Point, type PointPair } from './group.ts'
import type { ElectionKeys } from './keys.ts'

type Announcement = { i: Point; b: Point; a: Point }

export const MAX_OPTIONS = 16

export const isOptionCount = (options: number): boolean =>
  Number.isInteger(options) && options >= 1 && options <= MAX_OPTIONS

/** Returns ceil(log2(options)), the number of bits in an option's index. */
export const countIndexBits = (options: number): number => 32 - Math.clz32(options - 1)

const toPoints = ({ e1, e2 }: PointPair): Point[] => [e1, e2]

/** Returns the first challenge `y`, and a function that computes the second challenge from the proof's `ds`. */
export function computeChallenges(
  keys: ElectionKeys,
  ciphertexts: readonly PointPair[],
  announcements: readonly Announcement[],
): { y: bigint; computeX: (ds: readonly PointPair[]) => bigint } {
  const padding = 2 ** announcements.length - ciphertexts.length
  const transcript = [
    keys.commitmentKey,
    keys.electionKey,
    ...ciphertexts.flatMap(toPoints),
    ...new Array<Point>(2 * padding).fill(IDENTITY),
    ...announcements.flatMap(({ i, b, a }) => [i, b, a]),
  ]
  return { y: hashToScalar(transcript), computeX: (ds) => hashToScalar([...transcript, ...ds.flatMap(toPoints)]) }
}

import type { PrivatePayload } from '../types.ts'
import {
  evaluatePolynomial,
  G,
  IDENTITY,
  multiplyPublic,
  type Point,
  type PointPair,
  readCiphertext,
  readList,
  readPoint,
  readScalar,
  scalars,
  tryVerification,
} from './group.ts'
import { type Election, type ElectionKeys, readElection } from './keys.ts'
import { computeChallenges, countIndexBits, isOptionCount } from './transcript.ts'

/** Returns whether `vote` proves that it selects exactly one option. Only an invalid `election` throws. */
export function verifyVote(vote: PrivatePayload, election: Election): boolean {
  const keys = readElection(election)
  if (vote?.kind !== 'private' || !vote.proof || !isOptionCount(vote.ciphertexts?.length)) return false
  return tryVerification(() => isValidProof(vote, keys))
}

function isValidProof(vote: PrivatePayload, keys: ElectionKeys): boolean {
  const options = vote.ciphertexts.length
  const bitCount = countIndexBits(options)
  const ciphertexts = readList(vote.ciphertexts, options, (entry) => readCiphertext(entry, 'ciphertext'))
  const announcements = readList(vote.proof.announcements, bitCount, (entry) => ({
    i: readPoint(entry?.i, 'i'),
    b: readPoint(entry?.b, 'b'),
    a: readPoint(entry?.a, 'a'),
  }))
  const ds = readList(vote.proof.ds, bitCount, (entry) => readCiphertext(entry, 'd'))
  const responses = readList(vote.proof.responses, bitCount, (entry) => ({
    z: readScalar(entry?.z, 'z'),
    w: readScalar(entry?.w, 'w'),
    v: readScalar(entry?.v, 'v'),
  }))
  const r = readScalar(vote.proof.r, 'r')

  const { y, computeX } = computeChallenges(keys, ciphertexts, announcements)
  const x = computeX(ds)

  const commitsToBits = announcements.every(({ i, b, a }, position) => {
    const { z, w, v } = responses[position] as (typeof responses)[number]
    const opened = multiplyPublic(G, z).add(multiplyPublic(keys.commitmentKey, w))
    const computeProduct = (): Point => multiplyPublic(i, x - z).add(a)
    return multiplyPublic(i, x).add(b).equals(opened) && computeProduct().equals(multiplyPublic(keys.commitmentKey, v))
  })
  if (!commitsToBits) return false

  const indexProducts = responses.reduce(
    (products, { z }) =>
      products.flatMap((product) => [scalars.create(product * (x - z)), scalars.create(product * z)]),
    [1n],
  )
  // Padding ciphertexts are the identity point, so these sums omit them.
  const combineComponent = (component: 'e1' | 'e2'): Point => {
    const selectComponents = (pairs: PointPair[]): Point[] => pairs.map((pair) => pair[component])
    return evaluatePoints([...selectComponents(ds), evaluatePoints(selectComponents(ciphertexts), y)], x)
  }
  // `e1` and `e2` are checked separately, because errors in the two could cancel in their sum.
  if (!combineComponent('e1').equals(multiplyPublic(G, r))) return false
  const expectedE2 = multiplyPublic(G, evaluatePolynomial(indexProducts, y)).add(multiplyPublic(keys.electionKey, r))
  return combineComponent('e2').equals(expectedE2)
}

/** Returns the sum of `x^n * points[n]`. */
function evaluatePoints(points: readonly Point[], x: bigint): Point {
  return points.reduceRight((sum, point) => multiplyPublic(sum, x).add(point), IDENTITY)
}

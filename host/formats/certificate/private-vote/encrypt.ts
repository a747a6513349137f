import { rejectValue } from '../input-errors.ts'
import type { PrivatePayload } from '../types.ts'
import {
  encodeCiphertext,
  encodeScalar,
  evaluatePolynomial,
  G,
  generateScalar,
  type Point,
  type PointPair,
  scalars,
} from './group.ts'
import { type Election, readElection } from './keys.ts'
import { computeChallenges, countIndexBits, isOptionCount, MAX_OPTIONS } from './transcript.ts'

/** One bit of the chosen index, with the random scalars that blind it. */
type BlindedBit = { bit: bigint; blindI: bigint; mask: bigint; blindB: bigint; blindA: bigint }

/**
 * Encrypts 1 for the chosen option and 0 for every other option, with a zero-knowledge proof that exactly one is 1.
 *
 * @param ballot.options The number of options, from 1 to 16.
 * @param ballot.choice The index of the chosen option, from 0.
 * @returns The `payload` of a `voteCast` certificate.
 * @example
 * const payload = encryptVote({ votePlanId, electionKey, options: 3, choice: 1 })
 */
export function encryptVote(ballot: Election & { options: number; choice: number }): PrivatePayload {
  const { options, choice } = ballot
  if (!isOptionCount(options)) rejectValue('options', `an integer from 1 to ${MAX_OPTIONS}`, options)
  if (!Number.isInteger(choice) || choice < 0 || choice >= options)
    rejectValue('choice', `an integer from 0 to ${options - 1}`, choice)
  const keys = readElection(ballot)
  const commit = (value: bigint, blind: bigint): Point => computeCommitment(value, blind, keys.commitmentKey)
  const encrypt = (value: bigint, nonce: bigint): PointPair => ({
    e1: G.multiply(nonce),
    e2: computeCommitment(value, nonce, keys.electionKey),
  })

  // Each option needs its own nonce. Otherwise the ciphertexts of 0 would be equal, and reveal the choice.
  const nonces = Array.from({ length: options }, generateScalar)
  const ciphertexts = nonces.map((nonce, option) => encrypt(BigInt(option === choice), nonce))

  const bits = createBlindedBits(choice, countIndexBits(options))
  const announcements = bits.map(({ bit, blindI, mask, blindB, blindA }) => ({
    i: commit(bit, blindI),
    b: commit(mask, blindB),
    a: commit(bit * mask, blindA),
  }))
  const { y, computeX } = computeChallenges(keys, ciphertexts, announcements)

  const polynomials = computeIndexPolynomials(bits)
  const dNonces = bits.map(generateScalar)
  const ds = dNonces.map((nonce, degree) => {
    const coefficients = polynomials.map((polynomial) => polynomial[degree] ?? 0n)
    return encrypt(evaluatePolynomial(coefficients, y), nonce)
  })
  const x = computeX(ds)

  return {
    kind: 'private',
    ciphertexts: ciphertexts.map(encodeCiphertext),
    proof: {
      announcements: announcements.map(({ i, b, a }) => ({ i: i.toHex(), b: b.toHex(), a: a.toHex() })),
      ds: ds.map(encodeCiphertext),
      responses: bits.map(({ bit, blindI, mask, blindB, blindA }) => {
        const z = bit * x + mask
        return { z: encodeScalar(z), w: encodeScalar(blindI * x + blindB), v: encodeScalar(blindI * (x - z) + blindA) }
      }),
      r: encodeScalar(evaluatePolynomial([...dNonces, evaluatePolynomial(nonces, y)], x)),
    },
  }
}

/**
 * Computes `value * G + blind * key`. The constant-time `multiply` rejects zero, and branching on zero would leak the
 * choice, so a random offset is added to `value` and subtracted from the result.
 */
function computeCommitment(value: bigint, blind: bigint, key: Point): Point {
  const randomOffset = generateScalar()
  const offsetPoint = G.multiply(scalars.create(value + randomOffset))
  return offsetPoint.add(key.multiply(blind)).subtract(G.multiply(randomOffset))
}

function createBlindedBits(choice: number, count: number): BlindedBit[] {
  return Array.from({ length: count }, (_, position) => ({
    bit: BigInt((choice >> (count - 1 - position)) & 1),
    blindI: generateScalar(),
    mask: generateScalar(),
    blindB: generateScalar(),
    blindA: generateScalar(),
  }))
}

/**
 * Computes a polynomial for each padded index: the product, over the index's bits, of z(X) = bit * X + mask for a 1 and
 * X - z(X) for a 0. Only the chosen index has full degree. Coefficients are in order of increasing degree.
 */
function computeIndexPolynomials(bits: readonly BlindedBit[]): bigint[][] {
  const multiplyByLinear = (polynomial: bigint[], slope: bigint, constant: bigint): bigint[] =>
    [...polynomial, 0n].map((coefficient, degree) =>
      scalars.create(coefficient * constant + (polynomial[degree - 1] ?? 0n) * slope),
    )
  return bits.reduce(
    (products, { bit, mask }) =>
      products.flatMap((product) => [multiplyByLinear(product, 1n - bit, -mask), multiplyByLinear(product, bit, mask)]),
    [[1n]],
  )
}

import { ristretto255 } from '@noble/curves/ed25519.js'
import { bytesToNumberLE } from '@noble/curves/utils.js'
import { blake2b } from '@noble/hashes/blake2.js'
import { concatBytes, randomBytes } from '@noble/hashes/utils.js'
import { hasCode } from '../../../errors.ts'
import { rejectInput } from '../input-errors.ts'
import type { Ciphertext } from '../types.ts'

export type Point = InstanceType<typeof ristretto255.Point>
export type PointPair = { e1: Point; e2: Point }

export const G: Point = ristretto255.Point.BASE
export const IDENTITY: Point = ristretto255.Point.ZERO
export const scalars: typeof ristretto255.Point.Fn = ristretto255.Point.Fn

// The errors of these readers omit the value, which could be a misplaced secret key.
export function readBytes(hex: string, name: string): Uint8Array {
  if (typeof hex !== 'string' || !/^[0-9a-f]{64}$/i.test(hex))
    rejectInput(`${name} must be 32 bytes, as 64 hex digits`, name)
  return Uint8Array.fromHex(hex)
}

export function readPoint(hex: string, name: string): Point {
  const bytes = readBytes(hex, name)
  try {
    return ristretto255.Point.fromBytes(bytes)
  } catch {
    rejectInput(`${name} is not a ristretto255 point`, name)
  }
}

export function readScalar(hex: string, name: string): bigint {
  const scalar = bytesToNumberLE(readBytes(hex, name))
  if (scalar >= scalars.ORDER) rejectInput(`${name} is not below the group order`, name)
  return scalar
}

export function readCiphertext(ciphertext: Ciphertext, name: string): PointPair {
  return { e1: readPoint(ciphertext?.e1, `${name}.e1`), e2: readPoint(ciphertext?.e2, `${name}.e2`) }
}

export function readList<In, Out>(items: readonly In[], length: number, readItem: (item: In) => Out): Out[] {
  if (!Array.isArray(items) || items.length !== length) rejectInput(`expected a list of ${length} entries`)
  return Array.from(items, readItem)
}

/** Runs `verify`, and returns false if it throws `bad-input`: a malformed proof is an invalid proof. */
export function tryVerification(verify: () => boolean): boolean {
  try {
    return verify()
  } catch (error) {
    if (hasCode(error, 'bad-input')) return false
    throw error
  }
}

export const encodeScalar = (scalar: bigint): string => scalars.toBytes(scalars.create(scalar)).toHex()

export const encodeCiphertext = ({ e1, e2 }: PointPair): Ciphertext => ({ e1: e1.toHex(), e2: e2.toHex() })

/** Returns a random nonzero scalar. Reducing 512 random bits has negligible modulo bias. */
export const generateScalar = (): bigint => (bytesToNumberLE(randomBytes(64)) % (scalars.ORDER - 1n)) + 1n

export function hashToScalar(points: readonly Point[]): bigint {
  return scalars.create(bytesToNumberLE(blake2b(concatBytes(...points.map((point) => point.toBytes())))))
}

/** Multiplies in variable time, so `scalar` must not be secret. */
export const multiplyPublic = (point: Point, scalar: bigint): Point => point.multiplyUnsafe(scalars.create(scalar))

export const sumPoints = (points: readonly Point[]): Point => points.reduce((sum, point) => sum.add(point), IDENTITY)

/** Returns the sum of `coefficients[n] * x^n`, modulo the group order. */
export function evaluatePolynomial(coefficients: readonly bigint[], x: bigint): bigint {
  return coefficients.reduceRight((sum, coefficient) => scalars.create(sum * x + coefficient), 0n)
}

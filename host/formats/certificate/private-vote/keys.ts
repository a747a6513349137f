import { ristretto255_hasher } from '@noble/curves/ed25519.js'
import { blake2b } from '@noble/hashes/blake2.js'
import { rejectInput } from '../input-errors.ts'
import type { Hex } from '../types.ts'
import { type Point, readBytes, readPoint, sumPoints } from './group.ts'

export interface Election {
  /** The vote plan's ID: 32 bytes in hex. */
  votePlanId: Hex
  /** The public key that votes are encrypted to, in hex. `electionKeyOf` computes it. */
  electionKey: Hex
}

export type ElectionKeys = { commitmentKey: Point; electionKey: Point }

/** A vote plan stores its member count in one byte. */
const MAX_MEMBERS = 255

function requireNonIdentity(key: Point, name: string): Point {
  if (key.is0()) rejectInput(`${name} is the identity point, which is not a valid key`, name)
  return key
}

export const readKey = (hex: string, name: string): Point => requireNonIdentity(readPoint(hex, name), name)

export function readMemberKeys(memberKeys: readonly string[]): Point[] {
  if (!Array.isArray(memberKeys) || memberKeys.length < 1 || memberKeys.length > MAX_MEMBERS)
    rejectInput(`memberKeys must be a list of 1 to ${MAX_MEMBERS} keys`, 'memberKeys')
  return Array.from(memberKeys, (key, member) => readKey(key, `memberKeys[${member}]`))
}

/**
 * Returns the public key that votes are encrypted to, in hex: the sum of the committee members' keys.
 *
 * @param memberKeys 1 to 255 ristretto255 points, in hex.
 */
export function electionKeyOf(memberKeys: readonly string[]): string {
  return requireNonIdentity(sumPoints(readMemberKeys(memberKeys)), 'the sum of memberKeys').toHex()
}

export function readElection({ votePlanId, electionKey }: Election): ElectionKeys {
  const commitmentKey = ristretto255_hasher.deriveToCurve?.(blake2b(readBytes(votePlanId, 'votePlanId')))
  if (!commitmentKey) throw new Error('@noble/curves has no deriveToCurve for ristretto255')
  return { commitmentKey, electionKey: readKey(electionKey, 'electionKey') }
}

import type { Ciphertext, TallyShare } from '../types.ts'
import {
  G,
  hashToScalar,
  multiplyPublic,
  type Point,
  readCiphertext,
  readList,
  readPoint,
  readScalar,
  sumPoints,
  tryVerification,
} from './group.ts'
import { readKey, readMemberKeys } from './keys.ts'
import { isOptionCount } from './transcript.ts'

type DecodedShare = { share: Point; challenge: bigint; response: bigint }

type Tally = {
  /** The committee members' public keys, in hex. */
  memberKeys: readonly string[]
  /** The encrypted total of each option. */
  ciphertexts: readonly Ciphertext[]
  /** The decryption shares, indexed as `shares[member][option]`. */
  shares: readonly (readonly TallyShare[])[]
  /** The total of each option, in decimal. */
  results: readonly string[]
}

/** Returns whether `share` is the member's decryption share of the ciphertext. Only an invalid `memberKey` throws. */
export function verifyTallyShare(share: TallyShare, statement: { memberKey: string; ciphertext: Ciphertext }): boolean {
  const memberKey = readKey(statement.memberKey, 'memberKey')
  const { ciphertext } = statement
  return tryVerification(() => isValidShare(readShare(share), memberKey, readCiphertext(ciphertext, 'ciphertext').e1))
}

/** Returns whether all `shares` are valid and decrypt `ciphertexts` to `results`. Only invalid `memberKeys` throw. */
export function verifyTally(tally: Tally): boolean {
  const memberKeys = readMemberKeys(tally.memberKeys)
  const options = tally.ciphertexts?.length
  if (!isOptionCount(options)) return false
  return tryVerification(() => {
    const ciphertexts = readList(tally.ciphertexts, options, (ciphertext) => readCiphertext(ciphertext, 'ciphertext'))
    const shares = readList(tally.shares, memberKeys.length, (row) => readList(row, options, readShare))
    const results = readList(tally.results, options, parseU64)
    return ciphertexts.every(({ e1, e2 }, option) => {
      const result = results[option]
      const optionShares = shares.map((memberShares) => memberShares[option] as DecodedShare)
      return (
        result !== undefined &&
        e2.subtract(sumPoints(optionShares.map(({ share }) => share))).equals(multiplyPublic(G, result)) &&
        optionShares.every((share, member) => isValidShare(share, memberKeys[member] as Point, e1))
      )
    })
  })
}

function readShare(share: TallyShare): DecodedShare {
  return {
    share: readPoint(share?.share, 'share'),
    challenge: readScalar(share?.challenge, 'challenge'),
    response: readScalar(share?.response, 'response'),
  }
}

/** Verifies the proof of equal discrete logarithms: `memberKey = secret * G` and `share = secret * e1`. */
function isValidShare({ share, challenge, response }: DecodedShare, memberKey: Point, e1: Point): boolean {
  const computeAnnouncement = (base: Point, image: Point): Point =>
    multiplyPublic(base, response).subtract(multiplyPublic(image, challenge))
  const announcements = [computeAnnouncement(G, memberKey), computeAnnouncement(e1, share)]
  return challenge === hashToScalar([G, e1, memberKey, share, ...announcements])
}

/** Enforces the 64-bit bound, without which a total plus the group order would also verify. */
function parseU64(decimal: string): bigint | undefined {
  if (typeof decimal !== 'string' || !/^\d{1,20}$/.test(decimal)) return undefined
  return BigInt(decimal) < 2n ** 64n ? BigInt(decimal) : undefined
}

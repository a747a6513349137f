import { bech32m, hex } from '@scure/base'
import { describe, expect, test } from 'vitest'
import { encodeBody, readPublicKey } from '../../../../host/formats/certificate/index.ts'
import { decode, encode, poolId, verify, verifyVote, votePlanId } from '../../../../src/certificate.ts'
import { hasShared, readSharedJson } from '../../../support/shared.ts'

const vectors = readSharedJson('certificates/vectors.json')
const listIndexedVectors = (key) => (vectors?.[key] ?? []).map((entry, index) => [index, entry])
const toPayloadHex = (text) => hex.encode(bech32m.decodeToBytes(text, false).bytes)

/** Converts a vector's `fields`, which use upper-case proof field names and one hex string per member's shares. */
function toModelFields(fields) {
  if (fields.payload?.kind === 'private') {
    const { announcements, D, responses, R } = fields.payload.proof
    const proof = { announcements: announcements.map(({ I, B, A }) => ({ i: I, b: B, a: A })), ds: D, responses, r: R }
    return { ...fields, payload: { ...fields.payload, proof } }
  }
  if (fields.kind !== 'private') return fields
  const splitShares = (sharesHex) =>
    sharesHex.match(/.{192}/g).map((shareHex) => ({
      share: shareHex.slice(0, 64),
      challenge: shareHex.slice(64, 128),
      response: shareHex.slice(128),
    }))
  return {
    ...fields,
    proposals: fields.proposals.map((proposal) => ({ ...proposal, shares: proposal.shares.map(splitShares) })),
  }
}

describe.skipIf(!hasShared)('vectors.json', () => {
  test.each(listIndexedVectors('certificates'))('published certificate %i', (_, entry) => {
    const { type, layout, fields, auth, signatureCheck } = entry
    const certificate = decode(entry.string)
    expect(certificate).toEqual({ type, layout, fields, auth })
    expect(toPayloadHex(encode(certificate))).toBe(entry.hex)
    if (entry.checksum === 'bech32m') expect(encode(certificate)).toBe(entry.string)
    if (entry.poolId) expect(poolId(certificate)).toBe(entry.poolId)
    if (entry.votePlanId) expect(votePlanId(certificate)).toBe(entry.votePlanId)
    const owners = signatureCheck && [signatureCheck.publicKey]
    expect(verify(certificate, { owners }).valid).toBe(signatureCheck?.valid ?? false)
  })

  test.each(listIndexedVectors('obsolete'))(
    'obsolete string %i is rejected',
    (index, { string, reasonUnderCurrentLayout }) => {
      const localMessages = {
        'bad permissions': 'managementThreshold',
        'invalid ristretto255 encoding 2': 'ristretto255',
      }
      const reason =
        localMessages[reasonUnderCurrentLayout] ?? reasonUnderCurrentLayout.replace('unknown tag', 'not the number')
      // Ranges are checked as each field is read, so three strings fail before the vector's stated error.
      const earlierErrors = { 6: 'unknown tag 99', 7: 'proposals[0].options', 16: 'delegation.pools' }
      expect(() => decode(string)).toThrow(earlierErrors[index] ?? reason)
    },
  )

  test.each(listIndexedVectors('constructed'))('constructed certificate %i', (_, entry) => {
    const certificate = decode(entry.string)
    expect(certificate).toEqual({ type: entry.type, layout: 'current', fields: toModelFields(entry.fields) })
    expect(toPayloadHex(encode(certificate))).toBe(entry.hex)
    if (!entry.proofValid) return
    const election = { votePlanId: entry.fields.votePlanId, electionKey: entry.electionPublicKey }
    expect(verifyVote(certificate.fields.payload, election)).toBe(true)
  })

  test('the published private vote', () => {
    const { rewrappedAsCert, fields, bodyHex } = vectors.privateVote
    expect(decode(rewrappedAsCert).fields).toEqual(toModelFields(fields))
    expect(hex.encode(encodeBody(decode(rewrappedAsCert)))).toBe(bodyHex)
  })

  test('the published parameters, from their names and values alone', () => {
    const changes = vectors.configParams.params.map(({ name, value }) => ({ name, value }))
    const proposer = '11'.repeat(32)
    const certificate = { type: 'updateProposal', fields: { changes, proposer } }
    expect(hex.encode(encodeBody(certificate))).toBe(vectors.configParams.hex + proposer)
    expect(decode(encode(certificate)).fields.changes).toEqual(vectors.configParams.params)
  })

  test('the published member keys', () => {
    for (const key of vectors.privateTally.memberKeys)
      expect(readPublicKey(key, 'ristretto255_memberpk')).toMatch(/^[\da-f]{64}$/)
  })
})

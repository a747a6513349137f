import { createHash, createPrivateKey, createPublicKey, sign as nodeSign } from 'node:crypto'
import { ristretto255 } from '@noble/curves/ed25519.js'
import { bech32 } from '@scure/base'
import { expect, test } from 'vitest'
import { encodeBody, writePublicKey } from '../../../../host/formats/certificate/index.ts'
import { decode, encode, sign, verify } from '../../../../src/certificate.ts'

const ID = 'ab'.repeat(32)
const toBech32 = (prefix, bytes) => bech32.encode(prefix, bech32.toWords(bytes), false)

/** Creates a reference signer with node:crypto, which is independent of the library under test. */
function createSigner(fill) {
  const seed = Buffer.alloc(32, fill)
  const pkcs8 = Buffer.concat([Buffer.from('302e020100300506032b657004220420', 'hex'), seed])
  const key = createPrivateKey({ key: pkcs8, format: 'der', type: 'pkcs8' })
  const expanded = createHash('sha512').update(seed).digest()
  expanded[0] &= 248
  expanded[31] = (expanded[31] & 127) | 64
  return {
    secret: toBech32('ed25519_sk', seed),
    extended: toBech32('ed25519e_sk', expanded),
    key: createPublicKey(key).export({ format: 'der', type: 'spki' }).subarray(-32).toString('hex'),
    sign: (certificate, suffix = '00000001000000000000') =>
      nodeSign(null, Buffer.concat([encodeBody(certificate), Buffer.from(suffix, 'hex')]), key).toString('hex'),
  }
}
const [first, second, third, nonOwner] = [1, 2, 3, 4].map(createSigner)
const owners = [first.key, second.key, third.key]

const pool = {
  type: 'poolRegistration',
  fields: {
    serial: '0',
    startValidity: '0',
    managementThreshold: 2,
    vrfKey: ristretto255.Point.BASE.toHex(),
    kesKey: ID,
    owners,
    operators: [],
    tax: { fixed: '0', numerator: '0', denominator: '1', maxLimit: '0' },
    rewardAccount: null,
  },
}
const retirement = { type: 'poolRetirement', fields: { poolId: ID, retirementTime: '0' } }
const update = { type: 'poolUpdate', fields: { poolId: ID, previousRegistrationHash: ID, registration: pool.fields } }
const date = { epoch: 0, slot: 0 }
const WITH_REQUIRED_SIGNER = [
  { type: 'stakeDelegation', fields: { account: first.key.toUpperCase(), delegation: { kind: 'none' } } },
  { type: 'updateProposal', fields: { changes: [], proposer: first.key } },
  { type: 'updateVote', fields: { proposalId: ID, voter: first.key } },
]
const COMMITTEE_SIGNED = [
  { type: 'voteTally', fields: { votePlanId: ID, kind: 'public' } },
  {
    type: 'votePlan',
    fields: {
      voteStart: date,
      voteEnd: date,
      committeeEnd: date,
      payloadType: 'public',
      proposals: [],
      committeeKeys: [],
      votingToken: { policyHash: '00'.repeat(28), name: '' },
    },
  },
]
const VALID = { valid: true, problems: [] }
const withOwners = (certificate, ...pairs) => ({
  ...certificate,
  auth: { owners: pairs.map(([index, signature]) => ({ index, signature })) },
})

test.each([...WITH_REQUIRED_SIGNER, ...COMMITTEE_SIGNED])('$type is signed with either kind of key', (certificate) => {
  const signed = sign(certificate, [`\uFEFF${first.secret}\r\n`])
  expect(signed.auth.signature).toBe(first.sign(certificate))
  expect(sign(certificate, [first.extended])).toEqual(signed)
  expect(verify(decode(encode(signed)))).toEqual(VALID)
  expect(verify(certificate).problems).toEqual(['the certificate is not signed'])
  const isValidWith = (signature) => verify({ ...signed, auth: { ...signed.auth, signature } }).valid
  expect(isValidWith(first.sign(certificate, '0000'))).toBe(true)
  expect(isValidWith(first.sign(certificate, ''))).toBe(false)
  expect(isValidWith(nonOwner.sign(certificate))).toBe(false)
})

test.each([...WITH_REQUIRED_SIGNER, pool])(
  '$type rejects an unauthorized secret key, and names its public key',
  (certificate) => {
    expect(() => sign(certificate, [nonOwner.secret])).toThrow(writePublicKey(nonOwner.key, 'ed25519_pk'))
  },
)

test.each([pool, retirement, update])('the owners of $type sign in one call or in several', (certificate) => {
  const options = { owners, threshold: 2 }
  const partlySigned = sign(certificate, [third.secret], options)
  expect(verify(partlySigned, options).problems).toEqual(['1 owner signed, and the threshold is 2'])
  const fullySigned = sign(decode(encode(partlySigned)), [first.extended], options)
  expect(fullySigned.auth).toEqual(
    withOwners(certificate, [0, first.sign(certificate)], [2, third.sign(certificate)]).auth,
  )
  expect(sign(certificate, [third.secret, first.secret, third.extended], options)).toEqual(fullySigned)
  expect(verify(fullySigned, options)).toEqual(VALID)
})

test.each([retirement, update])("$type needs the registration's owners", (certificate) => {
  const signed = sign(certificate, [first.secret, second.secret])
  expect(verify(signed)).toEqual({ valid: false, problems: [expect.stringContaining('needs the owners')] })
  expect(() => sign(signed, [third.secret])).toThrow('needs the owners')
  expect(verify(signed, { owners: owners.map((key) => writePublicKey(key, 'ed25519_pk')), threshold: 2 })).toEqual(
    VALID,
  )
  expect(verify(signed, { owners }).problems).toEqual(['2 owners signed, and the threshold is 3'])
  expect(() => verify(signed, { owners, threshold: 0 })).toThrow('threshold must be')
})

test('a threshold is met only by distinct owners who sign the same bytes', () => {
  const firstSignature = [0, first.sign(pool)]
  expect(verify(withOwners(pool, firstSignature, firstSignature)).problems).toContain(
    'owner 0 has more than one signature',
  )
  expect(verify(withOwners(pool, firstSignature, [1, firstSignature[1]])).problems).toContain(
    'the signature of owner 1 is invalid',
  )
  expect(verify(withOwners(pool, firstSignature, [3, firstSignature[1]])).problems[0]).toContain(
    'the pool has 3 owners',
  )
  expect(verify(withOwners(pool, firstSignature, [1, second.sign(pool, '0000')])).valid).toBe(false)
  expect(verify(withOwners(pool, firstSignature), { threshold: 1 }).valid).toBe(false)
  expect(verify({ ...pool, auth: { operator: firstSignature[1] } }).valid).toBe(false)
  const duplicated = withOwners(retirement, [0, first.sign(retirement)], [1, first.sign(retirement)])
  expect(verify(duplicated, { owners: [first.key, first.key], threshold: 2 }).valid).toBe(false)
})

test('a signature in the old format is replaced, never merged', () => {
  const old = withOwners(pool, [0, first.sign(pool, '0000')])
  expect(() => sign(old, [second.secret])).toThrow('must sign again')
  expect(verify(sign(old, [first.secret, second.secret]))).toEqual(VALID)
})

test('a signature by a small-order key is invalid', () => {
  const identity = `01${'00'.repeat(31)}`
  const auth = { signature: identity + '00'.repeat(32) }
  expect(verify({ type: 'updateVote', fields: { proposalId: ID, voter: identity }, auth }).valid).toBe(false)
})

test('casts and owner delegations are not signed', () => {
  const cast = {
    type: 'voteCast',
    fields: { votePlanId: ID, proposalIndex: 0, payload: { kind: 'public', choice: 0 } },
  }
  const delegation = { type: 'ownerStakeDelegation', fields: { delegation: { kind: 'none' } } }
  for (const certificate of [cast, delegation])
    expect(() => sign(certificate, [first.secret])).toThrow('are not signed')
  expect(verify({ ...delegation, auth: {} }).valid).toBe(false)
})

test.each([
  [[], 'a list of 1,'],
  [[first.secret, second.secret], 'a list of 1,'],
  [first.secret, 'as a list'],
  [[first.secret.slice(0, -1)], 'secret key 1 has a wrong checksum'],
  [[writePublicKey(first.key, 'ed25519_pk')], 'not ed25519_pk'],
  [[toBech32('ed25519e_sk', Buffer.alloc(32, 1))], 'it must have 64'],
  [[toBech32('ed25519e_sk', Buffer.alloc(64))], 'scalar is zero'],
])('invalid secret keys %# are rejected and never quoted', (keys, message) => {
  const attempt = () => sign(COMMITTEE_SIGNED[0], keys)
  expect(attempt).toThrow(message)
  expect(attempt).toThrow(
    expect.objectContaining({ code: 'bad-input', message: expect.not.stringContaining(first.secret.slice(12, 24)) }),
  )
})

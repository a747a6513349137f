import { ristretto255 } from '@noble/curves/ed25519.js'
import { bech32, bech32m, hex } from '@scure/base'
import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { HoraeError } from '../../../../host/errors.ts'
import {
  encodeBody,
  MAX_TEXT_LENGTH,
  readPublicKey,
  writePublicKey,
} from '../../../../host/formats/certificate/index.ts'
import { decode, encode, poolId, votePlanId } from '../../../../src/certificate.ts'

const RUNS = { seed: 9, numRuns: 40 }
const POINTS = [1n, 2n, 3n, 4n].map((n) => ristretto255.Point.BASE.multiply(n).toHex())
const ID = 'ab'.repeat(32)
const toBech32 = (prefix, digits, coder = bech32m) => coder.encode(prefix, coder.toWords(hex.decode(digits)), false)

const record = (model) => fc.record(model, { noNullPrototype: true })
const arrayOf = (item, minLength, maxLength = minLength) => fc.array(item, { minLength, maxLength })
const bytes = (minLength, maxLength = minLength) => fc.uint8Array({ minLength, maxLength }).map(hex.encode)
const int = (min, max) => fc.integer({ min, max })
const decimal = (bits, min = 0n) => fc.bigInt(min, 2n ** BigInt(bits) - 1n).map(String)
const kind = (name, rest = {}) => record({ kind: fc.constant(name), ...rest })
const [id, signature, u8, u32, u64] = [bytes(32), bytes(64), int(0, 255), int(0, 2 ** 32 - 1), decimal(64)]
const point = fc.constantFrom(...POINTS)
const scalar = bytes(31).map((digits) => `${digits}00`)

const tax = record({ fixed: u64, numerator: u64, denominator: decimal(64, 1n), maxLimit: u64 }).filter(
  (value) => BigInt(value.numerator) <= BigInt(value.denominator),
)
const delegation = fc.oneof(
  kind('none'),
  kind('full', { poolId: id }),
  arrayOf(record({ weight: int(1, 31), poolId: id }), 2, 8).map((pools) => ({
    kind: 'ratio',
    parts: pools.reduce((sum, pool) => sum + pool.weight, 0),
    pools,
  })),
)
const registration = int(1, 31).chain((owners) =>
  record({
    serial: decimal(128),
    startValidity: u64,
    managementThreshold: int(1, owners),
    vrfKey: point,
    kesKey: id,
    owners: arrayOf(id, owners),
    operators: arrayOf(id, 0, 3),
    tax,
    rewardAccount: fc.oneof(fc.constant(null), kind('single', { key: id }), kind('multisig', { id })),
  }),
)
const retirement = record({ poolId: id, retirementTime: u64 })
const update = record({ poolId: id, previousRegistrationHash: id, registration })
const date = record({ epoch: u32, slot: u32 })
const action = fc.oneof(
  ...['offChain', 'treasuryNoOp', 'parametersNoOp'].map((name) => kind(name)),
  ...['treasuryToRewards', 'addToRewards'].map((name) => kind(name, { value: u64 })),
)
const oldestPlan = {
  voteStart: date,
  voteEnd: date,
  committeeEnd: date,
  payloadType: fc.constantFrom('public', 'private'),
  proposals: arrayOf(record({ externalId: id, options: int(1, 16), action }), 0, 6),
}
const keyedPlan = { ...oldestPlan, committeeKeys: arrayOf(point, 0, 4) }
const plan = record({ ...keyedPlan, votingToken: record({ policyHash: bytes(28), name: bytes(0, 32) }) })
const ciphertext = record({ e1: point, e2: point })
const privateVote = fc.constantFrom([1, 0], [2, 1], [3, 2], [4, 2], [5, 3], [16, 4]).chain(([options, bits]) =>
  kind('private', {
    ciphertexts: arrayOf(ciphertext, options),
    proof: record({
      announcements: arrayOf(record({ i: point, b: point, a: point }), bits),
      ds: arrayOf(ciphertext, bits),
      responses: arrayOf(record({ z: scalar, w: scalar, v: scalar }), bits),
      r: scalar,
    }),
  }),
)
const share = record({ share: point, challenge: scalar, response: scalar })
const proposalTally = int(1, 3).chain((options) =>
  record({ shares: arrayOf(arrayOf(share, options), 0, 3), results: arrayOf(u64, options) }),
)
const tally = fc.oneof(
  kind('public', { votePlanId: id }),
  kind('private', { votePlanId: id, proposals: arrayOf(proposalTally, 0, 2) }),
)

const owners = record({ owners: arrayOf(record({ index: u8, signature }), 1, 4) })
const poolAuth = fc.oneof(owners, record({ operator: signature }))
const committee = record({ committeeId: id, signature })
const single = record({ signature })

const KINDS = [
  ['stakeDelegation', 'current', record({ account: id, delegation }), single],
  ['ownerStakeDelegation', 'current', record({ delegation }), fc.constant({})],
  ['poolRegistration', 'current', registration, poolAuth],
  ['poolRegistration', 'pool-auth-untagged', registration, owners],
  ['poolRetirement', 'current', retirement, poolAuth],
  ['poolRetirement', 'pool-auth-untagged', retirement, owners],
  ['poolUpdate', 'current', update, poolAuth],
  ['poolUpdate', 'pool-auth-untagged', update, owners],
  ['votePlan', 'current', plan, committee],
  ['votePlan', 'plan-without-token', record(keyedPlan), committee],
  ['votePlan', 'plan-without-keys', record(oldestPlan), committee],
  [
    'voteCast',
    'current',
    record({ votePlanId: id, proposalIndex: u8, payload: fc.oneof(kind('public', { choice: u8 }), privateVote) }),
    fc.constant(undefined),
  ],
  ['voteTally', 'current', tally, committee],
  [
    'updateProposal',
    'current',
    record({
      changes: arrayOf(fc.constant({ tag: 5, name: 'SlotDuration', hex: '14', value: '20' }), 0, 3),
      proposer: id,
    }),
    single,
  ],
  ['updateVote', 'current', record({ proposalId: id, voter: id }), single],
].map(([type, layout, fields, auth]) => [
  type,
  layout,
  record({
    type: fc.constant(type),
    layout: fc.constant(layout),
    fields,
    auth: auth === owners ? auth : fc.option(auth, { nil: undefined, freq: 2 }),
  }),
])

const positive = int(1, 2 ** 32 - 1)
const PARAMS = [
  ['Discrimination', 1, 1, fc.constantFrom('1', '2')],
  ['Block0Date', 2, 8, u64],
  ['ConsensusVersion', 3, 2, fc.constantFrom('1', '2')],
  ['SlotsPerEpoch', 4, 4, decimal(32)],
  ['SlotDuration', 5, 1, decimal(8)],
  ['EpochStabilityDepth', 6, 4, decimal(32)],
  ['ConsensusGenesisPraosActiveSlotsCoeff', 8, 8, u64],
  ['BlockContentMaxSize', 9, 4, decimal(32)],
  ['AddBftLeader', 11, 32, id],
  ['RemoveBftLeader', 12, 32, id],
  ['LinearFee', 14, 24, record({ constant: u64, coefficient: u64, certificate: u64 })],
  ['ProposalExpiration', 15, 4, decimal(32)],
  ['KesUpdateSpeed', 16, 4, decimal(32)],
  ['TreasuryAdd', 17, 8, u64],
  ['TreasuryParams', 18, 32, tax],
  ['RewardPot', 19, 8, u64],
  [
    'RewardParams',
    20,
    33,
    record({
      kind: fc.constantFrom('linear', 'halving'),
      constant: u64,
      numerator: u64,
      denominator: decimal(64, 1n),
      epochStart: u32,
      epochRate: positive,
    }),
  ],
  ['PerCertificateFees', 21, 24, record({ poolRegistration: u64, stakeDelegation: u64, ownerStakeDelegation: u64 })],
  ['FeesInTreasury', 22, 1, decimal(1)],
  ['RewardLimitNone', 23, 0, fc.constant(null)],
  ['RewardLimitByAbsoluteStake', 24, 16, record({ numerator: u64, denominator: decimal(64, 1n) })],
  ['PoolRewardParticipationCapping', 25, 8, record({ min: positive, max: positive })],
  ['AddCommitteeId', 26, 32, id],
  ['RemoveCommitteeId', 27, 32, id],
  ['PerVoteCertificateFees', 28, 16, record({ votePlan: u64, voteCast: u64 })],
  ['TransactionMaxExpiryEpochs', 29, 1, decimal(8)],
]

const createProposal = (...changes) => ({ type: 'updateProposal', fields: { changes, proposer: ID } })

describe('round trips', () => {
  test.each(KINDS)('%s, layout %s', async (_type, _layout, certificates) => {
    await fc.assert(
      fc.property(certificates, (certificate) => {
        expect(decode(encode(certificate))).toEqual(certificate)
      }),
      RUNS,
    )
  })

  test.each(KINDS)(
    'a changed byte in %s, layout %s, is rejected or re-encoded identically',
    async (_type, _layout, certificates) => {
      await fc.assert(
        fc.property(certificates, fc.nat(), int(1, 255), (certificate, index, mask) => {
          const { prefix, bytes: changed } = bech32m.decodeToBytes(encode(certificate), false)
          changed[index % changed.length] ^= mask
          const text = toBech32(prefix, hex.encode(changed))
          let decoded: ReturnType<typeof decode>
          try {
            decoded = decode(text)
          } catch (error) {
            expect(error).toBeInstanceOf(HoraeError)
            return
          }
          expect(encode(decoded)).toBe(text)
        }),
        RUNS,
      )
    },
  )

  test.each(PARAMS)('the parameter %s', async (name, tag, size, values) => {
    await fc.assert(
      fc.property(values, (value) => {
        const [change] = decode(encode(createProposal({ name, value }))).fields.changes
        expect(change).toMatchObject({ tag, name, value })
        expect(change.hex).toHaveLength(2 * size)
      }),
      RUNS,
    )
  })
})

const [pool] = await fc.sample(registration, { seed: 1, numRuns: 1 })
const [planFields] = await fc.sample(plan, { seed: 1, numRuns: 1 })
const createRetirement = (retirementTime) => ({ type: 'poolRetirement', fields: { poolId: ID, retirementTime } })
const createRegistration = (changes) => ({ type: 'poolRegistration', fields: { ...pool, ...changes } })
const createPlan = (changes) => ({ type: 'votePlan', fields: { ...planFields, ...changes } })
const createDelegation = (parts, ...weights) => ({
  type: 'ownerStakeDelegation',
  fields: { delegation: { kind: 'ratio', parts, pools: weights.map((weight) => ({ weight, poolId: ID })) } },
})
const RETIREMENT = `04${ID}${'ff'.repeat(8)}`
const VALID_TEXT = toBech32('cert', RETIREMENT)
const SECRET = toBech32('ed25519_sk', '5a'.repeat(32), bech32)

test.each([
  [
    { ...createRetirement('1'), auth: { owners: [{ index: 2, signature: ID + ID }] } },
    'signedcert',
    `04${ID}0000000000000001010102${ID}${ID}`,
  ],
  [
    { type: 'voteTally', fields: { votePlanId: ID, kind: 'public' }, auth: { committeeId: ID, signature: ID + ID } },
    'signedcert',
    `07${ID}0100${ID}${ID}${ID}`,
  ],
  [
    {
      type: 'voteTally',
      fields: { votePlanId: ID, kind: 'private', proposals: [] },
      auth: { committeeId: ID, signature: ID + ID },
    },
    'signedcert',
    `07${ID}020001${ID}${ID}${ID}`,
  ],
  [{ ...createProposal(), auth: { signature: ID + ID } }, 'signedcert', `080000${ID}${ID}${ID}`],
  [
    { type: 'updateVote', fields: { proposalId: ID, voter: ID }, auth: { signature: ID + ID } },
    'signedcert',
    `09${ID.repeat(4)}`,
  ],
  [
    { type: 'poolUpdate', fields: { poolId: ID, previousRegistrationHash: POINTS[0], registration: pool } },
    'cert',
    `05${ID}${POINTS[0]}${hex.encode(encodeBody(createRegistration({})))}`,
  ],
])('encodes form %#, which has no published vector, to the expected bytes', (certificate, prefix, digits) => {
  expect(encode(certificate)).toBe(toBech32(prefix, digits))
})

test.each([VALID_TEXT, VALID_TEXT.toUpperCase(), `\uFEFF ${VALID_TEXT}\r\n`, toBech32('cert', RETIREMENT, bech32)])(
  'decodes text variant %#',
  (text) => {
    expect(decode(text)).toEqual({ ...createRetirement('18446744073709551615'), layout: 'current' })
  },
)

test.each([
  ['', 'is empty'],
  [undefined, 'must be a string'],
  [VALID_TEXT.slice(0, -1), 'wrong checksum'],
  [`C${VALID_TEXT.slice(1)}`, 'upper and lower case'],
  [`${VALID_TEXT.slice(0, 9)}b${VALID_TEXT.slice(10)}`, 'character 10'],
  [toBech32('addr', RETIREMENT), 'prefix cert or signedcert, not addr'],
  [toBech32('cert', ''), 'no type byte'],
  [toBech32('cert', '0d'), 'type byte 13 of a cert is unknown'],
  [toBech32('cert', '0b'), 'mint token'],
  [toBech32('cert', `${RETIREMENT}0000`), '2 bytes left over'],
  [toBech32('signedcert', `${RETIREMENT}0100${ID}${ID}00`), 'pool-auth-untagged, 1 byte left over'],
  [toBech32('cert', RETIREMENT.slice(0, -2)), 'poolRetirement.retirementTime needs 8 bytes'],
  [toBech32('cert', `0900010e00${ID}`), 'unknown tag 7'],
  [toBech32('cert', `0900010a021400${ID}`), '1 byte left over in updateProposal.changes[0].SlotDuration'],
  [toBech32('cert', `07${ID}000201${POINTS[0]}${POINTS[0]}00${'ff'.repeat(32)}`), 'proof.r is not a scalar'],
  ['q'.repeat(MAX_TEXT_LENGTH + 1), 'the limit is'],
])('decode rejects invalid text %#', (text, message) => {
  expect(() => decode(text)).toThrow(HoraeError)
  expect(() => decode(text)).toThrow(message)
})

test.each([
  [null, 'must be an object'],
  [{ type: 'constructor' }, 'type must be one of'],
  [
    { ...createRetirement('1'), layout: 'plan-without-keys' },
    'layout must be current or pool-auth-untagged for a poolRetirement',
  ],
  [
    createRetirement('18446744073709551616'),
    'retirementTime must be a decimal string from 0 to 18446744073709551615, not "18446744073709551616"',
  ],
  [createRetirement(5), 'not the number 5'],
  [createRetirement('-1'), 'retirementTime'],
  [{ ...createRetirement('1'), auth: { owners: [] } }, 'auth.owners must be a list of 1 to 255'],
  [createRegistration({ owners: [ID], managementThreshold: 2 }), 'at most the number of owners, 1'],
  [createRegistration({ operators: [ID, ID, ID, ID] }), 'operators must be a list of 0 to 3'],
  [createRegistration({ vrfKey: 'ff'.repeat(32) }), 'vrfKey is not a ristretto255 point'],
  [createRegistration({ kesKey: 'abcd' }), 'kesKey must be 32 bytes'],
  [createRegistration({ tax: { fixed: '0', numerator: '2', denominator: '1', maxLimit: '0' } }), 'tax.numerator'],
  [createRegistration({ reward: null }), 'no field "reward"'],
  [createDelegation(4, 1, 2), 'add up to 3'],
  [createDelegation(2, 0, 2), 'pools[0].weight'],
  [createDelegation(256, 128, 128), 'parts'],
  [createPlan({ votingToken: undefined }), 'votingToken is missing'],
  [{ ...createPlan({}), layout: 'plan-without-token' }, 'no field "votingToken"'],
  [createPlan({ proposals: [{ externalId: ID, options: 17, action: { kind: 'offChain' } }] }), 'proposals[0].options'],
  [createPlan({ proposals: Array(256).fill({}) }), 'proposals must be a list of 0 to 255'],
  [createPlan({ voteEnd: { epoch: 1.5, slot: 0 } }), 'voteEnd.epoch'],
  [createProposal({ name: 'SlotDuration', value: '256' }), 'SlotDuration'],
  [createProposal({ name: 'SlotDuration', value: '2', hex: '14' }), 'hex disagrees'],
  [createProposal({ name: 'SlotDuration', value: '2', tag: 4 }), 'tag must be 5'],
  [
    {
      type: 'voteCast',
      fields: { votePlanId: ID, proposalIndex: 0, payload: { kind: 'public', choice: 0 } },
      auth: {},
    },
    'no signed form',
  ],
])('encode rejects invalid certificate %#', (certificate, message) => {
  expect(() => encode(certificate)).toThrow(HoraeError)
  expect(() => encode(certificate)).toThrow(message)
})

test('poolId and votePlanId reject other certificate types', () => {
  expect(() => poolId(createPlan({}))).toThrow('not from a votePlan')
  expect(() => votePlanId(createRegistration({}))).toThrow('not from a poolRegistration')
})

test('readPublicKey checks the prefix and the length', () => {
  const text = writePublicKey(ID, 'ed25519_pk')
  expect(readPublicKey(`\uFEFF${text}\r\n`, ['vrf_pk', 'ed25519_pk'])).toBe(ID)
  expect(() => readPublicKey(text, 'vrf_pk')).toThrow('prefix vrf_pk, not ed25519_pk')
  expect(() => readPublicKey(SECRET, 'ed25519_pk')).toThrow('a secret key')
  expect(() => readPublicKey(toBech32('ed25519_pk', 'abcd'), 'ed25519_pk')).toThrow('has 2 bytes')
})

test.each([
  SECRET,
  SECRET.slice(0, -1),
  SECRET.slice(0, 35),
  `${SECRET}1qqqqqq`,
  SECRET.slice(11),
  `${SECRET}\n${SECRET}`,
])('errors never quote misplaced secret key %#', (text) => {
  const redactedError = expect.objectContaining({
    code: 'bad-input',
    message: expect.not.stringContaining(SECRET.slice(12, 24)),
  })
  for (const operation of [decode, (key) => readPublicKey(key, 'ed25519_pk'), (key) => encode(createRetirement(key))])
    expect(() => operation(text)).toThrow(redactedError)
})

test('errors have the path of the invalid field, and no value', () => {
  for (const operation of [
    () => encode(createRetirement(SECRET)),
    () => decode(toBech32('cert', RETIREMENT.slice(0, -2))),
  ]) {
    expect(operation).toThrow(expect.objectContaining({ code: 'bad-input', field: 'poolRetirement.retirementTime' }))
    expect(operation).toThrow(expect.not.objectContaining({ value: expect.anything() }))
  }
})

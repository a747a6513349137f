import { createHash } from 'node:crypto'
import { ristretto255, ristretto255_hasher } from '@noble/curves/ed25519.js'
import { bech32 } from '@scure/base'
import * as fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { HoraeError } from '../../../../host/errors.ts'
import {
  electionKeyOf,
  encryptVote,
  verifyTally,
  verifyTallyShare,
  verifyVote,
} from '../../../../host/formats/certificate/private-vote/index.ts'
import { readElection } from '../../../../host/formats/certificate/private-vote/keys.ts'
import { hasShared, readSharedJson } from '../../../support/shared.ts'

const { Point } = ristretto255
const { BASE: G, ZERO, Fn } = Point
const decodePoint = (hex) => Point.fromHex(hex)
const multiplyPoint = (base, n) => base.multiplyUnsafe(Fn.create(n))
const decodeScalar = (hex) => BigInt(`0x${Buffer.from(hex, 'hex').reverse().toString('hex')}`)
const encodeScalar = (n) => Buffer.from(n.toString(16).padStart(64, '0'), 'hex').reverse().toString('hex')
const encodeReducedScalar = (n) => encodeScalar(Fn.create(n))
const hashBytes = (bytes) => createHash('blake2b512').update(bytes).digest()
const hashPoints = (points) =>
  Fn.create(decodeScalar(hashBytes(Buffer.concat(points.map((p) => p.toBytes()))).toString('hex')))
const decrypt = ({ e1, e2 }, secret) =>
  decodePoint(e2)
    .subtract(multiplyPoint(decodePoint(e1), secret))
    .toHex()

const secrets = [1111n, 2222n, 3333n]
const memberKeys = secrets.map((secret) => multiplyPoint(G, secret).toHex())
const election = { votePlanId: 'ab'.repeat(32), electionKey: electionKeyOf(memberKeys) }
const createVote = (choice, options) => encryptVote({ ...election, options, choice })

/** Returns every copy of `value` in which one byte of one 32-byte field differs. */
function withOneByteChanged(value) {
  const json = JSON.stringify(value)
  return [...json.matchAll(/[0-9a-f]{64}/g)].flatMap((field) =>
    Array.from({ length: 32 }, (_, index) => {
      const bytes = Buffer.from(field[0], 'hex')
      bytes[index] ^= 1 << (index % 8)
      return JSON.parse(json.slice(0, field.index) + bytes.toString('hex') + json.slice(field.index + 64))
    }),
  )
}

/** An independent prover for two options. It encrypts any `values`, and proves them as if `bit` were the choice. */
function provePair(values, bit, shift = [ZERO, ZERO]) {
  const H = ristretto255_hasher.deriveToCurve(hashBytes(Buffer.from(election.votePlanId, 'hex')))
  const K = decodePoint(election.electionKey)
  const [r0, r1, a, c, g, d, s] = [11n, 12n, 13n, 14n, 15n, 16n, 17n]
  const encrypt = (m, r) => [multiplyPoint(G, r), multiplyPoint(G, m).add(multiplyPoint(K, r))]
  const commit = (m, r) => multiplyPoint(G, m).add(multiplyPoint(H, r))
  const pair = ([e1, e2]) => ({ e1: e1.toHex(), e2: e2.toHex() })
  const [e1, e2] = encrypt(values[0], r0)
  const ciphertexts = [[e1.add(shift[0]), e2.add(shift[1])], encrypt(values[1], r1)]
  const [I, B, A] = [commit(bit, a), commit(c, g), commit(bit * c, d)]
  const transcript = [H, K, ...ciphertexts.flat(), I, B, A]
  const y = hashPoints(transcript)
  const D = encrypt(c * y - c, s)
  const x = hashPoints([...transcript, ...D])
  const z = bit * x + c
  return {
    kind: 'private',
    ciphertexts: ciphertexts.map(pair),
    proof: {
      announcements: [{ i: I.toHex(), b: B.toHex(), a: A.toHex() }],
      ds: [pair(D)],
      responses: [
        { z: encodeReducedScalar(z), w: encodeReducedScalar(a * x + g), v: encodeReducedScalar(a * (x - z) + d) },
      ],
      r: encodeReducedScalar(x * (r0 + y * r1) + s),
    },
  }
}

describe('a private vote', () => {
  it.each(Array.from({ length: 16 }, (_, n) => n + 1))(
    'of %i options verifies, and decrypts to its choice',
    async (options) => {
      const id = fc.uint8Array({ minLength: 32, maxLength: 32 }).map((bytes) => Buffer.from(bytes).toString('hex'))
      const last = [election.votePlanId, 7n, options - 1]
      await fc.assert(
        fc.property(id, fc.bigInt(1n, Fn.ORDER - 1n), fc.nat(options - 1), (votePlanId, secret, choice) => {
          const randomElection = { votePlanId, electionKey: multiplyPoint(G, secret).toHex() }
          const vote = encryptVote({ ...randomElection, options, choice })
          expect(verifyVote(vote, randomElection)).toBe(true)
          expect(vote.proof.ds).toHaveLength(Math.ceil(Math.log2(options)))
          expect(vote.ciphertexts.map((entry) => decrypt(entry, secret))).toEqual(
            Array.from({ length: options }, (_, option) => (option === choice ? G : ZERO).toHex()),
          )
        }),
        { numRuns: 3, examples: [last] },
      )
    },
  )

  it('repeats no value, within a vote or between two votes for the same choice', () => {
    const values = JSON.stringify([createVote(1, 5), createVote(1, 5)]).match(/[0-9a-f]{64}/g)
    expect(new Set(values).size).toBe(2 * (2 * 5 + 8 * 3 + 1))
  })

  it.each([
    [1, 96],
    [2, 416],
  ])('of %i options fails with any one of its %i bytes changed', (options, size) => {
    const changed = withOneByteChanged(createVote(0, options))
    expect(changed).toHaveLength(size)
    expect(changed.filter((vote) => verifyVote(vote, election))).toEqual([])
  })

  it('fails for a different plan or key', () => {
    const vote = createVote(2, 3)
    expect(verifyVote(vote, { ...election, votePlanId: 'ac'.repeat(32) })).toBe(false)
    expect(verifyVote(vote, { ...election, electionKey: memberKeys[0] })).toBe(false)
  })

  it('of one option is bound to its key, but not to its plan', () => {
    const vote = createVote(0, 1)
    expect(verifyVote(vote, { ...election, votePlanId: 'ac'.repeat(32) })).toBe(true)
    expect(verifyVote(vote, { ...election, electionKey: memberKeys[0] })).toBe(false)
  })

  it('from an independent prover verifies only when it is for exactly one option', () => {
    expect(verifyVote(provePair([1n, 0n], 0n), election)).toBe(true)
    expect(verifyVote(provePair([0n, 1n], 1n), election)).toBe(true)
    for (const values of [
      [1n, 1n],
      [0n, 0n],
      [2n, 0n],
      [-1n, 2n],
    ]) {
      for (const bit of [0n, 1n, 2n]) expect(verifyVote(provePair(values, bit), election)).toBe(false)
    }
  })

  it('fails when e1 or e2 is wrong, even if the errors cancel', () => {
    for (const shift of [
      [G, ZERO],
      [ZERO, G],
      [G.negate(), G],
    ]) {
      expect(verifyVote(provePair([1n, 0n], 0n, shift), election)).toBe(false)
    }
  })

  it('fails when malformed', () => {
    const vote = createVote(1, 3)
    const withProof = (change) => ({ ...vote, proof: { ...vote.proof, ...change } })
    const listMalformedVariants = (list) => [
      undefined,
      'ab',
      [],
      list.slice(1),
      [...list, list[0]],
      list.map(() => null),
      list.toReversed(),
    ]
    const malformed = [
      null,
      {},
      { ...vote, kind: 'public' },
      { ...vote, proof: null },
      { ...vote, ciphertexts: new Array(17).fill(vote.ciphertexts[0]) },
      ...listMalformedVariants(vote.ciphertexts).map((ciphertexts) => ({ ...vote, ciphertexts })),
      ...['announcements', 'ds', 'responses'].flatMap((name) =>
        listMalformedVariants(vote.proof[name]).map((list) => withProof({ [name]: list })),
      ),
      ...[encodeScalar(decodeScalar(vote.proof.r) + Fn.ORDER), '00'.repeat(32), `${vote.proof.r}00`, 5].map((r) =>
        withProof({ r }),
      ),
    ]
    expect(malformed.filter((entry) => verifyVote(entry, election))).toEqual([])
  })

  it.each([
    [{ options: 0 }, 'options must be an integer from 1 to 16, not the number 0'],
    [{ options: 17 }, 'not the number 17'],
    [{ choice: 3 }, 'choice must be an integer from 0 to 2, not the number 3'],
    [{ choice: -1 }, 'not the number -1'],
    [{ choice: 0.5 }, 'not the number 0.5'],
    [{ votePlanId: 'ab' }, 'votePlanId must be 32 bytes'],
    [{ electionKey: 'ff'.repeat(32) }, 'electionKey is not a ristretto255 point'],
    [{ electionKey: ZERO.toHex() }, 'electionKey is the identity point'],
  ])('is rejected for %j', (change, message) => {
    const attempt = () => encryptVote({ ...election, options: 3, choice: 0, ...change })
    expect(attempt).toThrow(HoraeError)
    expect(attempt).toThrow(message)
  })
})

it('sums member keys into an election key, and rejects the identity point', () => {
  expect(election.electionKey).toBe(multiplyPoint(G, 6666n).toHex())
  expect(() => electionKeyOf([])).toThrow('1 to 255 keys')
  expect(() => electionKeyOf([G.toHex(), ZERO.toHex()])).toThrow('memberKeys[1] is the identity')
  expect(() => electionKeyOf([G.toHex(), G.negate().toHex()])).toThrow('the sum of memberKeys is the identity')
})

describe('a tally', () => {
  function createShare(secret, ciphertext) {
    const e1 = decodePoint(ciphertext.e1)
    const share = multiplyPoint(e1, secret)
    const challenge = hashPoints([
      G,
      e1,
      multiplyPoint(G, secret),
      share,
      multiplyPoint(G, 99n),
      multiplyPoint(e1, 99n),
    ])
    return {
      share: share.toHex(),
      challenge: encodeReducedScalar(challenge),
      response: encodeReducedScalar(99n + challenge * secret),
    }
  }

  function createTally(ballots, results) {
    const votes = ballots.map(([choice, weight]) => ({ ...createVote(choice, 3), weight }))
    const sumComponent = (option, component) =>
      votes
        .reduce(
          (sum, vote) => sum.add(multiplyPoint(decodePoint(vote.ciphertexts[option][component]), vote.weight)),
          ZERO,
        )
        .toHex()
    const ciphertexts = [0, 1, 2].map((option) => ({ e1: sumComponent(option, 'e1'), e2: sumComponent(option, 'e2') }))
    return { memberKeys, ciphertexts, shares: secrets.map((s) => ciphertexts.map((c) => createShare(s, c))), results }
  }

  const maxU64 = 2n ** 64n - 1n
  const tally = createTally(
    [
      [0, 2n],
      [2, maxU64],
      [0, 3n],
    ],
    ['5', '0', `${maxU64}`],
  )

  it('verifies with exact 64-bit totals, and with no votes', () => {
    expect(verifyTally(tally)).toBe(true)
    expect(verifyTally(createTally([], ['0', '0', '0']))).toBe(true)
  })

  it('fails with a wrong result, or with missing or reordered shares', () => {
    const changes = [
      ...['6', '', '0x5', '-5', 5, `${5n + Fn.ORDER}`].map((first) => ({ results: tally.results.with(0, first) })),
      { results: tally.results.with(2, `${maxU64 - 1n}`) },
      { results: tally.results.slice(0, 2) },
      { shares: tally.shares.slice(1) },
      { shares: tally.shares.toReversed() },
      { shares: tally.shares.map((memberShares) => memberShares.slice(0, 2)) },
      { ciphertexts: [], results: [], shares: [[], [], []] },
    ]
    expect(changes.filter((change) => verifyTally({ ...tally, ...change }))).toEqual([])
  })

  it('has shares that fail with any one byte changed', () => {
    const statement = { memberKey: memberKeys[0], ciphertext: tally.ciphertexts[0] }
    expect(verifyTallyShare(tally.shares[0][0], statement)).toBe(true)
    const changed = withOneByteChanged(tally.shares[0][0])
    expect(changed).toHaveLength(96)
    expect(changed.filter((share) => verifyTallyShare(share, statement))).toEqual([])
  })
})

describe.skipIf(!hasShared)('published data', () => {
  const vectors = readSharedJson('certificates/vectors.json')

  it("confirms the commitment key, and the vote's equation that needs no challenge", () => {
    const { fields, commitmentKeyH } = vectors.privateVote
    const H = readElection({ ...election, votePlanId: fields.votePlanId }).commitmentKey
    expect(H.toHex()).toBe(commitmentKeyH)
    const { announcements, responses } = fields.payload.proof
    expect(announcements).toHaveLength(2)
    announcements.forEach(({ I, B, A }, position) => {
      const [z, w, v] = ['z', 'w', 'v'].map((name) => decodeScalar(responses[position][name]))
      expect(multiplyPoint(decodePoint(I), z).add(decodePoint(B)).subtract(decodePoint(A)).toHex()).toBe(
        multiplyPoint(G, z)
          .add(multiplyPoint(H, w - v))
          .toHex(),
      )
    })
  })

  it('confirms the tally and each of its shares', () => {
    const published = vectors.privateTally
    const keyHex = (key) => Buffer.from(bech32.fromWords(bech32.decode(key, false).words)).toString('hex')
    const tally = {
      memberKeys: published.memberKeys.map(keyHex),
      ciphertexts: published.encryptedTallyHex
        .slice(80)
        .match(/.{128}/g)
        .map((hex) => ({ e1: hex.slice(0, 64), e2: hex.slice(64) })),
      shares: published.sharesHex.map((all) =>
        all
          .match(/.{192}/g)
          .map((hex) => ({ share: hex.slice(0, 64), challenge: hex.slice(64, 128), response: hex.slice(128) })),
      ),
      results: published.results.map(String),
    }
    const verdicts = tally.shares.flatMap((memberShares, member) =>
      memberShares.map((share, option) =>
        verifyTallyShare(share, { memberKey: tally.memberKeys[member], ciphertext: tally.ciphertexts[option] }),
      ),
    )
    expect(verdicts).toEqual(new Array(6).fill(true))
    expect(verifyTally(tally)).toBe(true)
    expect(verifyTally({ ...tally, results: ['3', '5'] })).toBe(false)
  })
})

import { rejectValue } from './input-errors.ts'
import type {
  Layout,
  PrivatePayload,
  ProposalTally,
  VoteAction,
  VoteCast,
  VotePayload,
  VotePlan,
  VoteProof,
  VoteTally,
} from './types.ts'
import {
  bytes32,
  type Codec,
  defineBytes,
  defineConstant,
  defineEnum,
  defineFixedList,
  defineInteger,
  defineList,
  defineStruct,
  defineUnion,
  defineVariableBytes,
  point,
  requireList,
  requireObject,
  scalar,
  u8,
  u32,
  u64,
} from './wire.ts'

const payloadType = defineEnum({ public: 1, private: 2 })
const blockDate = defineStruct({ epoch: u32, slot: u32 })

/** The first byte selects a group of actions. Except for `offChain`, a second byte selects the action. */
const actionKind: Codec<VoteAction['kind']> = {
  read(input, path): VoteAction['kind'] {
    const group = defineEnum({ offChain: 0, treasury: 1, parameters: 2 }).read(input, path)
    if (group === 'treasury') return defineEnum({ treasuryNoOp: 0, treasuryToRewards: 1 }).read(input, path)
    return group === 'parameters' ? defineEnum({ parametersNoOp: 0, addToRewards: 1 }).read(input, path) : group
  },
  write(output, value, path): void {
    const tags = {
      offChain: [0],
      treasuryNoOp: [1, 0],
      treasuryToRewards: [1, 1],
      parametersNoOp: [2, 0],
      addToRewards: [2, 1],
    }
    const found = Object.entries(tags).find(([kind]) => kind === value)
    output.push(...(found?.[1] ?? rejectValue(path, `one of ${Object.keys(tags).join(', ')}`, value)))
  },
}

const action: Codec<VoteAction> = defineUnion<VoteAction>(actionKind, {
  offChain: defineStruct({ kind: defineConstant('offChain') }),
  treasuryNoOp: defineStruct({ kind: defineConstant('treasuryNoOp') }),
  treasuryToRewards: defineStruct({ kind: defineConstant('treasuryToRewards'), value: u64 }),
  parametersNoOp: defineStruct({ kind: defineConstant('parametersNoOp') }),
  addToRewards: defineStruct({ kind: defineConstant('addToRewards'), value: u64 }),
})

export function defineVotePlan(layout: Layout): Codec<VotePlan> {
  const baseFields = {
    voteStart: blockDate,
    voteEnd: blockDate,
    committeeEnd: blockDate,
    payloadType,
    proposals: defineList(defineStruct({ externalId: bytes32, options: defineInteger(1, 1, 16), action })),
  }
  if (layout === 'plan-without-keys') return defineStruct(baseFields)
  const withKeys = { ...baseFields, committeeKeys: defineList(point) }
  if (layout === 'plan-without-token') return defineStruct(withKeys)
  const votingToken = defineStruct({ policyHash: defineBytes(28), name: defineVariableBytes(32) })
  return defineStruct({ ...withKeys, votingToken })
}

const ciphertext = defineStruct({ e1: point, e2: point })
const ciphertexts = defineList(ciphertext, 1)

/** A proof has one announcement, one `ds` entry and one response for each bit of an option's index. */
function defineProof(options: number): Codec<VoteProof> {
  const bits = Math.ceil(Math.log2(options))
  return defineStruct({
    announcements: defineList(defineStruct({ i: point, b: point, a: point }), bits, bits),
    ds: defineFixedList(ciphertext, bits),
    responses: defineFixedList(defineStruct({ z: scalar, w: scalar, v: scalar }), bits),
    r: scalar,
  })
}

const privatePayload: Codec<PrivatePayload> = {
  read(input, path): PrivatePayload {
    const options = ciphertexts.read(input, `${path}.ciphertexts`)
    return { kind: 'private', ciphertexts: options, proof: defineProof(options.length).read(input, `${path}.proof`) }
  },
  write(output, value, path): void {
    const { length } = requireList(requireObject(value, path).ciphertexts, `${path}.ciphertexts`, 1, 255)
    const codec = defineStruct({ kind: defineConstant('private'), ciphertexts, proof: defineProof(length) })
    codec.write(output, value, path)
  },
}

export const voteCast: Codec<VoteCast> = defineStruct({
  votePlanId: bytes32,
  proposalIndex: u8,
  payload: defineUnion<VotePayload>(payloadType, {
    public: defineStruct({ kind: defineConstant('public'), choice: u8 }),
    private: privatePayload,
  }),
})

const share = defineStruct({ share: point, challenge: scalar, response: scalar })

function defineTally(members: number, options: number): Codec<ProposalTally> {
  return defineStruct({
    shares: defineFixedList(defineFixedList(share, options), members),
    results: defineFixedList(u64, options),
  })
}

/** A tally with members needs at least one option. Otherwise it would decode to lists that occupy no input bytes. */
function getMinOptions(members: number): number {
  return Math.min(members, 1)
}

const proposalTally: Codec<ProposalTally> = {
  read(input, path): ProposalTally {
    const members = u8.read(input, `${path}.shares.length`)
    const options = defineInteger(1, getMinOptions(members)).read(input, `${path}.results.length`)
    return defineTally(members, options).read(input, path)
  },
  write(output, value, path): void {
    const { shares, results } = requireObject(value, path)
    const members = requireList(shares, `${path}.shares`, 0, 255).length
    const options = requireList(results, `${path}.results`, getMinOptions(members), 255).length
    output.push(members, options)
    defineTally(members, options).write(output, value, path)
  },
}

const tallyHead = { votePlanId: bytes32, kind: payloadType }
const tallies = defineList(proposalTally)

export const voteTally: Codec<VoteTally> = {
  read(input, path): VoteTally {
    const { votePlanId, kind } = defineStruct(tallyHead).read(input, path)
    if (kind === 'public') return { votePlanId, kind }
    return { votePlanId, kind, proposals: tallies.read(input, `${path}.proposals`) }
  },
  write(output, value, path): void {
    const isPrivate = requireObject(value, path).kind === 'private'
    const codec = isPrivate ? defineStruct({ ...tallyHead, proposals: tallies }) : defineStruct(tallyHead)
    codec.write(output, value, path)
  },
}

import type { BlockDate, Proposal, VotePlan } from '../../../../host/formats/certificate/index.ts'
import type { Field } from '../../../files/field.ts'
import type { NamedText } from '../../../files/read.ts'
import { parseYaml } from '../../../files/yaml.ts'
import { assertEmpty, MAX_U32, parseId, parsePublicKey } from './values.ts'

function parseBlockDate(field: Field): BlockDate {
  if (field.value instanceof Map) {
    const { epoch, slot_id } = field.members(['epoch', 'slot_id'])
    return { epoch: epoch.number(0n, MAX_U32), slot: slot_id.number(0n, MAX_U32) }
  }
  const [, epoch, slot] = field.match(/^(\d+)\.(\d+)$/, 'a mapping with epoch and slot_id, or EPOCH.SLOT')
  return { epoch: field.part('epoch', epoch).number(0n, MAX_U32), slot: field.part('slot', slot).number(0n, MAX_U32) }
}

function parseDateAfter(field: Field, earlier: BlockDate, earlierKey: string): BlockDate {
  const date = parseBlockDate(field)
  if ((date.epoch - earlier.epoch || date.slot - earlier.slot) > 0) return date
  return field.fail(`must be after ${earlierKey} (${earlier.epoch}.${earlier.slot}), not ${date.epoch}.${date.slot}`)
}

function parseAction(field: Field): Proposal['action'] {
  const [kind, detail] = field.variant(['off_chain', 'treasury', 'parameters'])
  if (kind === 'off_chain') {
    assertEmpty(detail)
    return { kind: 'offChain' }
  }
  const [operation, amount] = detail.variant(['no_op', kind === 'treasury' ? 'transfer_to_rewards' : 'reward_add'])
  if (operation === 'no_op') {
    assertEmpty(amount)
    return { kind: kind === 'treasury' ? 'treasuryNoOp' : 'parametersNoOp' }
  }
  const value = amount.members(['value']).value.integer()
  return { kind: kind === 'treasury' ? 'treasuryToRewards' : 'addToRewards', value }
}

function parseProposal(field: Field): Proposal {
  const keys = field.members(['external_id', 'options', 'action'])
  return {
    externalId: parseId(keys.external_id),
    options: keys.options.number(1n, 16n),
    action: parseAction(keys.action),
  }
}

function parseVotingToken(field: Field): NonNullable<VotePlan['votingToken']> {
  const expected = 'a policy hash of 56 hex digits, a dot, and a name of up to 32 bytes in hex'
  const [, policyHash = '', name = ''] = field.match(/^([\da-f]{56})(?:\.((?:[\da-f]{2}){0,32}))?$/i, expected)
  return { policyHash: policyHash.toLowerCase(), name: name.toLowerCase() }
}

/** Parses jcli's YAML configuration of a vote plan. */
export function readVotePlan(input: NamedText): VotePlan {
  const keys = parseYaml(input).members([
    'payload_type',
    'vote_start',
    'vote_end',
    'committee_end',
    'proposals',
    'committee_member_public_keys',
    'voting_token',
  ])
  const payloadType = keys.payload_type.oneOf(['public', 'private'])
  const members = keys.committee_member_public_keys.optional()?.items(0, 255) ?? []
  if (payloadType === 'private' && members.length === 0)
    return keys.committee_member_public_keys.fail('must list at least one key in a private plan')
  const voteStart = parseBlockDate(keys.vote_start)
  const voteEnd = parseDateAfter(keys.vote_end, voteStart, 'vote_start')
  return {
    voteStart,
    voteEnd,
    committeeEnd: parseDateAfter(keys.committee_end, voteEnd, 'vote_end'),
    payloadType,
    proposals: keys.proposals.items(0, 255).map(parseProposal),
    committeeKeys: members.map((member) => parsePublicKey(member, 'ristretto255_memberpk')),
    votingToken: parseVotingToken(keys.voting_token),
  }
}

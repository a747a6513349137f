import { formatCount, rejectInput, rejectValue } from './input-errors.ts'
import { tax } from './pool-bodies.ts'
import type { ConfigName, ConfigParam, ConfigValues } from './types.ts'
import {
  bytes32,
  type Codec,
  defineConstant,
  defineDecimal,
  defineEnum,
  defineInteger,
  defineStruct,
  Reader,
  requireObject,
  toBytes,
  u32,
  u64,
} from './wire.ts'

const rewardParams = defineStruct({
  kind: defineEnum({ linear: 1, halving: 2 }),
  constant: u64,
  numerator: u64,
  denominator: defineDecimal(8, 1n),
  epochStart: u32,
  epochRate: defineInteger(4, 1),
})

const PARAMS: { [Name in ConfigName]: [tag: number, payload: Codec<ConfigValues[Name]>] } = {
  Discrimination: [1, defineDecimal(1, 1n, 2n)],
  Block0Date: [2, u64],
  ConsensusVersion: [3, defineDecimal(2, 1n, 2n)],
  SlotsPerEpoch: [4, defineDecimal(4)],
  SlotDuration: [5, defineDecimal(1)],
  EpochStabilityDepth: [6, defineDecimal(4)],
  ConsensusGenesisPraosActiveSlotsCoeff: [8, u64],
  BlockContentMaxSize: [9, defineDecimal(4)],
  AddBftLeader: [11, bytes32],
  RemoveBftLeader: [12, bytes32],
  LinearFee: [14, defineStruct({ constant: u64, coefficient: u64, certificate: u64 })],
  ProposalExpiration: [15, defineDecimal(4)],
  KesUpdateSpeed: [16, defineDecimal(4)],
  TreasuryAdd: [17, u64],
  TreasuryParams: [18, tax],
  RewardPot: [19, u64],
  RewardParams: [20, rewardParams],
  PerCertificateFees: [21, defineStruct({ poolRegistration: u64, stakeDelegation: u64, ownerStakeDelegation: u64 })],
  FeesInTreasury: [22, defineDecimal(1, 0n, 1n)],
  RewardLimitNone: [23, defineConstant(null)],
  RewardLimitByAbsoluteStake: [24, defineStruct({ numerator: u64, denominator: defineDecimal(8, 1n) })],
  PoolRewardParticipationCapping: [25, defineStruct({ min: defineInteger(4, 1), max: defineInteger(4, 1) })],
  AddCommitteeId: [26, bytes32],
  RemoveCommitteeId: [27, bytes32],
  PerVoteCertificateFees: [28, defineStruct({ votePlan: u64, voteCast: u64 })],
  TransactionMaxExpiryEpochs: [29, defineDecimal(1)],
}
const NAMES = Object.keys(PARAMS) as ConfigName[]

/** A parameter's 16-bit header is `tag * TAG_UNIT` plus the payload's length in bytes. */
const TAG_UNIT = 512
const header = defineInteger(2)

export const configParam: Codec<ConfigParam> = {
  read(input, path): ConfigParam {
    const headerValue = header.read(input, path)
    const tag = Math.floor(headerValue / TAG_UNIT)
    const name =
      NAMES.find((candidate) => PARAMS[candidate][0] === tag) ?? rejectInput(`${path} has the unknown tag ${tag}`, path)
    const payload = input.take(headerValue % TAG_UNIT, `${path}.${name}`)
    const reader = new Reader(payload)
    const value = PARAMS[name][1].read(reader, `${path}.${name}`)
    if (reader.remaining > 0) rejectInput(`${formatCount(reader.remaining, 'byte')} left over in ${path}.${name}`, path)
    return { tag, name, hex: payload.toHex(), value } as ConfigParam
  },
  write(output, value, path): void {
    const param = requireObject(value, path, ['tag', 'name', 'hex', 'value'])
    const name =
      NAMES.find((candidate) => candidate === param.name) ??
      rejectValue(`${path}.name`, `one of ${NAMES.join(', ')}`, param.name)
    const [tag, codec]: [number, Codec<unknown>] = PARAMS[name]
    const payload = toBytes(codec, param.value, `${path}.${name}`)
    if (param.tag !== undefined && param.tag !== tag) rejectValue(`${path}.tag`, `${tag} for ${name}`, param.tag)
    if (param.hex !== undefined && (typeof param.hex !== 'string' || param.hex.toLowerCase() !== payload.toHex()))
      rejectInput(`${path}.hex disagrees with the value of ${name}; correct it or omit it`, `${path}.hex`)
    header.write(output, tag * TAG_UNIT + payload.length, path)
    output.push(...payload)
  },
}

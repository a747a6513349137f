import type { ConfigName, ConfigParam, ConfigValues } from '../../../../host/formats/certificate/index.ts'
import type { Field } from '../../../files/field.ts'
import type { NamedText } from '../../../files/read.ts'
import { parseYaml } from '../../../files/yaml.ts'
import { assertEmpty, MAX_U8, MAX_U32, parseId, parsePublicKey, parseRatio, parseUnitRatio } from './values.ts'

type Warn = (message: string) => void

const parseU8 = (field: Field): string => field.integer(0n, MAX_U8)
const parseU32 = (field: Field): string => field.integer(0n, MAX_U32)
const parseU64 = (field: Field): string => field.integer()
const parseLeader = (field: Field): string => parsePublicKey(field)
/** Parses an optional positive integer. The wire format encodes an absent value as 0. */
const parseOptionalU64 = (field: Field): string => field.optional()?.integer(1n) ?? '0'

function createEnumParser(firstCode: number, ...names: string[]): (field: Field) => string {
  return (field) => String(firstCode + names.indexOf(field.oneOf(names)))
}

function parseThousandths(field: Field): string {
  const expected = 'a number from 0.001 to 1 with at most 3 decimals'
  const [, integerDigits = '', decimals = ''] = field.match(/^([01])(?:\.(\d{1,3})0*)?$/, expected)
  const value = Number(integerDigits + decimals.padEnd(3, '0'))
  if (value < 1 || value > 1000) return field.mustBe(expected)
  return String(value)
}

function parseCertificateFees(field: Field): ConfigValues['PerCertificateFees'] {
  const keys = field.members([
    'certificate_pool_registration',
    'certificate_stake_delegation',
    'certificate_owner_stake_delegation',
  ])
  return {
    poolRegistration: parseOptionalU64(keys.certificate_pool_registration),
    stakeDelegation: parseOptionalU64(keys.certificate_stake_delegation),
    ownerStakeDelegation: parseOptionalU64(keys.certificate_owner_stake_delegation),
  }
}

function parseVoteFees(field: Field): ConfigValues['PerVoteCertificateFees'] {
  const keys = field.members(['certificate_vote_plan', 'certificate_vote_cast'])
  return {
    votePlan: parseOptionalU64(keys.certificate_vote_plan),
    voteCast: parseOptionalU64(keys.certificate_vote_cast),
  }
}

function parseLinearFee(field: Field, warn: Warn): ConfigValues['LinearFee'] {
  const keys = field.members([
    'constant',
    'coefficient',
    'certificate',
    'per_certificate_fees',
    'per_vote_certificate_fees',
  ])
  const nested = [
    [keys.per_certificate_fees, parseCertificateFees, 'PerCertificateFees'],
    [keys.per_vote_certificate_fees, parseVoteFees, 'PerVoteCertificateFees'],
  ] as const
  for (const [fees, parseFees, changeName] of nested) {
    if (!fees.optional()) continue
    parseFees(fees)
    warn(`${fees.location} is ignored, as in jcli; set these fees with a ${changeName} entry`)
  }
  return {
    constant: parseU64(keys.constant),
    coefficient: parseU64(keys.coefficient),
    certificate: parseU64(keys.certificate),
  }
}

function parseTreasuryParams(field: Field): ConfigValues['TreasuryParams'] {
  const keys = field.members(['fixed', 'ratio', 'max_limit'])
  return { fixed: parseU64(keys.fixed), ...parseUnitRatio(keys.ratio), maxLimit: parseOptionalU64(keys.max_limit) }
}

function parseRewardParams(field: Field): ConfigValues['RewardParams'] {
  const [kind, formula] = field.variant(['linear', 'halving'])
  const keys = formula.members(['constant', 'ratio', 'epoch_start', 'epoch_rate'])
  return {
    kind,
    constant: parseU64(keys.constant),
    ...parseRatio(keys.ratio),
    epochStart: keys.epoch_start.number(0n, MAX_U32),
    epochRate: keys.epoch_rate.number(1n, MAX_U32),
  }
}

const PARSERS: { [Name in ConfigName]: (field: Field, warn: Warn) => ConfigValues[Name] } = {
  Discrimination: createEnumParser(1, 'production', 'test'),
  Block0Date: parseU64,
  // jcli's genesis files use `genesis_praos` for `genesis`.
  ConsensusVersion: (field) => (field.oneOf(['bft', 'genesis', 'genesis_praos']) === 'bft' ? '1' : '2'),
  SlotsPerEpoch: parseU32,
  SlotDuration: parseU8,
  EpochStabilityDepth: parseU32,
  ConsensusGenesisPraosActiveSlotsCoeff: parseThousandths,
  BlockContentMaxSize: parseU32,
  AddBftLeader: parseLeader,
  RemoveBftLeader: parseLeader,
  LinearFee: parseLinearFee,
  ProposalExpiration: parseU32,
  KesUpdateSpeed: parseU32,
  TreasuryAdd: parseU64,
  TreasuryParams: parseTreasuryParams,
  RewardPot: parseU64,
  RewardParams: parseRewardParams,
  PerCertificateFees: parseCertificateFees,
  FeesInTreasury: createEnumParser(0, 'rewards', 'treasury'),
  RewardLimitNone: (field) => {
    assertEmpty(field)
    return null
  },
  RewardLimitByAbsoluteStake: parseRatio,
  PoolRewardParticipationCapping: (field) => {
    const { min, max } = field.members(['min', 'max'])
    return { min: min.number(1n, MAX_U32), max: max.number(1n, MAX_U32) }
  },
  AddCommitteeId: parseId,
  RemoveCommitteeId: parseId,
  PerVoteCertificateFees: parseVoteFees,
  TransactionMaxExpiryEpochs: parseU8,
}

/** Indents YAML that lost its indentation, as when copied from a web page. Each key has only one valid depth. */
function restoreIndentation(text: string): string {
  const lines = text.split(/\r\n?|\n/)
  const content = lines.filter((line) => !/^\s*(#|$)/.test(line))
  if (!content.every((line) => /^(-|\w+:)/.test(line)) || !content.some((line) => line.startsWith('- '))) return text
  let inFormula = false
  const indentLine = (line: string): string => {
    if (line.startsWith('-')) inFormula = false
    if (!/^\w/.test(line)) return line
    const opensFormula = /^(linear|halving):/i.test(line)
    const isInner = !opensFormula && (inFormula || /^certificate_/i.test(line))
    inFormula ||= opensFormula
    return ' '.repeat(isInner ? 6 : 4) + line
  }
  return lines.map(indentLine).join('\n')
}

/** Parses the YAML list of parameter changes for an update proposal. */
export function readChanges({ name, text }: NamedText, warn: Warn): ConfigParam[] {
  return parseYaml({ name, text: restoreIndentation(text) })
    .items(0, 0xffff)
    .map((entry): ConfigParam => {
      const [change, field] = entry.variant(Object.keys(PARSERS) as ConfigName[])
      return { name: change, value: PARSERS[change](field, warn) } as ConfigParam
    })
}

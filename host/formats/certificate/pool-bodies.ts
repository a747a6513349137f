import { rejectInput, rejectValue } from './input-errors.ts'
import type { Delegation, PoolRegistration, PoolRetirement, PoolUpdate, RewardAccount, Tax } from './types.ts'
import {
  bytes32,
  type Codec,
  defineConstant,
  defineDecimal,
  defineEnum,
  defineInteger,
  defineList,
  defineStruct,
  defineUnion,
  point,
  requireObject,
  u64,
  withCheck,
  withTag,
} from './wire.ts'

export const MAX_OWNERS = 31

type Ratio = Extract<Delegation, { kind: 'ratio' }>

const undelegated: Codec<Delegation> = withTag(0, defineStruct({ kind: defineConstant('none') }))
const full: Codec<Delegation> = withTag(1, defineStruct({ kind: defineConstant('full'), poolId: bytes32 }))
const ratio: Codec<Ratio> = withCheck(
  defineStruct<Ratio>({
    kind: defineConstant('ratio'),
    parts: defineInteger(1, 2),
    pools: defineList(defineStruct({ weight: defineInteger(1, 1), poolId: bytes32 }), 2, 8),
  }),
  ({ parts, pools }, path) => {
    const total = pools.reduce((sum, pool) => sum + pool.weight, 0)
    if (total !== parts)
      rejectInput(`the weights of ${path}.pools add up to ${total}, but ${path}.parts is ${parts}`, path)
  },
)

/** The first byte is 0 for no delegation, 1 for full delegation, and otherwise the sum of the ratio's weights. */
export const delegation: Codec<Delegation> = {
  read: (input, path) => ([undelegated, full][input.peek(path)] ?? ratio).read(input, path),
  write(output, value, path): void {
    const { kind } = requireObject(value, path)
    if (kind !== 'none' && kind !== 'full' && kind !== 'ratio')
      rejectValue(`${path}.kind`, 'one of none, full, ratio', kind)
    const variants = { none: undelegated, full, ratio }
    variants[kind].write(output, value, path)
  },
}

export const tax: Codec<Tax> = withCheck(
  defineStruct<Tax>({ fixed: u64, numerator: u64, denominator: defineDecimal(8, 1n), maxLimit: u64 }),
  ({ numerator, denominator }, path) => {
    if (BigInt(numerator) > BigInt(denominator))
      rejectValue(`${path}.numerator`, `at most the denominator, ${denominator}`, numerator)
  },
)

const account: Codec<RewardAccount> = defineUnion<RewardAccount>(defineEnum({ single: 1, multisig: 2 }), {
  single: defineStruct({ kind: defineConstant('single'), key: bytes32 }),
  multisig: defineStruct({ kind: defineConstant('multisig'), id: bytes32 }),
})
const noAccount: Codec<null> = withTag(0, defineConstant(null))

const rewardAccount: Codec<RewardAccount | null> = {
  read: (input, path) => (input.peek(path) === 0 ? noAccount : account).read(input, path),
  write: (output, value, path) => (value === null ? noAccount : account).write(output, value, path),
}

export const poolRegistration: Codec<PoolRegistration> = withCheck(
  defineStruct<PoolRegistration>({
    serial: defineDecimal(16),
    startValidity: u64,
    // The 64-bit permissions field contains only the threshold.
    managementThreshold: defineInteger(8, 1, MAX_OWNERS),
    vrfKey: point,
    kesKey: bytes32,
    owners: defineList(bytes32, 1, MAX_OWNERS),
    operators: defineList(bytes32, 0, 3),
    tax,
    rewardAccount,
  }),
  ({ managementThreshold, owners }, path) => {
    if (managementThreshold > owners.length)
      rejectValue(`${path}.managementThreshold`, `at most the number of owners, ${owners.length}`, managementThreshold)
  },
)

export const poolRetirement: Codec<PoolRetirement> = defineStruct({ poolId: bytes32, retirementTime: u64 })

export const poolUpdate: Codec<PoolUpdate> = defineStruct({
  poolId: bytes32,
  previousRegistrationHash: bytes32,
  registration: poolRegistration,
})

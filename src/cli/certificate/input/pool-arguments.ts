import {
  type Delegation,
  type PoolRegistration,
  type RewardAccount,
  readBech32,
} from '../../../../host/formats/certificate/index.ts'
import { Field } from '../../../files/field.ts'
import { MAX_U8, parseId, parsePublicKey, parseUnitRatio } from './values.ts'

const ACCOUNT_ADDRESS = 5
const MULTISIG_ADDRESS = 6

export interface RegistrationFlags {
  vrfKey: string
  kesKey: string
  startValidity: string
  managementThreshold: string
  owner: string[]
  operator?: string[]
  taxFixed: string
  taxRatio: string
  taxLimit?: string
  rewardAccount?: string
}

function parseRewardAccount(text: string): RewardAccount {
  const field = Field.text('--reward-account', text)
  if (!/^(ca|ta)1[a-z\d]+$/i.test(text.trim())) return { kind: 'single', key: parsePublicKey(field) }
  const { bytes } = readBech32(text, ['ca', 'ta'], `${field.location} ${text}`)
  // The first byte is the address kind. Its top bit marks a test network, and is ignored.
  const kind = bytes.length === 33 ? (bytes[0] as number) & 0x7f : undefined
  const hex = bytes.subarray(1).toHex()
  if (kind === ACCOUNT_ADDRESS) return { kind: 'single', key: hex }
  if (kind === MULTISIG_ADDRESS) return { kind: 'multisig', id: hex }
  return field.mustBe("an account's address or public key")
}

function parsePublicKeys(flag: string, texts: string[], maxCount: number): string[] {
  if (texts.length > maxCount)
    return Field.text(flag, texts).fail(`is given ${texts.length} times; the limit is ${maxCount}`)
  return texts.map((text) => parsePublicKey(Field.text(flag, text)))
}

export function readRegistration(flags: RegistrationFlags): PoolRegistration {
  const owners = parsePublicKeys('--owner', flags.owner, 31)
  const threshold = Field.text('--management-threshold', flags.managementThreshold)
  return {
    serial: '0',
    startValidity: Field.text('--start-validity', flags.startValidity).integer(),
    managementThreshold: threshold.number(1n, BigInt(owners.length)),
    vrfKey: parsePublicKey(Field.text('--vrf-key', flags.vrfKey), 'vrf_pk'),
    kesKey: parsePublicKey(Field.text('--kes-key', flags.kesKey), 'kes25519-12-pk'),
    owners,
    operators: parsePublicKeys('--operator', flags.operator ?? [], 3),
    tax: {
      fixed: Field.text('--tax-fixed', flags.taxFixed).integer(),
      ...parseUnitRatio(Field.text('--tax-ratio', flags.taxRatio)),
      maxLimit: Field.text('--tax-limit', flags.taxLimit).optional()?.integer(1n) ?? '0',
    },
    rewardAccount: flags.rewardAccount === undefined ? null : parseRewardAccount(flags.rewardAccount),
  }
}

/** Parses the `stake-pool-ids` arguments, each of which is `id` or `id:weight`. */
export function readDelegation(texts: string[]): Delegation {
  const poolsField = Field.text('stake-pool-ids', texts)
  const pools = poolsField.items(1, 8).map((pool) => {
    const [, id, weight = '1'] = pool.match(/^([^:]*)(?::(.*))?$/, 'id or id:weight')
    return { weight: pool.part('weight', weight).number(1n, MAX_U8), poolId: parseId(pool.part('id', id)) }
  })
  const [first] = pools
  if (first && pools.length === 1) return { kind: 'full', poolId: first.poolId }
  const parts = pools.reduce((sum, { weight }) => sum + weight, 0)
  if (parts > MAX_U8) return poolsField.fail(`has weights that add up to ${parts}; the limit is ${MAX_U8}`)
  return { kind: 'ratio', parts, pools }
}

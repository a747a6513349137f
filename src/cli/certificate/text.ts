import {
  type Certificate,
  type ConfigParam,
  poolId,
  type VerifyOptions,
  verify,
  votePlanId,
  writePublicKey,
} from '../../../host/formats/certificate/index.ts'

interface SignatureStatus {
  status: 'unsigned' | 'valid' | 'invalid' | 'unchecked'
  problems: string[]
}

export type Report = Certificate & { poolId?: string; votePlanId?: string; signatures: SignatureStatus }

const ED25519_KEY_FIELDS = [
  'owners',
  'operators',
  'account',
  'proposer',
  'voter',
  'key',
  'AddBftLeader',
  'RemoveBftLeader',
]
const KEY_PREFIXES: Readonly<Record<string, string>> = {
  ...Object.fromEntries(ED25519_KEY_FIELDS.map((name) => [name, 'ed25519_pk'])),
  vrfKey: 'vrf_pk',
  kesKey: 'kes25519-12-pk',
  committeeKeys: 'ristretto255_memberpk',
}

function checkSignatures(certificate: Certificate, pool: VerifyOptions): SignatureStatus {
  if (!certificate.auth || certificate.type === 'ownerStakeDelegation') return { status: 'unsigned', problems: [] }
  if ((certificate.type === 'poolRetirement' || certificate.type === 'poolUpdate') && !pool.owners)
    return { status: 'unchecked', problems: ["the pool's owners are not known; add --registration"] }
  const { valid, problems } = verify(certificate, pool)
  return { status: valid ? 'valid' : 'invalid', problems }
}

export function createReport(certificate: Certificate, pool: VerifyOptions): Report {
  return {
    ...certificate,
    ...(certificate.type === 'poolRegistration' && { poolId: poolId(certificate) }),
    ...(certificate.type === 'votePlan' && { votePlanId: votePlanId(certificate) }),
    signatures: checkSignatures(certificate, pool),
  }
}

function toLabel(name: string): string {
  return /^[A-Z]/.test(name) ? name : name.replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`)
}

/** Converts a parameter's encoded value to the notation of the YAML configuration. */
function formatChangeValue({ name, value }: ConfigParam): unknown {
  if (name === 'Discrimination') return value === '1' ? 'production' : 'test'
  if (name === 'ConsensusVersion') return value === '1' ? 'bft' : 'genesis'
  if (name === 'FeesInTreasury') return value === '0' ? 'rewards' : 'treasury'
  if (name === 'ConsensusGenesisPraosActiveSlotsCoeff') return value.padStart(4, '0').replace(/\d{3}$/, '.$&')
  return value
}

/** Yields `value` as indented `label: value` lines. With `prefix`, strings are printed as bech32 public keys. */
function* formatTree(label: string, value: unknown, indent: string, prefix?: string): Generator<string> {
  if (typeof value !== 'object' || value === null) {
    yield `${indent}${label}: ${prefix && typeof value === 'string' ? writePublicKey(value, prefix) : (value ?? 'none')}`
    return
  }
  const entries = Object.entries(value)
  yield `${indent}${label}:${entries.length === 0 ? ' none' : ''}`
  for (const [name, child] of entries)
    yield* formatTree(toLabel(name), child, `${indent}  `, Array.isArray(value) ? prefix : KEY_PREFIXES[name])
}

export function* formatReport(report: Report): Generator<string> {
  yield `type: ${toLabel(report.type)}`
  if (report.layout && report.layout !== 'current') yield `layout: ${report.layout}`
  if (report.poolId) yield `pool id: ${report.poolId}`
  if (report.votePlanId) yield `vote plan id: ${report.votePlanId}`
  for (const [name, value] of Object.entries(report.fields)) {
    if (report.type === 'updateProposal' && name === 'changes') {
      yield 'changes:'
      for (const change of report.fields.changes)
        yield* formatTree(change.name, formatChangeValue(change), '  ', KEY_PREFIXES[change.name])
    } else yield* formatTree(toLabel(name), value, '', KEY_PREFIXES[name])
  }
  if (report.auth) yield* formatTree('auth', report.auth, '')
  yield `signatures: ${report.signatures.status}`
  for (const problem of report.signatures.problems) yield `  ${problem}`
}

import { type ErrorCode, HoraeError } from '../../../host/errors.ts'
import {
  type Certificate,
  encode,
  poolId,
  readPublicKey,
  readSecretKey,
  sign,
  type VerifyOptions,
  votePlanId,
} from '../../../host/formats/certificate/index.ts'
import { encryptVote } from '../../../host/formats/certificate/private-vote/index.ts'
import { MAX_KEY_FILE_BYTES } from '../../documents/files/key-format.ts'
import { Field } from '../../files/field.ts'
import { toPrintableJson } from '../../files/printable.ts'
import { MAX_YAML_BYTES } from '../../files/yaml.ts'
import { printLines, printWarning } from '../terminal/output.ts'
import { readCertificate, readInput, withErrorPrefix, writeOutput } from './input/files.ts'
import { checkKeySyntax } from './input/key-file.ts'
import { type RegistrationFlags, readDelegation, readRegistration } from './input/pool-arguments.ts'
import { readChanges } from './input/update-config.ts'
import { MAX_U8, parseId, parsePublicKey } from './input/values.ts'
import { readVotePlan } from './input/vote-plan-config.ts'
import { createReport, formatReport } from './text.ts'

type OptionalPath = string | undefined
type OutputFlags = { output?: string }
type VoteFlags = OutputFlags & { votePlanId: string; proposalIndex: string; choice: string }
type IdFlags = OutputFlags & { input?: string }

/** Returns the path that was passed either as an `argument` or as a `flag`. Throws if it was passed as both. */
function pickPath(argument: OptionalPath, flag: OptionalPath, name: 'input' | 'output'): OptionalPath {
  if (argument === undefined || flag === undefined) return argument ?? flag
  throw new HoraeError('bad-usage', `pass the ${name} either as an argument or with --${name}, not both`, {
    field: `--${name}`,
  })
}

function writeCertificate(certificate: Certificate, flags: OutputFlags, file?: string, inputPath?: string): void {
  writeOutput(pickPath(file, flags.output, 'output'), encode(certificate), inputPath)
}

export function createPoolRegistration(file: OptionalPath, flags: RegistrationFlags & OutputFlags): void {
  // In `--owner A B`, B is parsed as the output file, which would register a pool without that owner.
  if (file !== undefined && /^ed25519_pk1[a-z\d]{20,}$/i.test(file))
    Field.text('output-file', file).fail(`is the key ${file}; give each key its own --owner or --operator`)
  writeCertificate({ type: 'poolRegistration', fields: readRegistration(flags) }, flags, file)
}

export function createPoolRetirement(
  file: OptionalPath,
  flags: OutputFlags & { poolId: string; retirementTime: string },
): void {
  const fields = {
    poolId: parseId(Field.text('--pool-id', flags.poolId)),
    retirementTime: Field.text('--retirement-time', flags.retirementTime).integer(),
  }
  writeCertificate({ type: 'poolRetirement', fields }, flags, file)
}

export function createStakeDelegation(key: string, pools: string[], flags: OutputFlags): void {
  const fields = { account: parsePublicKey(Field.text('stake-key', key)), delegation: readDelegation(pools) }
  writeCertificate({ type: 'stakeDelegation', fields }, flags)
}

export function createOwnerStakeDelegation(pools: string[], flags: OutputFlags): void {
  writeCertificate({ type: 'ownerStakeDelegation', fields: { delegation: readDelegation(pools) } }, flags)
}

export async function createUpdateProposal(
  key: string,
  config: OptionalPath,
  file: OptionalPath,
  flags: OutputFlags,
): Promise<void> {
  const proposer = parsePublicKey(Field.text('proposer-id', key))
  const changes = readChanges(await readInput(config, 'config-file', MAX_YAML_BYTES), printWarning)
  writeCertificate({ type: 'updateProposal', fields: { changes, proposer } }, flags, file, config)
}

export function createUpdateVote(id: string, key: string, file: OptionalPath, flags: OutputFlags): void {
  const fields = {
    proposalId: parseId(Field.text('proposal-id', id)),
    voter: parsePublicKey(Field.text('voter-id', key)),
  }
  writeCertificate({ type: 'updateVote', fields }, flags, file)
}

export async function createVotePlan(config: OptionalPath, flags: OutputFlags): Promise<void> {
  const fields = readVotePlan(await readInput(config, 'config-file', MAX_YAML_BYTES))
  writeCertificate({ type: 'votePlan', fields }, flags, undefined, config)
}

function parseProposalFlags(flags: VoteFlags): { votePlanId: string; proposalIndex: number } {
  return {
    votePlanId: parseId(Field.text('--vote-plan-id', flags.votePlanId)),
    proposalIndex: Field.text('--proposal-index', flags.proposalIndex).number(0n, MAX_U8),
  }
}

export function createPublicVote(flags: VoteFlags): void {
  const choice = Field.text('--choice', flags.choice).number(0n, MAX_U8)
  const fields = { ...parseProposalFlags(flags), payload: { kind: 'public', choice } as const }
  writeCertificate({ type: 'voteCast', fields }, flags)
}

export async function createPrivateVote(flags: VoteFlags & { optionsSize: string; keyPath?: string }): Promise<void> {
  const proposal = parseProposalFlags(flags)
  const options = Field.text('--options-size', flags.optionsSize).number(1n, 16n)
  const choice = Field.text('--choice', flags.choice).number(0n, BigInt(options - 1))
  const { name, text } = await readInput(flags.keyPath, '--key-path', MAX_KEY_FILE_BYTES)
  // The file could contain a secret key in any format, so errors never quote its text.
  const electionKey = withErrorPrefix(`--key-path: ${name}`, () => readPublicKey(text, 'ristretto255_votepk'))
  const payload = encryptVote({ votePlanId: proposal.votePlanId, electionKey, options, choice })
  writeCertificate({ type: 'voteCast', fields: { ...proposal, payload } }, flags, undefined, flags.keyPath)
}

export function createPublicTally(flags: OutputFlags & { votePlanId: string }): void {
  const id = parseId(Field.text('--vote-plan-id', flags.votePlanId))
  writeCertificate({ type: 'voteTally', fields: { votePlanId: id, kind: 'public' } }, flags)
}

/** Reads the owners and threshold from `source`, the registration of the pool that `certificate` retires or updates. */
async function readPoolOwners(certificate: Certificate, source: OptionalPath): Promise<VerifyOptions> {
  if (source === undefined) return {}
  const createError = (reason: string, code: ErrorCode = 'bad-input'): HoraeError =>
    new HoraeError(code, `--registration ${reason}`, { field: '--registration' })
  if (certificate.type !== 'poolRetirement' && certificate.type !== 'poolUpdate')
    throw createError(`applies only to a pool retirement or update, not to a ${certificate.type}`, 'bad-usage')
  const registration = await readCertificate(source, '--registration')
  if (registration.type !== 'poolRegistration')
    throw createError(`must be a poolRegistration, not a ${registration.type}`)
  const id = poolId(registration)
  if (id !== certificate.fields.poolId) throw createError(`is for pool ${id}, not ${certificate.fields.poolId}`)
  return { owners: registration.fields.owners, threshold: registration.fields.managementThreshold }
}

export async function signCertificate(
  flags: OutputFlags & { certificate?: string; key: string[]; registration?: string },
): Promise<void> {
  const keys: string[] = []
  for (const path of flags.key) {
    const { name, text } = await readInput(path, '--key', MAX_KEY_FILE_BYTES)
    checkKeySyntax({ name: `--key: ${name}`, text })
    // `sign` also validates the key, but its error cannot name the file.
    withErrorPrefix(`--key: ${name}`, () => readSecretKey(text, 'the key'))
    keys.push(text)
  }
  const certificate = await readCertificate(flags.certificate, '--certificate')
  const options = await readPoolOwners(certificate, flags.registration)
  writeCertificate(sign(certificate, keys, options), flags, undefined, flags.registration)
}

export async function printCertificate(
  source: OptionalPath,
  flags: { json?: boolean; registration?: string },
): Promise<void> {
  const certificate = await readCertificate(source, 'input')
  const report = createReport(certificate, await readPoolOwners(certificate, flags.registration))
  await printLines(flags.json ? [toPrintableJson(report, 2)] : formatReport(report))
}

export async function showPoolId(source: OptionalPath, file: OptionalPath, flags: IdFlags): Promise<void> {
  const certificate = await readCertificate(pickPath(source, flags.input, 'input'), 'input')
  const hasPoolIdField = certificate.type === 'poolRetirement' || certificate.type === 'poolUpdate'
  writeOutput(pickPath(file, flags.output, 'output'), hasPoolIdField ? certificate.fields.poolId : poolId(certificate))
}

export async function showVotePlanId(source: OptionalPath, file: OptionalPath, flags: IdFlags): Promise<void> {
  const certificate = await readCertificate(pickPath(source, flags.input, 'input'), 'input')
  writeOutput(pickPath(file, flags.output, 'output'), votePlanId(certificate))
}

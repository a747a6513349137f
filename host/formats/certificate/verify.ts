import { normalizeCertificate } from './codec.ts'
import { formatCount, rejectValue } from './input-errors.ts'
import {
  buildSignedMessages,
  getRequiredSigner,
  isPoolCertificate,
  isValidSignature,
  type PoolCertificate,
  resolveOwners,
} from './signatures.ts'
import type { Certificate, Hex, OwnerSignature } from './types.ts'

/** Options for a pool retirement or update. A registration is verified against its own owners and threshold. */
export interface VerifyOptions {
  /** The owners of the pool's registration, in order, as hex or `ed25519_pk`. Without them, verification fails. */
  owners?: readonly string[]
  /** The registration's management threshold: the number of owners that must sign. Default: all owners. */
  threshold?: number
}

/** The result of `verify`. `problems` is empty if and only if `valid` is true. */
export interface Verification {
  valid: boolean
  problems: string[]
}

function findOwnerProblems(signed: OwnerSignature[], message: Uint8Array, owners: Hex[], threshold: number): string[] {
  const problems: string[] = []
  const seenIndexes = new Set<number>()
  const verifiedOwners = new Set<Hex>()
  for (const { index, signature } of signed) {
    const owner = owners[index]
    if (owner === undefined)
      problems.push(`there is a signature for owner ${index}, but the pool has ${formatCount(owners.length, 'owner')}`)
    else if (seenIndexes.has(index)) problems.push(`owner ${index} has more than one signature`)
    else if (isValidSignature(signature, message, owner)) verifiedOwners.add(owner)
    else problems.push(`the signature of owner ${index} is invalid`)
    seenIndexes.add(index)
  }
  if (verifiedOwners.size < threshold)
    problems.push(`${formatCount(verifiedOwners.size, 'owner')} signed, and the threshold is ${threshold}`)
  return problems
}

function findPoolProblems(pool: PoolCertificate, options: VerifyOptions): string[] {
  if (!pool.auth || !('owners' in pool.auth)) return ["an operator's signature is never valid: the owners must sign"]
  const owners = resolveOwners(pool, options.owners)
  if (!owners) return [`verifying a ${pool.type} needs the owners of the pool's registration`]
  const threshold =
    pool.type === 'poolRegistration' ? pool.fields.managementThreshold : (options.threshold ?? owners.length)
  if (!Number.isInteger(threshold) || threshold < 1 || threshold > owners.length)
    rejectValue('threshold', `an integer from 1 to ${owners.length}`, threshold)
  // No ledger version accepted both message formats, so all signatures must use the same format.
  const { current, old } = buildSignedMessages(pool)
  const currentProblems = findOwnerProblems(pool.auth.owners, current, owners, threshold)
  if (currentProblems.length === 0) return currentProblems
  const oldProblems = findOwnerProblems(pool.auth.owners, old, owners, threshold)
  return oldProblems.length < currentProblems.length ? oldProblems : currentProblems
}

function findProblems(certificate: Certificate, options: VerifyOptions): string[] {
  if (!certificate.auth) return ['the certificate is not signed']
  if (isPoolCertificate(certificate)) return findPoolProblems(certificate, options)
  const signer = getRequiredSigner(certificate)
  if (!signer || certificate.type === 'ownerStakeDelegation')
    return [`${certificate.type} certificates contain no signature`]
  const { signature } = certificate.auth
  const messages = Object.values(buildSignedMessages(certificate))
  const isValid = messages.some((message) => isValidSignature(signature, message, signer.key))
  return isValid ? [] : [`the signature of the ${signer.role} is invalid`]
}

/**
 * Verifies the signatures of `certificate`. A vote plan or tally specifies its own signer, so the caller must check
 * that `auth.committeeId` is a committee member.
 *
 * @throws {HoraeError} `bad-input` if `certificate` or `options` is malformed.
 */
export function verify(certificate: Certificate, options: VerifyOptions = {}): Verification {
  const problems = findProblems(normalizeCertificate(certificate), options)
  return { valid: problems.length === 0, problems }
}

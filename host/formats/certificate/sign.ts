import { normalizeCertificate } from './codec.ts'
import { rejectInput } from './input-errors.ts'
import { readSecretKey, type Signer, writePublicKey } from './keys.ts'
import { MAX_OWNERS } from './pool-bodies.ts'
import {
  buildSignedMessages,
  getRequiredSigner,
  isPoolCertificate,
  isValidSignature,
  type PoolCertificate,
  resolveOwners,
} from './signatures.ts'
import type { Certificate, Hex, OwnerSignature } from './types.ts'
import { requireList } from './wire.ts'

export interface SignOptions {
  /**
   * For a pool retirement or update: the owners of the pool's registration, in order, as hex or `ed25519_pk`.
   * Default: the first secret key signs as owner 0, the second as owner 1, and so on.
   */
  owners?: readonly string[]
}

function formatKey(key: Hex): string {
  return writePublicKey(key, 'ed25519_pk')
}

function signAsOwners(pool: PoolCertificate, signers: Signer[], ownerKeys: SignOptions['owners']): OwnerSignature[] {
  const existingSignatures = pool.auth && 'owners' in pool.auth ? pool.auth.owners : []
  const registeredOwners = resolveOwners(pool, ownerKeys)
  if (!registeredOwners && existingSignatures.length > 0)
    rejectInput(`adding a signature to a ${pool.type} needs the owners of the pool's registration`, 'owners')
  const owners = registeredOwners ?? signers.map((signer) => signer.publicKey)
  const message = buildSignedMessages(pool).current
  const signatures = new Map<number, Hex>()
  for (const [keyIndex, signer] of signers.entries()) {
    const index = owners.indexOf(signer.publicKey)
    if (index < 0)
      rejectInput(
        `secret key ${keyIndex + 1} belongs to ${formatKey(signer.publicKey)}, which is not an owner of the pool`,
      )
    signatures.set(index, signer.sign(message))
  }
  for (const { index, signature } of existingSignatures) {
    if (signatures.has(index)) continue
    const owner = owners[index]
    if (owner === undefined || !isValidSignature(signature, message, owner))
      rejectInput(`the existing signature of owner ${index} is invalid or in the old format; the owner must sign again`)
    signatures.set(index, signature)
  }
  return [...signatures].sort(([a], [b]) => a - b).map(([index, signature]) => ({ index, signature }))
}

/**
 * Returns a signed copy of `certificate`. A pool certificate keeps the valid signatures of its other owners.
 *
 * @param secretKeys Bech32 `ed25519_sk` or `ed25519e_sk` keys: 1 to 31 for a pool certificate, and otherwise one.
 * @example
 * const text = encode(sign(decode(unsignedText), [secretKey]))
 */
export function sign(certificate: Certificate, secretKeys: readonly string[], options: SignOptions = {}): Certificate {
  const copy = normalizeCertificate(certificate)
  if (copy.type === 'voteCast' || copy.type === 'ownerStakeDelegation')
    rejectInput(`${copy.type} certificates are not signed; sign the transaction that contains the certificate`, 'type')
  // This check precedes `requireList`, whose message would describe a string, which here is a secret key.
  if (!Array.isArray(secretKeys)) rejectInput('secretKeys must be passed as a list', 'secretKeys')
  requireList(secretKeys, 'secretKeys', 1, isPoolCertificate(copy) ? MAX_OWNERS : 1)
  const signers = secretKeys.map((key, keyIndex) => readSecretKey(key, `secret key ${keyIndex + 1}`))
  if (isPoolCertificate(copy)) return { ...copy, auth: { owners: signAsOwners(copy, signers, options.owners) } }

  const [signer] = signers as [Signer]
  const signature = signer.sign(buildSignedMessages(copy).current)
  if (copy.type === 'votePlan' || copy.type === 'voteTally')
    return { ...copy, auth: { committeeId: signer.publicKey, signature } }
  const required = getRequiredSigner(copy)
  if (required && required.key !== signer.publicKey) {
    const actualKey = formatKey(signer.publicKey)
    rejectInput(`the secret key belongs to ${actualKey}, but the ${required.role} is ${formatKey(required.key)}`)
  }
  return { ...copy, auth: { signature } }
}

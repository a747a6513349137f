// Shared by signing and verification: which keys must sign a certificate, and which bytes they sign.
import { ed25519 } from '@noble/curves/ed25519.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { encodeBody } from './codec.ts'
import { readPublicKey } from './keys.ts'
import { MAX_OWNERS } from './pool-bodies.ts'
import type { Certificate, CertificateOf, Hex } from './types.ts'
import { requireList } from './wire.ts'

export type PoolCertificate = CertificateOf<'poolRegistration' | 'poolRetirement' | 'poolUpdate'>

/**
 * A signature covers the body and the rest of an empty transaction. In `old`, used until August 2021, the transaction
 * has no expiry date.
 */
export function buildSignedMessages(certificate: Certificate): { current: Uint8Array; old: Uint8Array } {
  const body = encodeBody(certificate)
  return {
    current: concatBytes(body, Uint8Array.fromHex('00000001000000000000')),
    old: concatBytes(body, Uint8Array.fromHex('0000')),
  }
}

/** Verifies strictly: small-order keys and non-canonical encodings are rejected. */
export function isValidSignature(signature: Hex, message: Uint8Array, key: Hex): boolean {
  return ed25519.verify(Uint8Array.fromHex(signature), message, Uint8Array.fromHex(key), { zip215: false })
}

export function isPoolCertificate(certificate: Certificate): certificate is PoolCertificate {
  return ['poolRegistration', 'poolRetirement', 'poolUpdate'].includes(certificate.type)
}

/**
 * Returns the keys that may sign: a registration's own owners, or else `ownerKeys`. The owners inside an update are the
 * new owners, but the current owners must sign it.
 */
export function resolveOwners(pool: PoolCertificate, ownerKeys: readonly string[] | undefined): Hex[] | undefined {
  if (pool.type === 'poolRegistration') return pool.fields.owners
  if (ownerKeys === undefined) return undefined
  requireList(ownerKeys, 'owners', 1, MAX_OWNERS)
  return ownerKeys.map((key, index) =>
    /^[\da-f]{64}$/i.test(key) ? key.toLowerCase() : readPublicKey(key, 'ed25519_pk', `owners[${index}]`),
  )
}

/** Returns the single key that must sign `certificate`, if the certificate specifies it. */
export function getRequiredSigner(certificate: Certificate): { role: string; key: Hex } | undefined {
  switch (certificate.type) {
    case 'stakeDelegation':
      return { role: 'account', key: certificate.fields.account }
    case 'updateProposal':
      return { role: 'proposer', key: certificate.fields.proposer }
    case 'updateVote':
      return { role: 'voter', key: certificate.fields.voter }
    case 'votePlan':
    case 'voteTally':
      return certificate.auth && { role: 'committee member', key: certificate.auth.committeeId }
    default:
      return undefined
  }
}

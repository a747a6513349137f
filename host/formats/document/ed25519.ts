// libsodium rejects small-order keys, whose signatures can be valid for any message. node:crypto accepts them.
import sodium from 'sodium-native'
import { HoraeError } from '../../errors.ts'
import { toBuffer } from '../cbor/index.ts'

export const SIGNATURE_BYTES = 64

/** Caches the curve check, which costs over half as much as a verification and repeats for each ID of a user. */
const validatedKeys = new Set<string>()
const MAX_VALIDATED_KEYS = 65_536

/** Decodes a public key from unpadded base64url. Throws `bad-input` unless it is a point on the curve. */
export function decodePublicKey(key: string): Buffer {
  if (!/^[\w-]{42}[AEIMQUYcgkosw048]$/.test(key))
    throw new HoraeError('bad-input', 'a key is 32 bytes, as 43 base64url characters with no padding')
  const bytes = Buffer.from(key, 'base64url')
  if (validatedKeys.has(key)) return bytes
  try {
    // Addition checks only that the point is on the curve. A small-order key passes, but its signatures never verify.
    sodium.crypto_core_ed25519_add(Buffer.alloc(32), bytes, bytes)
  } catch {
    throw new HoraeError('bad-input', 'the key is not a point on the Ed25519 curve')
  }
  if (validatedKeys.size >= MAX_VALIDATED_KEYS) validatedKeys.clear()
  // Cache a copy, because `key` may be a slice that retains the whole source string.
  validatedKeys.add(bytes.toString('base64url'))
  return bytes
}

export function verifyEd25519(signature: Uint8Array, message: Uint8Array, key: string): boolean {
  const bytes = Buffer.from(key, 'base64url')
  if (bytes.length !== 32 || signature.length !== SIGNATURE_BYTES) return false
  return sodium.crypto_sign_verify_detached(toBuffer(signature), toBuffer(message), bytes)
}

export function createKeyPair(seed: Uint8Array): { publicKey: string; sign(message: Uint8Array): Uint8Array } {
  if (seed.length !== 32)
    throw new HoraeError('bad-input', `seed must be 32 bytes, not ${seed.length}`, { field: 'seed' })
  const [publicKey, secretKey] = [Buffer.alloc(32), Buffer.alloc(64)]
  sodium.crypto_sign_seed_keypair(publicKey, secretKey, toBuffer(seed))
  return {
    publicKey: publicKey.toString('base64url'),
    sign(message): Uint8Array {
      const signature = Buffer.alloc(SIGNATURE_BYTES)
      sodium.crypto_sign_detached(signature, toBuffer(message), secretKey)
      return signature
    },
  }
}

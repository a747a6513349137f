import { ed25519 } from '@noble/curves/ed25519.js'
import { bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js'
import { sha512 } from '@noble/hashes/sha2.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { bech32 } from '@scure/base'
import { readBech32 } from './bech32.ts'
import { formatCount, rejectInput } from './input-errors.ts'
import type { Hex } from './types.ts'
import { bytes32, type Codec, point, toBytes } from './wire.ts'

function getKeyCodec(prefix: string): Codec<Hex> {
  return prefix === 'vrf_pk' || prefix.startsWith('ristretto255_') ? point : bytes32
}

function checkSize(bytes: Uint8Array, size: number, label: string): void {
  if (bytes.length !== size) rejectInput(`${label} has ${formatCount(bytes.length, 'byte')}; it must have ${size}`)
}

/**
 * Decodes a bech32 public key, and returns its 32 bytes in hex.
 *
 * @param prefixes The accepted prefix or prefixes, such as `ed25519_pk`.
 * @param label The key's name in error messages. Default: "the key".
 */
export function readPublicKey(text: string, prefixes: string | readonly string[], label: string = 'the key'): Hex {
  const { prefix, bytes } = readBech32(text, [prefixes].flat(), label)
  checkSize(bytes, 32, label)
  return toBytes(getKeyCodec(prefix), bytes.toHex(), label).toHex()
}

/**
 * Encodes a public key as bech32. Only certificates use the bech32m checksum.
 *
 * @param key The key's 32 bytes, in hex.
 * @param prefix The bech32 prefix, such as `ed25519_pk`.
 */
export function writePublicKey(key: Hex, prefix: string): string {
  return bech32.encode(prefix, bech32.toWords(toBytes(getKeyCodec(prefix), key, 'key')), false)
}

export interface Signer {
  publicKey: Hex
  sign(message: Uint8Array): Hex
}

/** Signs with an extended key: a 32-byte scalar and a 32-byte nonce prefix. noble signs only with a seed. */
function createExtendedSigner(key: Uint8Array, label: string): Signer {
  const { BASE, Fn } = ed25519.Point
  const toScalar = (bytes: Uint8Array): bigint => Fn.create(bytesToNumberLE(bytes))
  const secret = toScalar(key.subarray(0, 32))
  if (secret === 0n) rejectInput(`${label} is invalid: its scalar is zero`)
  const publicKey = BASE.multiply(secret).toBytes()
  return {
    publicKey: publicKey.toHex(),
    // RFC 8032, section 5.1.6, from step 2 on.
    sign(message): Hex {
      const nonce = toScalar(sha512(concatBytes(key.subarray(32), message)))
      const commitment = BASE.multiply(nonce).toBytes()
      const challenge = toScalar(sha512(concatBytes(commitment, publicKey, message)))
      return concatBytes(commitment, numberToBytesLE(Fn.add(nonce, Fn.mul(challenge, secret)), 32)).toHex()
    },
  }
}

export function readSecretKey(text: string, label: string): Signer {
  const { prefix, bytes } = readBech32(text, ['ed25519_sk', 'ed25519e_sk'], label)
  checkSize(bytes, prefix === 'ed25519e_sk' ? 64 : 32, label)
  if (prefix === 'ed25519e_sk') return createExtendedSigner(bytes, label)
  return { publicKey: ed25519.getPublicKey(bytes).toHex(), sign: (message) => ed25519.sign(message, bytes).toHex() }
}

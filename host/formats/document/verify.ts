import type { Signature, SignedParts } from './document.ts'
import { verifyEd25519 } from './ed25519.ts'

/** The start of the COSE Sig_structure: the head of an array of five items, and the text "Signature". */
const CONTEXT = Buffer.from('\x85\x69Signature', 'latin1')
const NO_EXTERNAL_DATA = Buffer.of(0x40)
const NULL_PAYLOAD = Buffer.of(0xf6)

/** Encodes with the shortest head, regardless of how the document encoded the length. */
function encodeByteString(bytes: Uint8Array): Uint8Array[] {
  const { length } = bytes
  if (length < 24) return [Buffer.of(0x40 + length), bytes]
  const size = length < 0x100 ? 1 : length < 0x10000 ? 2 : 4
  const head = Buffer.allocUnsafe(1 + size)
  head.writeUIntBE(length, head.writeUInt8(0x58 + Math.log2(size)), size)
  return [head, bytes]
}

/** Encodes the message that a signer signs. It uses the original bytes, because re-encoding would break signatures. */
export function encodeSigStructure(parts: Omit<SignedParts, 'signatures'>, signerHeader: Uint8Array): Uint8Array {
  const { headerBytes, payloadBytes } = parts
  const headers = [...encodeByteString(headerBytes), ...encodeByteString(signerHeader)]
  const payload = payloadBytes ? encodeByteString(payloadBytes) : [NULL_PAYLOAD]
  return Buffer.concat([CONTEXT, ...headers, NO_EXTERNAL_DATA, ...payload])
}

/**
 * Returns true if `signature` is valid for `key`.
 * @param signature An item of `document.signatures`.
 * @param key A public key in base64url. Defaults to the key embedded in the kid, which is known to be the signer's only
 * for role 0, rotation 0.
 */
export function verifySignature(document: SignedParts, signature: Signature, key: string = signature.kid.key): boolean {
  return verifyEd25519(signature.bytes, encodeSigStructure(document, signature.headerBytes), key)
}

// COSE_Sign1 (RFC 9052) with EdDSA. The kid is the public key itself, and the payload is JSON.
import { decodeCbor, type Item, toBuffer } from '../../../host/formats/cbor/index.ts'
import { encodeCbor } from '../../../host/formats/document/build/index.ts'
import { type Identity, verifyEd25519 } from '../../../host/formats/document/index.ts'

export interface Sign1 {
  /** The signer's public key, in base64url. */
  key: string
  payload: Buffer
  /** Whether the protected header is the expected one and the signature verifies. */
  isValid: boolean
}

const SIGN1_TAG = Buffer.of(0xd2)
const [ALGORITHM, CONTENT_TYPE, KID] = [1, 3, 4]
const [EDDSA, JSON_FORMAT] = [-8, 50]

const headerCache = new WeakMap<Identity, Buffer>()

function encodeHeader(key: Uint8Array): Buffer {
  return encodeCbor(
    new Map<number, unknown>([
      [ALGORITHM, EDDSA],
      [CONTENT_TYPE, JSON_FORMAT],
      [KID, key],
    ]),
  )
}

function encodeSigStructure(header: Uint8Array, payload: Uint8Array): Buffer {
  return encodeCbor(['Signature1', header, Buffer.alloc(0), payload])
}

export function createSign1(signer: Identity, payload: Uint8Array): Buffer {
  const header = headerCache.getOrInsertComputed(signer, () => encodeHeader(Buffer.from(signer.publicKey, 'base64url')))
  const signature = signer.sign(encodeSigStructure(header, payload))
  return Buffer.concat([SIGN1_TAG, encodeCbor([header, new Map(), payload, signature])])
}

function decodeSign1Items(bytes: Uint8Array): Item[] {
  try {
    const root = decodeCbor(bytes, { depth: 3, items: 8, indefinite: false })
    const array = root.kind === 'tag' && root.tag === 18 ? root.item : root
    return array.kind === 'array' && array.items.length === 4 ? array.items : []
  } catch {
    return []
  }
}

/** Decodes `bytes` and verifies the signature. Returns undefined if `bytes` is not a COSE_Sign1. */
export function decodeSign1(bytes: Uint8Array): Sign1 | undefined {
  const [header, , payload, signature] = decodeSign1Items(bytes)
  if (header?.kind !== 'bytes' || payload?.kind !== 'bytes' || signature?.kind !== 'bytes') return undefined
  const keyBytes = toBuffer(header.value).subarray(-32)
  const key = keyBytes.toString('base64url')
  const isValid =
    encodeHeader(keyBytes).equals(header.value) &&
    verifyEd25519(signature.value, encodeSigStructure(header.value, payload.value), key)
  return { key, payload: toBuffer(payload.value), isValid }
}

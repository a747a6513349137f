import { hash } from 'node:crypto'
import { base32nopad } from '@scure/base'
import { HoraeError } from '../../errors.ts'
import { toBuffer } from '../cbor/index.ts'

/** The CID prefix: version 1, codec CBOR, hash SHA-256, digest length 32. */
const PREFIX = Buffer.from('01511220', 'hex')
const RAW_PREFIX = 0x01551220
const CID_BYTES = 36
const COSE_SIGN_TAG = Buffer.from('d862', 'hex')
const BASE32 = 'abcdefghijklmnopqrstuvwxyz234567'
const textBuffer = Buffer.alloc(59, 'b')

/** Adds tag 98 if it is absent. The tag is optional on input, but documents are hashed, stored and served with it. */
export function ensureCoseTag(bytes: Uint8Array): Uint8Array {
  const isArray = (bytes[0] ?? 0) >> 5 === 4
  return isArray ? Buffer.concat([COSE_SIGN_TAG, bytes]) : bytes
}

function formatCid(digest: Uint8Array): string {
  // Each document needs several CIDs, and the library's base32 encoder is slower than the hash itself.
  let [offset, bitCount, bitBuffer] = [1, 0, 0]
  for (const part of [PREFIX, digest])
    for (const byte of part) {
      bitBuffer = (bitBuffer << 8) | byte
      for (bitCount += 8; bitCount >= 5; bitCount -= 5)
        textBuffer[offset++] = BASE32.charCodeAt((bitBuffer >> (bitCount - 5)) & 31)
    }
  textBuffer[offset] = BASE32.charCodeAt((bitBuffer << (5 - bitCount)) & 31)
  return textBuffer.toString('latin1')
}

/** Computes the content ID of a whole document, including tag 98 and the signatures. */
export function computeCid(bytes: Uint8Array): string {
  return formatCid(hash('sha256', ensureCoseTag(bytes), 'buffer'))
}

/** Returns the CID in `locator`, undefined if it is empty, or `0x` and its hex if it is not a SHA-256 CID. */
export function decodeLocator(locator: Uint8Array): string | undefined {
  if (locator.length === 0) return undefined
  const bytes = toBuffer(locator)
  // Some writers use the codec "raw", and some prepend a zero byte.
  const start = bytes[0] === 0 ? 1 : 0
  const prefix = bytes.length === start + CID_BYTES ? bytes.readUInt32BE(start) : undefined
  const isCid = prefix === PREFIX.readUInt32BE() || prefix === RAW_PREFIX
  return isCid ? formatCid(bytes.subarray(start + PREFIX.length)) : `0x${bytes.toString('hex', 0, 64)}`
}

/** Decodes a CID to its 36 bytes. */
export function decodeCid(text: string): Uint8Array {
  if (!/^bafirei[a-h][a-z2-7]{50}[aeimquy4]$/i.test(text))
    throw new HoraeError('bad-input', 'a CID is 59 letters and digits that start with "bafirei"')
  return base32nopad.decode(text.slice(1).toUpperCase())
}

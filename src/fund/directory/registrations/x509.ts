// A minimal DER parser. Real role 0 certificates have a chain code after the key, and node:crypto rejects them.

interface DerElement {
  tag: number
  contents: Buffer
}

const SEQUENCE = 0x30
const BIT_STRING = 0x03
const VERSION = 0xa0
const ED25519_OID = Buffer.of(0x2b, 0x65, 0x70)

function parseElements(bytes: Buffer): DerElement[] {
  const elements: DerElement[] = []
  for (let offset = 0; offset < bytes.length;) {
    const [tag = 0, first = 0x80] = [bytes[offset], bytes[offset + 1]]
    const lengthByteCount = first < 0x80 ? 0 : first - 0x80
    const start = offset + 2 + lengthByteCount
    if (first === 0x80 || lengthByteCount > 3 || start > bytes.length) throw new Error('it is truncated, or is not DER')
    offset = start + (lengthByteCount > 0 ? bytes.readUIntBE(start - lengthByteCount, lengthByteCount) : first)
    if (offset > bytes.length) throw new Error('it is truncated, or is not DER')
    elements.push({ tag, contents: bytes.subarray(start, offset) })
  }
  return elements
}

function parseSequence(element: DerElement | undefined): DerElement[] {
  if (element?.tag !== SEQUENCE) throw new Error('a required SEQUENCE is missing')
  return parseElements(element.contents)
}

/** Returns a certificate's public key, or undefined if it is not an Ed25519 key. */
export function extractPublicKey(der: Buffer): Buffer | undefined {
  const tbsCertificate = parseSequence(parseSequence(parseElements(der)[0])[0])
  const [algorithm, bits] = parseSequence(tbsCertificate[tbsCertificate[0]?.tag === VERSION ? 6 : 5])
  if (!parseSequence(algorithm)[0]?.contents.equals(ED25519_OID)) return undefined
  if (bits?.tag !== BIT_STRING || bits.contents[0] !== 0) throw new Error('its key is not a whole number of bytes')
  return bits.contents.subarray(1)
}

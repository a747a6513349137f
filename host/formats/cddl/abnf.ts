/** The only supported ABNF: Catalyst's CID grammar, with whitespace normalized. */
const CID_GRAMMAR = `cid
cid = cidv1 codec-cbor sha2-256 digest-32 digest
cidv1 = %x00 %x01
codec-cbor = %x51
sha2-256 = %x12
digest-32 = %x20
digest = 32(%x00-ff)`
const CID_PREFIX = Buffer.of(0x00, 0x01, 0x51, 0x12, 0x20)
const DIGEST_BYTES = 32

export function isCidGrammar(grammar: string): boolean {
  const lines = grammar.split('\n').map((line) => line.replace(/;.*/, '').trim().replace(/\s+/g, ' '))
  return lines.filter(Boolean).join('\n').toLowerCase() === CID_GRAMMAR
}

export function isCid(bytes: Uint8Array): boolean {
  return bytes.length === CID_PREFIX.length + DIGEST_BYTES && CID_PREFIX.equals(bytes.subarray(0, CID_PREFIX.length))
}

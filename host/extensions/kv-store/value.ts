import type { KvValues } from '#wit/hermes-kv-store-api'

/** A lossless JSON encoding of a value. Bytes are in base64. */
export type StoredValue = [tag: KvValues['tag'], text: string]

export function encodeValue({ tag, val }: KvValues): StoredValue {
  if (typeof val === 'object') return [tag, val.toBase64()]
  return [tag, Object.is(val, -0) ? '-0' : String(val)]
}

export function decodeValue([tag, text]: StoredValue): KvValues {
  switch (tag) {
    case 'kv-string':
    case 'kv-json':
      return { tag, val: text }
    case 'kv-s64':
    case 'kv-u64':
      return { tag, val: BigInt(text) }
    case 'kv-f64':
      return { tag, val: Number(text) }
    case 'kv-bstr':
    case 'kv-cbor':
      return { tag, val: Uint8Array.fromBase64(text) }
  }
}

export function isSameValue(a: KvValues | undefined, b: KvValues | undefined): boolean {
  if (a?.tag !== b?.tag) return false
  if (typeof a?.val === 'object' && typeof b?.val === 'object') return Buffer.compare(a.val, b.val) === 0
  return Object.is(a?.val, b?.val)
}

export function getByteLength({ val }: KvValues): number {
  return typeof val === 'string' || typeof val === 'object' ? Buffer.byteLength(val) : 8
}

/** A CBOR data item. Unlike a JavaScript value, it distinguishes 1 from 1.0 and preserves duplicate map keys. */
export type Item =
  /** `value` is a bigint only outside the safe integer range. */
  | { kind: 'int'; value: number | bigint }
  | { kind: 'float'; value: number; bits: 16 | 32 | 64 }
  | { kind: 'bytes'; value: Uint8Array }
  | { kind: 'text'; value: string }
  | { kind: 'array'; items: Item[] }
  | { kind: 'map'; entries: [key: Item, value: Item][] }
  | { kind: 'tag'; tag: number | bigint; item: Item }
  | { kind: 'simple'; value: number }

export const TRUE = 21
export const NULL = 22

const SIMPLE_NAMES: Readonly<Record<number, string>> = { 20: 'false', 21: 'true', 22: 'null', 23: 'undefined' }
const MAX_PREVIEW_LENGTH = 40

/** Returns a `Buffer` view of `bytes`, without copying. */
export function toBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}

export function isSimple(item: Item, value: number): boolean {
  return item.kind === 'simple' && item.value === value
}

export function formatCount(count: number, singular: string, plural: string = `${singular}s`): string {
  return `${count} ${count === 1 ? singular : plural}`
}

/** Describes `item` for an error message. The length of the result is bounded. */
export function describeItem(item: Item): string {
  switch (item.kind) {
    case 'int':
      return String(item.value)
    case 'float':
      return Number.isInteger(item.value) ? item.value.toFixed(1) : String(item.value)
    case 'text': {
      const preview = item.value.slice(0, MAX_PREVIEW_LENGTH)
      return JSON.stringify(item.value.length > MAX_PREVIEW_LENGTH ? `${preview}…` : preview)
    }
    case 'bytes': {
      const { length } = item.value
      const preview = item.value.subarray(0, MAX_PREVIEW_LENGTH / 2).toHex()
      return length > MAX_PREVIEW_LENGTH / 2 ? `h'${preview}…' (${length} bytes)` : `h'${preview}'`
    }
    case 'array':
      return `an array of ${formatCount(item.items.length, 'item')}`
    case 'map':
      return `a map of ${formatCount(item.entries.length, 'entry', 'entries')}`
    case 'tag':
      return item.item.kind === 'tag' ? `tag ${item.tag}` : `tag ${item.tag} around ${describeItem(item.item)}`
    case 'simple':
      return SIMPLE_NAMES[item.value] ?? `simple(${item.value})`
  }
}

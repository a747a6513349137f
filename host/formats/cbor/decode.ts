// A strict CBOR decoder for untrusted input. cbor-x is unsuitable: it drops duplicate map keys, decodes 1.0 as 1 and
// interprets tags. Error messages refer to the input as "it", because callers prefix them with the input's name.
import { isUtf8 } from 'node:buffer'
import { HoraeError } from '../../errors.ts'
import { formatCount, type Item, toBuffer } from './item.ts'

export interface DecodeLimits {
  /** Maximum nesting depth of arrays, maps and tags. The root item has depth 0. */
  depth: number
  /** Maximum number of items, including nested items and string chunks. */
  items: number
  /** Whether strings, arrays and maps may be of indefinite length. */
  indefinite: boolean
}

const BREAK = 0xff
const INDEFINITE = 31

/** Decodes exactly one well-formed item, or throws `bad-input` or `limit`. Byte strings are views of `bytes`. */
export function decodeCbor(bytes: Uint8Array, limits: DecodeLimits): Item {
  return decodeCborWithCount(bytes, limits).item
}

/** Like `decodeCbor`, but also returns the number of items that counted against `limits.items`. */
export function decodeCborWithCount(bytes: Uint8Array, limits: DecodeLimits): { item: Item; items: number } {
  if (bytes.length === 0) throw new HoraeError('bad-input', 'it is empty')
  const decoder = new Decoder(bytes, limits)
  const item = decoder.readItem(0)
  if (decoder.remainingBytes > 0) decoder.fail(`it has ${formatCount(decoder.remainingBytes, 'trailing byte')}`)
  return { item, items: decoder.itemCount }
}

/** Decodes a CBOR sequence (RFC 8742). `limits.items` applies to the whole sequence. */
export function decodeCborSequence(bytes: Uint8Array, limits: DecodeLimits): Item[] {
  const decoder = new Decoder(bytes, limits)
  const items: Item[] = []
  while (decoder.remainingBytes > 0) items.push(decoder.readItem(0))
  return items
}

class Decoder {
  readonly #bytes: Buffer
  readonly #limits: DecodeLimits
  #view: DataView | undefined
  #offset = 0
  #itemCount = 0

  constructor(bytes: Uint8Array, limits: DecodeLimits) {
    this.#bytes = toBuffer(bytes)
    this.#limits = limits
  }

  get remainingBytes(): number {
    return this.#bytes.length - this.#offset
  }

  get itemCount(): number {
    return this.#itemCount
  }

  fail(reason: string): never {
    throw new HoraeError('bad-input', `${reason}, at byte ${this.#offset}`)
  }

  readItem(depth: number): Item {
    const { depth: maxDepth, items: maxItems } = this.#limits
    if (depth > maxDepth) throw new HoraeError('limit', `it nests deeper than ${maxDepth} levels`, { limit: maxDepth })
    if (++this.#itemCount > maxItems)
      throw new HoraeError('limit', `it has more than ${maxItems} items`, { limit: maxItems })
    const initialByte = this.#bytes[this.#consumeBytes(1)] as number
    const major = initialByte >> 5
    const info = initialByte & 31
    if (major === 7) return this.#readSimpleOrFloat(info)
    if (info === INDEFINITE) return this.#readIndefinite(major, depth + 1)
    const argument = this.#readArgument(info)
    if (major === 0) return { kind: 'int', value: argument }
    if (major === 1) return { kind: 'int', value: toNegativeInteger(argument) }
    if (major === 6) return { kind: 'tag', tag: argument, item: this.readItem(depth + 1) }
    // Every element occupies at least one byte, so an impossible length is rejected before any allocation.
    if (argument > this.remainingBytes) this.fail(`it is cut short: a length of ${argument} runs past its end`)
    const length = Number(argument)
    if (major === 2) return { kind: 'bytes', value: this.#bytes.subarray(this.#consumeBytes(length), this.#offset) }
    if (major === 3) return { kind: 'text', value: this.#readText(length) }
    if (major === 4) {
      const items: Item[] = this.#allocateArray(length)
      for (let index = 0; index < length; index++) items[index] = this.readItem(depth + 1)
      return { kind: 'array', items }
    }
    const entries: [Item, Item][] = this.#allocateArray(length)
    for (let index = 0; index < length; index++) entries[index] = [this.readItem(depth + 1), this.readItem(depth + 1)]
    return { kind: 'map', entries }
  }

  /** Preallocates a short array, for which V8 would otherwise reserve 17 slots. A long `length` is untrusted. */
  #allocateArray<Member>(length: number): Member[] {
    return length <= 16 ? new Array(length) : []
  }

  /** Advances past `count` bytes, and returns the offset of the first. */
  #consumeBytes(count: number): number {
    if (count > this.remainingBytes) this.fail('it is cut short')
    this.#offset += count
    return this.#offset - count
  }

  #readArgument(info: number): number | bigint {
    if (info < 24) return info
    if (info > 27) this.fail(`the additional information value ${info} is reserved`)
    const size = 1 << (info - 24)
    const start = this.#consumeBytes(size)
    return size === 8 ? narrowInteger(this.#bytes.readBigUInt64BE(start)) : this.#bytes.readUIntBE(start, size)
  }

  #readText(length: number): string {
    const start = this.#consumeBytes(length)
    const text = this.#bytes.toString('utf8', start, this.#offset)
    if (text.includes('\ufffd') && !isUtf8(this.#bytes.subarray(start, this.#offset)))
      this.fail('a text string is not UTF-8')
    return text
  }

  #readSimpleOrFloat(info: number): Item {
    if (info === 25) {
      this.#view ??= new DataView(this.#bytes.buffer, this.#bytes.byteOffset, this.#bytes.length)
      return { kind: 'float', bits: 16, value: this.#view.getFloat16(this.#consumeBytes(2)) }
    }
    if (info === 26) return { kind: 'float', bits: 32, value: this.#bytes.readFloatBE(this.#consumeBytes(4)) }
    if (info === 27) return { kind: 'float', bits: 64, value: this.#bytes.readDoubleBE(this.#consumeBytes(8)) }
    if (info === INDEFINITE) this.fail('a break code appears where an item is expected')
    const value = Number(this.#readArgument(info))
    if (info === 24 && value < 32) this.fail(`simple value ${value} is encoded in two bytes instead of one`)
    return { kind: 'simple', value }
  }

  #readIndefinite(major: number, depth: number): Item {
    if (major < 2 || major === 6) this.fail(`major type ${major} cannot have an indefinite length`)
    if (!this.#limits.indefinite) this.fail('indefinite lengths are not allowed')
    const items: Item[] = []
    for (let initialByte = this.#bytes[this.#offset]; initialByte !== BREAK; initialByte = this.#bytes[this.#offset]) {
      if (major < 4 && initialByte !== undefined && (initialByte >> 5 !== major || (initialByte & 31) === INDEFINITE))
        this.fail('a string chunk is not a definite-length string of the same major type')
      items.push(this.readItem(depth))
    }
    this.#offset++
    if (major === 2) return { kind: 'bytes', value: Buffer.concat(getChunkValues<Uint8Array>(items)) }
    if (major === 3) return { kind: 'text', value: getChunkValues<string>(items).join('') }
    if (major === 4) return { kind: 'array', items }
    if (items.length % 2 === 1) this.fail('a map ends with a key that has no value')
    const entries: [Item, Item][] = []
    for (let index = 0; index < items.length; index += 2) entries.push([items[index] as Item, items[index + 1] as Item])
    return { kind: 'map', entries }
  }
}

function getChunkValues<Value>(chunks: Item[]): Value[] {
  return chunks.map((chunk) => (chunk as { value: unknown }).value as Value)
}

function toNegativeInteger(argument: number | bigint): number | bigint {
  return typeof argument === 'number' && argument < Number.MAX_SAFE_INTEGER ? -1 - argument : -1n - BigInt(argument)
}

function narrowInteger(value: bigint): number | bigint {
  return Number.isSafeInteger(Number(value)) ? Number(value) : value
}

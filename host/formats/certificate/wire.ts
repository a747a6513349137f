// Codec combinators. Each layout is defined once, so that decoding and encoding apply the same validation.

import { ristretto255 } from '@noble/curves/ed25519.js'
import { bytesToNumberBE, bytesToNumberLE, numberToBytesBE } from '@noble/curves/utils.js'
import { describeValue, formatCount, rejectInput, rejectValue } from './input-errors.ts'
import type { Decimal, Hex } from './types.ts'

export class Reader {
  #rest: Uint8Array

  constructor(bytes: Uint8Array) {
    this.#rest = bytes
  }

  get remaining(): number {
    return this.#rest.length
  }

  /** Returns the next byte without consuming it. */
  peek(path: string): number {
    return this.#rest[0] ?? rejectInput(`the input ends early, before ${path}`, path)
  }

  take(count: number, path: string): Uint8Array {
    if (count > this.remaining)
      rejectInput(`the input ends early: ${path} needs ${formatCount(count, 'byte')} and has ${this.remaining}`, path)
    const bytes = this.#rest.subarray(0, count)
    this.#rest = this.#rest.subarray(count)
    return bytes
  }
}

/** Reads and writes one field. `path` names the field in errors. `write` fully validates `value`. */
export interface Codec<T> {
  read(input: Reader, path: string): T
  write(output: number[], value: unknown, path: string): void
}

export function toBytes<T>(codec: Codec<T>, value: unknown, path: string): Uint8Array {
  const output: number[] = []
  codec.write(output, value, path)
  return Uint8Array.from(output)
}

/** Adds `check` to both directions of `codec`. It runs only on values that `codec` has accepted. */
export function withCheck<T>(codec: Codec<T>, check: (value: T, path: string) => void): Codec<T> {
  return {
    read(input, path): T {
      const value = codec.read(input, path)
      check(value, path)
      return value
    },
    write(output, value, path): void {
      codec.write(output, value, path)
      check(value as T, path)
    },
  }
}

/** A big-endian unsigned integer of `size` bytes, as a number. `max` must be a safe integer. */
export function defineInteger(size: number, min: number = 0, max: number = 256 ** size - 1): Codec<number> {
  function requireInRange(value: unknown, path: string): number {
    if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return value
    return rejectValue(path, min === max ? `${min}` : `an integer from ${min} to ${max}`, value)
  }
  return {
    read: (input, path) => requireInRange(Number(bytesToNumberBE(input.take(size, path))), path),
    write: (output, value, path) => void output.push(...numberToBytesBE(requireInRange(value, path), size)),
  }
}

/** A big-endian unsigned integer of `size` bytes, as a decimal string. */
export function defineDecimal(size: number, min: bigint = 0n, max: bigint = 256n ** BigInt(size) - 1n): Codec<Decimal> {
  function requireInRange(value: unknown, path: string): Decimal {
    if (typeof value === 'string' && /^\d{1,40}$/.test(value) && BigInt(value) >= min && BigInt(value) <= max)
      return value
    return rejectValue(path, `a decimal string from ${min} to ${max}`, value)
  }
  return {
    read: (input, path) => requireInRange(String(bytesToNumberBE(input.take(size, path))), path),
    write: (output, value, path) => void output.push(...numberToBytesBE(BigInt(requireInRange(value, path)), size)),
  }
}

export const u8: Codec<number> = defineInteger(1)
export const u32: Codec<number> = defineInteger(4)
export const u64: Codec<Decimal> = defineDecimal(8)

function isHex(value: unknown, minBytes: number, maxBytes: number): value is Hex {
  if (typeof value !== 'string' || value.length < 2 * minBytes || value.length > 2 * maxBytes) return false
  return /^(?:[\da-f]{2})*$/i.test(value)
}

export function defineBytes(size: number): Codec<Hex> {
  return {
    read: (input, path) => input.take(size, path).toHex(),
    write(output, value, path): void {
      if (!isHex(value, size, size)) rejectValue(path, `${size} bytes, as ${2 * size} hex digits`, value)
      output.push(...Uint8Array.fromHex(value))
    },
  }
}

/** A length byte, followed by at most `max` bytes. */
export function defineVariableBytes(max: number): Codec<Hex> {
  return {
    read: (input, path) => defineBytes(defineInteger(1, 0, max).read(input, `${path}.length`)).read(input, path),
    write(output, value, path): void {
      if (!isHex(value, 0, max)) rejectValue(path, `at most ${max} bytes, in hex`, value)
      output.push(value.length / 2, ...Uint8Array.fromHex(value))
    },
  }
}

export const bytes32: Codec<Hex> = defineBytes(32)

export const point: Codec<Hex> = withCheck(bytes32, (value, path) => {
  try {
    ristretto255.Point.fromBytes(Uint8Array.fromHex(value))
  } catch {
    rejectInput(`${path} is not a ristretto255 point`, path)
  }
})

export const scalar: Codec<Hex> = withCheck(bytes32, (value, path) => {
  if (bytesToNumberLE(Uint8Array.fromHex(value)) >= ristretto255.Point.Fn.ORDER)
    rejectInput(`${path} is not a scalar below the group order`, path)
})

/** A field that always equals `expected`, and occupies no bytes. */
export function defineConstant<const T extends string | null>(expected: T): Codec<T> {
  return {
    read: () => expected,
    write(_output, value, path): void {
      if (value !== expected) rejectValue(path, JSON.stringify(expected), value)
    },
  }
}

/** A name, encoded as its one-byte value in `codes`. */
export function defineEnum<Name extends string>(codes: Record<Name, number>): Codec<Name> {
  const names = Object.keys(codes) as Name[]
  const choices = names.map((name) => `${codes[name]} (${name})`).join(' or ')
  return {
    read(input, path): Name {
      const code = u8.read(input, path)
      return names.find((name) => codes[name] === code) ?? rejectValue(path, choices, code)
    },
    write(output, value, path): void {
      output.push(codes[names.find((name) => name === value) ?? rejectValue(path, `one of ${names.join(', ')}`, value)])
    },
  }
}

/** Throws unless `value` is an object. With `keys`, it also rejects other keys, so that a typo is not ignored. */
export function requireObject(value: unknown, path: string, keys?: readonly string[]): Record<string, unknown> {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) rejectValue(path, 'an object', value)
  for (const [key, fieldValue] of Object.entries(value))
    if (keys && fieldValue !== undefined && !keys.includes(key))
      rejectInput(`${path} has no field ${describeValue(key)}; its fields are: ${keys.join(', ') || 'none'}`, path)
  return value as Record<string, unknown>
}

export function requireList(value: unknown, path: string, min: number, max: number): unknown[] {
  if (Array.isArray(value) && value.length >= min && value.length <= max) return value
  return rejectValue(path, `a list of ${min === max ? min : `${min} to ${max}`}`, value)
}

/** An object whose `fields` are encoded in declaration order. */
export function defineStruct<T extends object>(fields: { [Key in keyof T]: Codec<T[Key]> }): Codec<T> {
  const entries = Object.entries<Codec<unknown>>(fields)
  const keys = Object.keys(fields)
  return {
    read: (input, path) =>
      Object.fromEntries(entries.map(([key, codec]) => [key, codec.read(input, `${path}.${key}`)])) as T,
    write(output, value, path): void {
      const object = requireObject(value, path, keys)
      for (const [key, codec] of entries) codec.write(output, object[key], `${path}.${key}`)
    },
  }
}

/** Exactly `count` items, without a length prefix. */
export function defineFixedList<T>(item: Codec<T>, count: number): Codec<T[]> {
  return {
    read: (input, path) => Array.from({ length: count }, (_, index) => item.read(input, `${path}[${index}]`)),
    write(output, value, path): void {
      for (const [index, element] of requireList(value, path, count, count).entries())
        item.write(output, element, `${path}[${index}]`)
    },
  }
}

/** A length prefix of one byte, or two if `max` exceeds 255, followed by `min` to `max` items. */
export function defineList<T>(item: Codec<T>, min: number = 0, max: number = 255): Codec<T[]> {
  const count = defineInteger(max > 255 ? 2 : 1, min, max)
  return {
    read: (input, path) => defineFixedList(item, count.read(input, `${path}.length`)).read(input, path),
    write(output, value, path): void {
      const { length } = requireList(value, path, min, max)
      count.write(output, length, path)
      defineFixedList(item, length).write(output, value, path)
    },
  }
}

/** Prefixes `codec` with the fixed byte `tag`. */
export function withTag<T>(tag: number, codec: Codec<T>): Codec<T> {
  return {
    read(input, path): T {
      defineInteger(1, tag, tag).read(input, `${path}.tag`)
      return codec.read(input, path)
    },
    write(output, value, path): void {
      output.push(tag)
      codec.write(output, value, path)
    },
  }
}

/** A union discriminated by `kind`. `tag` encodes the kind, and `variants[kind]` encodes the value. */
export function defineUnion<T extends { kind: string }>(
  tag: Codec<T['kind']>,
  variants: Record<T['kind'], Codec<T>>,
): Codec<T> {
  return {
    read: (input, path) => variants[tag.read(input, `${path}.kind`)].read(input, path),
    write(output, value, path): void {
      const { kind } = requireObject(value, path)
      tag.write(output, kind, `${path}.kind`)
      variants[kind as T['kind']].write(output, value, path)
    },
  }
}

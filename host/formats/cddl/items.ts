import { createHash } from 'node:crypto'
import { describeItem, type Item, toBuffer } from '../cbor/index.ts'
import { createMismatch, type Mismatch, prependPath } from './mismatch.ts'
import type { Literal } from './syntax.ts'

/** V8 hashes very long strings by length only, so a set of them would take quadratic time. */
const MAX_IDENTITY_LENGTH = 500
/** V8 hashes numbers without a seed, so an attacker could choose larger integers that collide. */
const MAX_NUMERIC_IDENTITY = 1 << 14

/** Caches the identities of composite keys, which would otherwise be recomputed for each enclosing map. */
const keyIdentities = new WeakMap<Item, string | number>()

function getKeyIdentity(key: Item): string | number {
  if (key.kind !== 'array' && key.kind !== 'map' && key.kind !== 'tag') return getIdentity(key)
  return keyIdentities.getOrInsertComputed(key, getIdentity)
}

function hashIfLong(contents: string | Buffer): string {
  if (contents.length > MAX_IDENTITY_LENGTH) return `h${createHash('sha256').update(contents).digest('base64')}`
  return typeof contents === 'string' ? contents : contents.toString('latin1')
}

function serializeItem(item: Item): string {
  switch (item.kind) {
    case 'bytes':
      return `b${item.value.length}:${hashIfLong(toBuffer(item.value))}`
    case 'text':
      return `t${item.value.length}:${hashIfLong(item.value)}`
    case 'array':
      return `[${item.items.map(getIdentity)}]`
    case 'map':
      return `{${item.entries.map(([key, value]) => `${getKeyIdentity(key)},${getIdentity(value)}`).sort()}}`
    case 'tag':
      return `#${item.tag}(${getIdentity(item.item)})`
    default:
      return `${item.kind}${item.value}`
  }
}

/** Returns a primitive that is equal for items of equal value, regardless of their encoding. */
export function getIdentity(item: Item): string | number {
  const isSmallInteger =
    item.kind === 'int' && typeof item.value === 'number' && Math.abs(item.value) < MAX_NUMERIC_IDENTITY
  return isSmallInteger ? (item.value as number) : hashIfLong(serializeItem(item))
}

export function matchesLiteral(literal: Literal, item: Item): boolean {
  if (literal.kind === 'bytes') return item.kind === 'bytes' && toBuffer(literal.value).equals(item.value)
  return item.kind === literal.kind && item.value === literal.value
}

/**
 * Adds the size of `item` to `size`, where `units` counts items plus string lengths. Returns a mismatch for the first
 * duplicate map key, which no schema allows.
 */
export function measureItem(item: Item, size: { units: number; items: number }): Mismatch | undefined {
  size.items++
  size.units += item.kind === 'bytes' || item.kind === 'text' ? item.value.length + 1 : 1
  if (item.kind === 'tag') return measureItem(item.item, size)
  if (item.kind === 'array')
    for (let index = 0; index < item.items.length; index++) {
      const mismatch = measureItem(item.items[index] as Item, size)
      if (mismatch) return prependPath(index, mismatch)
    }
  if (item.kind !== 'map') return undefined
  const keys = new Set<string | number>()
  for (const [key, value] of item.entries) {
    if (item.entries.length > 1 && keys.size === keys.add(getKeyIdentity(key)).size)
      return createMismatch('each key once', `the repeated key ${describeItem(key)}`)
    const mismatch = measureItem(key, size) ?? measureItem(value, size)
    if (mismatch) return prependPath(key, mismatch)
  }
  return undefined
}

import { createHash } from 'node:crypto'
import type { KvValues } from '#wit/hermes-kv-store-api'
import { HoraeError } from '../../errors.ts'
import type { DataReader, LocalContext } from '../../runtime/index.ts'
import { decodeValue, encodeValue, getByteLength, type StoredValue } from './value.ts'

const MAX_KEY_BYTES = 1024
const MAX_VALUE_BYTES = 16 * 1024 * 1024
/** Longer keys are hashed: escaping can make a key five times as long, which would exceed the store's index limit. */
const MAX_UNHASHED_KEY_LENGTH = 256
const UNHASHED_PREFIX = 'value/='

export type ValueRow = [key: string, value: StoredValue]

/** Returns the store key for a guest's `key`. Throws a `limit` error if `key` is too long. */
export function toStoreKey(kind: 'value' | 'subscription', key: string): string {
  const bytes = Buffer.byteLength(key)
  if (bytes > MAX_KEY_BYTES) throw createSizeError('key', key, bytes, MAX_KEY_BYTES)
  if (key.length <= MAX_UNHASHED_KEY_LENGTH) return `${kind}/=${key}`
  return `${kind}/#${createHash('sha256').update(key).digest('base64url')}`
}

export async function readValue(data: DataReader, key: string): Promise<KvValues | undefined> {
  const row = await data.get<ValueRow>(toStoreKey('value', key))
  return row && decodeValue(row[1])
}

export async function readValues(data: DataReader): Promise<Map<string, KvValues>> {
  const rows = (await data.scan<ValueRow>({ prefix: 'value/' })).map(([, row]) => row)
  return new Map(rows.sort(([a], [b]) => (a < b ? -1 : 1)).map(([key, value]) => [key, decodeValue(value)]))
}

/** Returns matching keys in order. Each call scans all hashed keys, because their rows are not ordered by key. */
export async function listKeys(data: DataReader, prefix: string, after?: string, limit?: number): Promise<string[]> {
  const start = after === undefined ? after : UNHASHED_PREFIX + after
  const unhashedKeys = await data.keys({ prefix: UNHASHED_PREFIX + prefix, after: start, limit })
  const hashedKeys = (await data.scan<ValueRow>({ prefix: 'value/#' }))
    .map(([, [key]]) => key)
    .filter((key) => key.startsWith(prefix) && (after === undefined || key > after))
  return [...unhashedKeys.map((key) => key.slice(UNHASHED_PREFIX.length)), ...hashedKeys].sort().slice(0, limit)
}

export function writeValue(data: LocalContext['data'], key: string, value: KvValues | undefined): void {
  const bytes = value ? getByteLength(value) : 0
  if (bytes > MAX_VALUE_BYTES) throw createSizeError('value', key, bytes, MAX_VALUE_BYTES)
  if (value) data.put(toStoreKey('value', key), [key, encodeValue(value)] satisfies ValueRow)
  else data.delete(toStoreKey('value', key))
}

function createSizeError(field: 'key' | 'value', key: string, bytes: number, limit: number): HoraeError {
  const truncatedKey = key.length > 40 ? `${key.slice(0, 40)}...` : key
  const subject = field === 'key' ? 'the key' : 'the value for'
  const message = `kv-store: ${subject} "${truncatedKey}" has ${bytes} bytes; the limit is ${limit}`
  return new HoraeError('limit', message, { field, limit })
}

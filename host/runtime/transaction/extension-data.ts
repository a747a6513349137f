import { HoraeError } from '../../errors.ts'
import { getRangeAfter, type Reader, type Row } from '../../store/index.ts'
import type { DataReader, DataWriter, ScanOptions } from '../extension.ts'
import { getDataKey, getPrefixRange, unescapeKey } from './keys.ts'
import type { Transaction } from './transaction.ts'

/** Close to PostgreSQL's limit for an index entry. Escaping expands a character to as many as five. */
const MAX_KEY_LENGTH = 2048
/** A database driver reads a value into one string, as hex for PostgreSQL, and V8 strings must be under 512 MiB. */
const MAX_VALUE_BYTES = 255 * 1024 * 1024

/**
 * Throws `limit` if `storedKey`, a result of `getDataKey`, or `value` is too long. An undefined `value` is a deletion.
 */
export function checkWritable(storedKey: string, value: string | Uint8Array | undefined): void {
  if (value === undefined) return
  const bytes = value.length * 3 <= MAX_VALUE_BYTES ? 0 : Buffer.byteLength(value)
  if (bytes <= MAX_VALUE_BYTES && storedKey.length <= MAX_KEY_LENGTH) return
  const keyPrefix = unescapeKey(storedKey.slice(storedKey.indexOf(' ', 2) + 1)).slice(0, 40)
  throw new HoraeError(
    'limit',
    bytes > MAX_VALUE_BYTES
      ? `the value for "${keyPrefix}" has ${bytes} bytes; the limit is ${MAX_VALUE_BYTES}`
      : `the key "${keyPrefix}..." is longer than ${MAX_KEY_LENGTH} characters as stored`,
    { limit: bytes > MAX_VALUE_BYTES ? MAX_VALUE_BYTES : MAX_KEY_LENGTH },
  )
}

/** Reads the keys in one extension's namespace. */
export class ExtensionReader implements DataReader {
  readonly #reader: Reader
  readonly #extension: string

  constructor(reader: Reader, extension: string) {
    this.#reader = reader
    this.#extension = extension
  }

  async get<Value>(key: string): Promise<Value | undefined> {
    return (await this.getMany<Value>([key]))[0]
  }

  async getMany<Value>(keys: readonly string[]): Promise<(Value | undefined)[]> {
    const values = await this.#reader.get(keys.map((key) => this.toStoredKey(key)))
    return values.map((value) => (value === undefined ? undefined : JSON.parse(value)))
  }

  async scan<Value>(options: ScanOptions): Promise<[key: string, value: Value][]> {
    return (await this.#scanRows(options, false)).map(([key, value]) => [key, JSON.parse(value)])
  }

  async keys(options: ScanOptions): Promise<string[]> {
    return (await this.#scanRows(options, true)).map(([key]) => key)
  }

  getBlobs(keys: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    return this.#reader.getBlobs(keys.map((key) => this.toStoredKey(key)))
  }

  protected toStoredKey(key: string): string {
    return getDataKey(this.#extension, key)
  }

  async #scanRows({ prefix, after, limit, reverse }: ScanOptions, keysOnly: boolean): Promise<Row[]> {
    if (limit !== undefined && limit < 1) return []
    const maxRows = limit && Math.min(Math.floor(limit), 2 ** 48)
    const range = { ...getPrefixRange(this.toStoredKey(prefix), maxRows), reverse, keysOnly }
    const [rows = []] = await this.#reader.scan([
      after === undefined ? range : getRangeAfter(range, this.toStoredKey(after)),
    ])
    const { length } = this.toStoredKey('')
    return rows.map(([key, value]) => [unescapeKey(key.slice(length)), value])
  }
}

export class ExtensionWriter extends ExtensionReader implements DataWriter {
  readonly unchecked: DataReader
  readonly #transaction: Transaction

  constructor(transaction: Transaction, extension: string) {
    super(transaction.checked, extension)
    this.unchecked = new ExtensionReader(transaction.unchecked, extension)
    this.#transaction = transaction
  }

  put(key: string, value: unknown): void {
    const [storedKey, text]: [string, string | undefined] = [this.toStoredKey(key), JSON.stringify(value)]
    checkWritable(storedKey, text)
    this.#transaction.overlay.set(storedKey, text)
  }

  delete(key: string): void {
    this.#transaction.overlay.set(this.toStoredKey(key), undefined)
  }

  putBlob(key: string, bytes: Uint8Array): void {
    checkWritable(this.toStoredKey(key), bytes)
    this.#transaction.overlay.setBlob(this.toStoredKey(key), bytes)
  }
}

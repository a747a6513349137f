import { type Range, type Reader, ROW_BYTES, type Row } from '../../store/index.ts'
import { MAX_PAGE_BYTES, readWithinLimit } from './bounded-reads.ts'
import type { Overlay } from './overlay.ts'

/** Records and caches the result of each read, so that reads are repeatable and can be validated at commit. */
export class ReadSet implements Reader {
  /** Values that were read outside this reader. They are validated, but not served from the cache. */
  readonly expected = new Map<string, string | undefined>()
  readonly #source: () => Reader
  readonly #values = new Map<string, string | undefined>()
  readonly #scans = new Map<string, { range: Range; rows: Row[] }>()

  constructor(source: () => Reader) {
    this.#source = source
  }

  /** Keeps the first value for `key`, because a later one would hide that the key has changed. */
  expect(key: string, value: string | undefined): void {
    if (!this.expected.has(key)) this.expected.set(key, value)
  }

  expectRows(range: Range, rows: Row[]): void {
    this.#scans.set(getRangeKey(range), { range, rows })
  }

  async get(keys: readonly string[]): Promise<(string | undefined)[]> {
    const uncached = keys.filter((key) => !this.#values.has(key))
    if (uncached.length > 0) {
      const values = await this.#source().get(uncached)
      // If two reads of a key run concurrently, the first result is kept.
      for (const [index, key] of uncached.entries()) if (!this.#values.has(key)) this.#values.set(key, values[index])
    }
    return keys.map((key) => this.#values.get(key))
  }

  async scan(ranges: readonly Range[]): Promise<Row[][]> {
    const uncached = ranges.filter((range) => !this.#scans.has(getRangeKey(range)))
    if (uncached.length > 0) {
      const pages = await this.#source().scan(uncached)
      for (const [index, range] of uncached.entries()) {
        if (!this.#scans.has(getRangeKey(range)))
          this.#scans.set(getRangeKey(range), { range, rows: pages[index] as Row[] })
      }
    }
    return ranges.map((range) => this.#scans.get(getRangeKey(range))?.rows as Row[])
  }

  getBlobs(keys: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    return this.#source().getBlobs(keys)
  }

  /** Whether `writes` has a key that was read, or that is in a scanned range. */
  conflictsWith(writes: Overlay): boolean {
    for (const key of writes.rows.keys()) if (this.#values.has(key) || this.expected.has(key)) return true
    if (writes.rows.size > 0) for (const { range } of this.#scans.values()) if (writes.hasKeyInRange(range)) return true
    return false
  }

  /** Whether `reader` returns the same result for every recorded read. */
  async validate(reader: Reader): Promise<boolean> {
    const values = [...this.expected, ...this.#values]
    const scans = [...this.#scans.values()]
    // Changed rows may be arbitrarily large, so validation reads little more than the original reads did.
    const ranges = scans.map(({ range, rows }) => ({ ...range, limit: Math.min(range.limit, rows.length + 1) }))
    const maxBytes = scans.reduce(
      (sum, { rows }) => sum + estimateMaxBytes(rows),
      estimateMaxBytes(values) + MAX_PAGE_BYTES,
    )
    const isUnchanged = await readWithinLimit(maxBytes, async (meter): Promise<boolean> => {
      const keys = values.map(([key]) => key)
      const currentValues = await reader.get(keys, meter)
      if (values.some(([, value], index) => value !== currentValues[index])) return false
      const currentRows = await reader.scan(ranges, meter)
      return scans.every(({ rows }, index) => isSameRows(rows, currentRows[index] as Row[]))
    })
    return isUnchanged === true
  }
}

/** An upper bound, because a store may count a UTF-16 code unit as three bytes. */
function estimateMaxBytes(rows: readonly (readonly [string, string | undefined])[]): number {
  return rows.reduce((sum, [key, value = '']) => sum + ROW_BYTES + key.length + value.length * 3, 0)
}

function getRangeKey({ from, to, limit, reverse, keysOnly }: Range): string {
  return `${from}\n${to}\n${reverse ? -limit : limit}${keysOnly ? ' keys' : ''}`
}

function isSameRows(oldRows: Row[], newRows: Row[]): boolean {
  return (
    oldRows.length === newRows.length &&
    oldRows.every(([key, value], index) => key === newRows[index]?.[0] && value === newRows[index][1])
  )
}

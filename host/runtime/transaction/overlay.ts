import { createSortedMap, type SortedMap } from '../../sorted-map.ts'
import { getRangeAfter, type Range, type Reader, type Row } from '../../store/index.ts'

/** The estimated memory of a row, excluding its key and value. */
const ROW_OVERHEAD_BYTES = 64

/** A transaction's uncommitted writes. */
export class Overlay {
  /** An undefined value marks a deletion. */
  readonly rows = new Map<string, string | undefined>()
  readonly blobs = new Map<string, Uint8Array>()
  /** The estimated size of all writes. */
  bytes = 0
  /** Built on the first scan, because most transactions never scan their own writes. */
  #sortedKeys: SortedMap<undefined> | undefined

  set(key: string, value: string | undefined): void {
    const [oldValue, oldSize] = [this.rows.get(key), this.rows.size]
    const isOverwrite = this.rows.set(key, value).size === oldSize
    this.bytes += (value?.length ?? 0) + (isOverwrite ? -(oldValue?.length ?? 0) : key.length + ROW_OVERHEAD_BYTES)
    if (!isOverwrite) this.#sortedKeys?.set(key, undefined)
  }

  setBlob(key: string, bytes: Uint8Array): void {
    if (this.blobs.has(key)) return
    this.blobs.set(key, bytes)
    this.bytes += key.length + bytes.length + ROW_OVERHEAD_BYTES
  }

  merge(later: Overlay): void {
    for (const [key, value] of later.rows) this.set(key, value)
    for (const [key, bytes] of later.blobs) this.setBlob(key, bytes)
  }

  hasKeyInRange(range: Range): boolean {
    return this.#iterateKeys(range).next().done !== true
  }

  /** Returns a reader that applies these writes on top of `base()`. */
  createReader(base: () => Reader): Reader {
    return {
      get: (keys) => this.#get(base(), keys),
      scan: (ranges) => this.#scan(base(), ranges),
      getBlobs: async (keys) =>
        (await base().getBlobs(keys)).map((bytes, index) => bytes ?? this.blobs.get(keys[index] as string)),
    }
  }

  async #get(base: Reader, keys: readonly string[]): Promise<(string | undefined)[]> {
    const isWritten = keys.map((key) => this.rows.has(key))
    const baseValues = await base.get(keys.filter((_, index) => !isWritten[index]))
    let baseIndex = 0
    return keys.map((key, index) => (isWritten[index] ? this.rows.get(key) : baseValues[baseIndex++]))
  }

  async #scan(base: Reader, ranges: readonly Range[]): Promise<Row[][]> {
    const pages = await base.scan(ranges)
    if (this.rows.size === 0) return pages
    const results: Row[][] = []
    for (const [index, range] of ranges.entries())
      results.push(await this.#mergeRange(base, range, pages[index] as Row[]))
    return results
  }

  async #mergeRange(base: Reader, fullRange: Range, firstPage: Row[]): Promise<Row[]> {
    const merged: Row[] = []
    const precedes = (a: string, b: string): boolean => (fullRange.reverse ? a > b : a < b)
    const writtenKeys = this.#iterateKeys(fullRange)
    let writtenKey = writtenKeys.next().value
    const emitWrite = (key: string): void => {
      const value = this.rows.get(key)
      if (value !== undefined) merged.push([key, fullRange.keysOnly ? '' : value])
      writtenKey = writtenKeys.next().value
    }
    for (let range = fullRange, page = firstPage; ; page = (await base.scan([range]))[0] as Row[]) {
      for (const row of page) {
        while (writtenKey !== undefined && precedes(writtenKey, row[0]) && merged.length < fullRange.limit)
          emitWrite(writtenKey)
        if (merged.length >= fullRange.limit) return merged
        if (writtenKey === row[0]) emitWrite(writtenKey)
        else merged.push(row)
      }
      const lastRow = page.at(-1)
      if (!lastRow || page.length < range.limit || merged.length >= fullRange.limit) break
      // Deletions left fewer rows than the limit, so read a larger page.
      range = { ...getRangeAfter(range, lastRow[0]), limit: range.limit * 4 }
    }
    while (writtenKey !== undefined && merged.length < fullRange.limit) emitWrite(writtenKey)
    return merged
  }

  *#iterateKeys({ from, to, reverse }: Range): Generator<string, undefined> {
    this.#sortedKeys ??= createSortedMap([...this.rows.keys()].map((key): [string, undefined] => [key, undefined]))
    for (const [key] of reverse
      ? this.#sortedKeys.entriesReversed(to, undefined, true)
      : this.#sortedKeys.entries(from)) {
      if (key < from || key >= to) return
      yield key
    }
  }
}

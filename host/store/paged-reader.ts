import { getRangeAfter, type Meter, type Range, type Reader, ROW_BYTES, type Row } from './store.ts'

/** In a page, a long value is replaced by this prefix and the value's length. No JSON text starts with it. */
export const LONG_VALUE_PREFIX = '#'
/** In a page, a blob over this size is replaced by its length. */
export const MAX_PAGED_BLOB_BYTES = 16_384

type Awaitable<Value> = Value | Promise<Value>

/**
 * A store's primitive reads. `getValues`, `scanRanges` and `getBlobs` return a page: a result with a placeholder for
 * each long value, so that the row count bounds its size. `getFullValues` and `getFullBlobs` return no placeholders.
 */
export interface PageSource {
  getValues(keys: readonly string[]): Awaitable<(string | undefined)[]>
  scanRanges(ranges: readonly Range[]): Awaitable<Row[][]>
  getBlobs(keys: readonly string[]): Awaitable<(Uint8Array | number | undefined)[]>
  getFullValues(keys: readonly string[]): Awaitable<(string | undefined)[]>
  getFullBlobs(keys: readonly string[]): Awaitable<(Uint8Array | undefined)[]>
}

const ROWS_PER_PAGE = 8192
const BLOBS_PER_PAGE = 2048
const MAX_LONG_READ_BYTES = 16 * 1024 * 1024

const NO_METER: Meter = () => {}

/** Implements `Reader` in pages of bounded size. It reports a long value's size to the meter before fetching it. */
export class PagedReader implements Reader {
  readonly #source: PageSource

  constructor(source: PageSource) {
    this.#source = source
  }

  async get(keys: readonly string[], meter: Meter = NO_METER): Promise<(string | undefined)[]> {
    const result: (string | undefined)[] = []
    for (let offset = 0; offset < keys.length; offset += ROWS_PER_PAGE) {
      const pageKeys = keys.slice(offset, offset + ROWS_PER_PAGE)
      const page = await this.#source.getValues(pageKeys)
      const longSizes = measurePage(pageKeys, (index) => page[index], meter)
      const fullValues =
        longSizes.size > 0
          ? await fetchLongValues(longSizes, (longKeys) => this.#source.getFullValues(longKeys))
          : undefined
      for (const [index, key] of pageKeys.entries())
        result.push(longSizes.has(key) ? fullValues?.get(key) : page[index])
    }
    return result
  }

  async getBlobs(keys: readonly string[], meter: Meter = NO_METER): Promise<(Uint8Array | undefined)[]> {
    const result: (Uint8Array | undefined)[] = []
    for (let offset = 0; offset < keys.length; offset += BLOBS_PER_PAGE) {
      const pageKeys = keys.slice(offset, offset + BLOBS_PER_PAGE)
      const page = await this.#source.getBlobs(pageKeys)
      const longSizes = measurePage(pageKeys, (index) => page[index], meter)
      const fullValues = await fetchLongValues(longSizes, (longKeys) => this.#source.getFullBlobs(longKeys))
      for (const [index, blob] of page.entries())
        result.push(typeof blob === 'number' ? fullValues.get(pageKeys[index] as string) : blob)
    }
    return result
  }

  async scan(ranges: readonly Range[], meter: Meter = NO_METER): Promise<Row[][]> {
    const result: Row[][] = []
    for (const group of groupBySize(ranges, ({ limit }) => limit, ROWS_PER_PAGE)) {
      const first = group[0] as Range
      if (first.limit > ROWS_PER_PAGE) result.push(await this.#scanPages(first, meter))
      else for (const rows of await this.#scanPage(group, meter)) result.push(rows)
    }
    return result
  }

  async #scanPages(fullRange: Range, meter: Meter): Promise<Row[]> {
    const result: Row[] = []
    for (let range = fullRange; ; range = getRangeAfter(range, (result.at(-1) as Row)[0])) {
      const limit = Math.min(fullRange.limit - result.length, ROWS_PER_PAGE)
      const [rows = []] = await this.#scanPage([{ ...range, limit }], meter)
      for (const row of rows) result.push(row)
      if (rows.length < limit || result.length === fullRange.limit) return result
    }
  }

  async #scanPage(ranges: readonly Range[], meter: Meter): Promise<Row[][]> {
    const pages = (await this.#source.scanRanges(ranges)).map((page, index) =>
      ranges[index]?.keysOnly ? page.map(([key]): Row => [key, '']) : page,
    )
    const rows = pages.length === 1 ? (pages[0] as Row[]) : pages.flat()
    const longSizes = measurePage(
      rows.map(([key]) => key),
      (index) => rows[index]?.[1],
      meter,
    )
    if (longSizes.size === 0) return pages
    const fullValues = await fetchLongValues(longSizes, (longKeys) => this.#source.getFullValues(longKeys))
    // A row was deleted between the two reads. Omitting it would make the page look like the end of its range.
    if ([...fullValues.values()].includes(undefined)) return this.#scanPage(ranges, meter)
    return pages.map((page) => page.map(([key, value]): Row => [key, value && (fullValues.get(key) ?? value)]))
  }
}

/** Reports the page's size to `meter`, counting long values in full. Returns the size of each long value by key. */
function measurePage(
  keys: readonly string[],
  getValue: (index: number) => string | Uint8Array | number | undefined,
  meter: Meter,
): Map<string, number> {
  const longSizes = new Map<string, number>()
  let bytes = 0
  for (let index = 0; index < keys.length; index++) {
    const [key, value] = [keys[index] as string, getValue(index)]
    const size = typeof value === 'string' && value[0] === LONG_VALUE_PREFIX ? Number(value.slice(1)) : value
    if (typeof size === 'number') longSizes.set(key, size)
    bytes += ROW_BYTES + key.length + (typeof size === 'number' ? size : (size?.length ?? 0))
  }
  meter(bytes)
  return longSizes
}

async function fetchLongValues<Value>(
  sizes: ReadonlyMap<string, number>,
  fetchValues: (keys: string[]) => Awaitable<Value[]>,
): Promise<Map<string, Value>> {
  const result = new Map<string, Value>()
  for (const keys of groupBySize(sizes.keys(), (key) => sizes.get(key) as number, MAX_LONG_READ_BYTES))
    for (const [index, value] of (await fetchValues(keys)).entries()) result.set(keys[index] as string, value)
  return result
}

/** Splits `items`, in order, into groups of at most `maxSize` in total. A larger item gets its own group. */
export function* groupBySize<Item>(
  items: Iterable<Item>,
  getSize: (item: Item) => number,
  maxSize: number,
): Generator<Item[]> {
  let group: Item[] = []
  let groupSize = 0
  for (const item of items) {
    const itemSize = getSize(item)
    if (group.length > 0 && groupSize + itemSize > maxSize) {
      yield group
      group = []
      groupSize = 0
    }
    group.push(item)
    groupSize += itemSize
  }
  if (group.length > 0) yield group
}

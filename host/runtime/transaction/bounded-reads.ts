import { setImmediate } from 'node:timers/promises'
import { getRangeAfter, type Meter, type Range, type Reader, type Row } from '../../store/index.ts'

/** The maximum size of a page that the host reads for its own use. A page of a single row may exceed it. */
export const MAX_PAGE_BYTES = 32 * 1024 * 1024
const MAX_PAGE_ROWS = 32_768
const MAX_LISTING_PAGE_ROWS = 2048

class ReadLimitError extends Error {}

/** Returns the result of `read`, or undefined if it reads more than `maxBytes`. */
export async function readWithinLimit<Result>(
  maxBytes: number,
  read: (meter: Meter) => Promise<Result>,
): Promise<Result | undefined> {
  let bytesRead = 0
  try {
    return await read((bytes): void => {
      bytesRead += bytes
      if (bytesRead > maxBytes) throw new ReadLimitError()
    })
  } catch (error) {
    if (error instanceof ReadLimitError) return undefined
    throw error
  }
}

/** Reads the first rows of `range` that fit in a page. `remainingRange` is set if more rows may follow. */
export async function readFirstPage(
  reader: Reader,
  range: Range,
  maxRows: number = MAX_PAGE_ROWS,
): Promise<{ rows: Row[]; remainingRange?: Range }> {
  for (let limit = maxRows; ; limit = Math.ceil(limit / 8)) {
    const maxBytes = limit === 1 ? Number.POSITIVE_INFINITY : MAX_PAGE_BYTES
    const [rows] = (await readWithinLimit(maxBytes, (meter) => reader.scan([{ ...range, limit }], meter))) ?? []
    if (rows)
      return { rows, remainingRange: rows.length === limit ? getRangeAfter(range, (rows.at(-1) as Row)[0]) : undefined }
  }
}

/** Yields the rows of `fullRange`, with one page in memory at a time. */
export async function* iteratePages(reader: Reader, fullRange: Range): AsyncGenerator<Row[]> {
  for (let range: Range | undefined = fullRange; range;) {
    const { rows, remainingRange } = await readFirstPage(reader, range, MAX_LISTING_PAGE_ROWS)
    yield rows
    // SQLite reads are synchronous, so without this a long listing would block due events.
    if (remainingRange) await setImmediate()
    range = remainingRange
  }
}

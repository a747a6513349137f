// App-defined indexes of accepted documents. The WIT calls an index entry a `filing`.
import type { Cutoff, Filed, FiledPage, Filing } from '#wit/hermes-signed-doc-api'
import type { Header } from '#wit/hermes-signed-doc-types'
import { toBuffer } from '../../formats/cbor/index.ts'
import { uuidTime } from '../../formats/document/index.ts'
import type { Context, DataReader, DataWriter } from '../../runtime/index.ts'
import { takeWithinBytes } from './batching.ts'
import { createApiError, MAX_LIST_LENGTH } from './errors.ts'
import { type IndexRecord, KEYS, readCursor } from './records.ts'

type IndexRow = [key: string, record: IndexRecord]

const NAME_PATTERN = /^[A-Za-z0-9-]{1,64}$/
const MAX_INLINE_NOTE_LENGTH = 2048
const MAX_PAGE_BYTES = 512 << 10
/** A format 1 row contains its note inline at any length, so a page starts with a small scan and then grows it. */
const INITIAL_SCAN_ROWS = 8
const MAX_SCAN_ROWS = 256

function checkName(field: string, name: string): void {
  if (NAME_PATTERN.test(name)) return
  const quoted = JSON.stringify(name.slice(0, 80))
  throw createApiError('invalid', `${field} must have 1 to 64 letters, digits and hyphens, not ${quoted}`)
}

export function checkIndexEntries(cid: string, filings: readonly Filing[]): void {
  for (const { index, key } of filings) {
    checkName('index', index)
    checkName('key', key)
  }
  if (new Set(filings.map(({ index, key }) => `${index} ${key}`)).size < filings.length)
    throw createApiError('invalid', `${cid} has two filings with the same index and key`)
}

export function addIndexEntry(data: DataWriter, { id, ver, cid }: Header, asOf: number, filing: Filing): void {
  const { index, key, note } = filing
  const row = KEYS.indexEntry(index, key, ver, cid)
  const isLong = note.length > MAX_INLINE_NOTE_LENGTH
  if (isLong) data.putBlob(row, Buffer.from(note))
  data.put(row, [id, asOf, isLong ? note.length : note] satisfies IndexRecord)
}

export function isWithinCutoff(cutoff: Cutoff, asOf: number, ver: string): boolean {
  return asOf <= cutoff.acceptedBy && uuidTime(ver) <= cutoff.writtenBy
}

function getNoteBytes([, [, , note]]: IndexRow): number {
  return typeof note === 'string' ? note.length : note
}

async function readNotes(reader: DataReader, rows: readonly IndexRow[]): Promise<string[]> {
  const blobKeys = rows.filter(([, [, , note]]) => typeof note !== 'string').map(([key]) => key)
  const blobs = (blobKeys.length > 0 ? await reader.getBlobs(blobKeys) : []).reverse()
  return rows.map(([, [, , note]]) =>
    typeof note === 'string' ? note : toBuffer(blobs.pop() as Uint8Array).toString(),
  )
}

async function scanPage(
  reader: DataReader,
  prefix: string,
  start: string | undefined,
  size: number,
): Promise<{ rows: IndexRow[]; isLast: boolean }> {
  const rows: IndexRow[] = []
  for (let bytes = 0, step = INITIAL_SCAN_ROWS; bytes < MAX_PAGE_BYTES && rows.length < size; step *= 4) {
    const limit = Math.min(step, MAX_SCAN_ROWS, size - rows.length)
    const found = await reader.scan<IndexRecord>({ prefix, after: rows.at(-1)?.[0] ?? start, limit })
    const fitting = takeWithinBytes(found, MAX_PAGE_BYTES - bytes, getNoteBytes)
    for (const row of fitting) bytes += getNoteBytes(row)
    rows.push(...fitting)
    if (found.length < limit && fitting.length === found.length) return { rows, isLast: true }
  }
  return { rows, isLast: false }
}

export async function readIndex(
  { data }: Context,
  index: string,
  cutoff: Cutoff | undefined,
  after: string | undefined,
  limit: number,
): Promise<FiledPage> {
  checkName('index', index)
  if (limit === 0) throw createApiError('invalid', 'limit must be greater than 0')
  await readCursor(data)
  const prefix = `f/${index}/`
  // A `ver` starts with a hex digit, so "z" sorts after every version of a key.
  const start = after === undefined ? undefined : prefix + (after.includes(',') ? after : `${after},z`)
  const { rows, isLast } = await scanPage(data.unchecked, prefix, start, Math.min(limit, MAX_LIST_LENGTH))
  const notes = await readNotes(data.unchecked, rows)
  const items = rows.flatMap(([row, [id, asOf]], rowIndex): Filed[] => {
    const [key, ver, cid] = row.slice(prefix.length).split(',') as [string, string, string]
    return cutoff && !isWithinCutoff(cutoff, asOf, ver) ? [] : [{ key, id, ver, cid, note: notes[rowIndex] as string }]
  })
  return { items, next: isLast ? undefined : rows.at(-1)?.[0].slice(prefix.length) }
}

export async function readIndexNote(
  { data }: Context,
  index: string,
  key: string,
  ver: string,
  cid: string,
): Promise<string | undefined> {
  await readCursor(data)
  return findIndexNote(data.unchecked, KEYS.indexEntry(index, key, ver, cid))
}

/** Returns the note of the index entry that is stored under `row`, or undefined. */
export async function findIndexNote(reader: DataReader, row: string): Promise<string | undefined> {
  const record = await reader.get<IndexRecord>(row)
  return record && (await readNotes(reader, [[row, record]]))[0]
}

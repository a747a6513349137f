import { randomBytes } from 'node:crypto'
import { DUE_DIGITS, getRangeAfter, KEY_END, type Range, type Row } from '../../store/index.ts'
import type { Entry } from '../extension.ts'
import { escapeKey, getPrefixRange, HASH_PREFIX, toKeyPart } from './keys.ts'
import type { Transaction } from './transaction.ts'

/** The state that failures add to an entry. It is stored as JSON, so the property names are fixed. */
export interface RetryState {
  /** The number of failed attempts of the current occurrence. */
  attempts?: number
  /** The time of the next attempt, in milliseconds since the epoch. */
  retryAt?: number
  /** The back-off delay that `retryAt` was computed from, in milliseconds. */
  wait?: number
  /** The message of the last failed attempt. */
  error?: string
  /** The sum of the back-off waits that have elapsed, in milliseconds. Downtime and pauses do not add to it. */
  waitedMs?: number
  /** An extension has the event retried indefinitely, and reports the cause itself, so it is not indexed as failing. */
  isRequired?: true
  /** An operator has abandoned the event: its next failure makes it a dead letter. */
  isLastAttempt?: true
  /** Occurrences due by this time waited behind a failing event while a host was up, so catch-up keeps them all. */
  backlogUntil?: number
  /** Set on a requeued dead letter, which runs once with the `last` flag and `serial` of the original event. */
  replay?: { last: boolean; serial: string }
}

export interface StoredEntry extends Entry {
  readonly extension: string
  readonly queueId: string
  readonly retryState?: RetryState
}

/** An event counts as failing, and degrades health, from this many failed attempts. */
export const FAILING_ATTEMPTS = 3
const MAX_DUE_MS = 10 ** DUE_DIGITS - 1
const PROCESS_SUFFIX = randomBytes(4).toString('base64url')
let serialCount = 0

/** Returns a serial that sorts after every serial that this process generated, or that was committed by `version`. */
export function generateSerial(version: number): string {
  serialCount += 1
  return encodeSortable(version) + encodeSortable(serialCount) + PROCESS_SUFFIX
}

/** Encodes `count` with a length prefix, so that string order equals numeric order. */
function encodeSortable(count: number): string {
  const digits = count.toString(36)
  return digits.length.toString(36) + digits
}

/** Returns the ID of a tag's queue, which is also the key prefix of its entries. */
export function getQueueId(extension: string, tag: string): string {
  return `e ${extension} ${toKeyPart(tag)} `
}

/** Returns the extension name in a queue ID or an entry key. */
export function getExtensionName(queueId: string): string {
  return queueId.slice(2, queueId.indexOf(' ', 2))
}

/** Returns the key range of the queue's entries with `due <= time`. */
export function getDueRange(queueId: string, time: number, limit: number): Range {
  return { from: queueId, to: `${queueId}${formatDueTime(time)}!`, limit }
}

/** Returns the key range of the queue's entries with `from <= due < to`. */
export function getTimeRange(queueId: string, from: number, to: number, limit: number): Range {
  return { from: queueId + formatDueTime(from), to: queueId + formatDueTime(to), limit }
}

/**
 * Returns the key ranges that can hold the tags that start with `prefix` and sort after `after`. `ordered` has the
 * matching short tags, in order. `hashed` has all long tags, which the caller must filter.
 */
export function getTagRanges(extension: string, prefix: string, after?: string): { ordered: Range; hashed: Range } {
  const extensionPrefix = `e ${extension} `
  const hashed = getPrefixRange(extensionPrefix + HASH_PREFIX)
  const range =
    prefix === ''
      ? { ...hashed, from: extensionPrefix, to: hashed.from }
      : getPrefixRange(extensionPrefix + escapeKey(prefix))
  return {
    ordered: after === undefined ? range : getRangeAfter(range, `${extensionPrefix}${escapeKey(after)} ${KEY_END}`),
    hashed,
  }
}

export function getEntryKey({ queueId, due, serial }: StoredEntry): string {
  return `${queueId}${formatDueTime(due)} ${serial}`
}

export function serializeEntry({ tag, name, data, unlisted, retryState }: StoredEntry): string {
  const fields = [tag, name, data, unlisted ? 1 : 0]
  return JSON.stringify(retryState ? [...fields, retryState] : fields)
}

export function parseEntry(row: Row): StoredEntry {
  const [key] = row
  return parseQueueEntry(key.slice(0, key.lastIndexOf(' ') - DUE_DIGITS), getExtensionName(key), row)
}

/**
 * Parses a row of a known queue. The entries share the `queueId` and `extension` strings, which speeds up map lookups.
 */
export function parseQueueEntry(queueId: string, extension: string, [key, value]: Row): StoredEntry {
  const [tag, name, data, unlistedFlag, retryState] = JSON.parse(value)
  const due = Number(key.slice(queueId.length, queueId.length + DUE_DIGITS))
  const serial = key.slice(queueId.length + DUE_DIGITS + 1)
  return { extension, queueId, tag, name, unlisted: unlistedFlag === 1, due, data, serial, retryState }
}

/** Returns `data` without its `#private` property, for display to operators. */
export function stripPrivateData(data: unknown): unknown {
  if (typeof data !== 'object' || data === null || !('#private' in data)) return data
  const { '#private': _private, ...publicData } = data
  return publicData
}

/** Orders entries by due time, then by registration. */
export function compareEntries(a: Entry, b: Entry): number {
  return a.due - b.due || (a.serial < b.serial ? -1 : Number(a.serial > b.serial))
}

/** Makes the commit fail if `entry` has changed. Pass its stored `row`, if available, to avoid serializing it. */
export function expectEntry(transaction: Transaction, entry: StoredEntry, row?: Row): void {
  transaction.expect(row?.[0] ?? getEntryKey(entry), row?.[1] ?? serializeEntry(entry))
}

/**
 * Replaces `oldEntry` with `newEntry`, and updates the indexes. An undefined `oldEntry` inserts, and an undefined
 * `newEntry` deletes. Pass `oldKey`, if available, to avoid computing it.
 */
export function rewriteEntry(
  transaction: Transaction,
  oldEntry: StoredEntry | undefined,
  newEntry: StoredEntry | undefined,
  oldKey?: string,
): void {
  const { overlay, queues } = transaction
  if (oldEntry) {
    overlay.set(oldKey ?? getEntryKey(oldEntry), undefined)
    if (isIndexedByName(oldEntry) && newEntry?.serial !== oldEntry.serial) overlay.set(getNameKey(oldEntry), undefined)
    if (isFailing(oldEntry)) overlay.set(getFailingKey(oldEntry), undefined)
    queues.set(oldEntry.queueId, 0)
  }
  if (newEntry) {
    overlay.set(getEntryKey(newEntry), serializeEntry(newEntry))
    if (isIndexedByName(newEntry)) overlay.set(getNameKey(newEntry), String(newEntry.due))
    if (isFailing(newEntry)) overlay.set(getFailingKey(newEntry), 'true')
    queues.set(newEntry.queueId, 0)
  }
  transaction.entryDelta += (newEntry ? 1 : 0) - (oldEntry ? 1 : 0)
}

export async function findEntries(transaction: Transaction, queueId: string, name: string): Promise<StoredEntry[]> {
  const prefix = getNamePrefix(queueId, name)
  const indexRows = await transaction.scan(getPrefixRange(prefix))
  const keys = indexRows.map(([key, due]) => `${queueId}${formatDueTime(Number(due))} ${key.slice(prefix.length)}`)
  const values = await transaction.checked.get(keys)
  // A value is missing only if another commit came between the two reads, in which case validation fails at commit.
  return keys
    .flatMap((key, index) => (values[index] === undefined ? [] : [parseEntry([key, values[index]])]))
    .sort(compareEntries)
}

function isFailing({ retryState }: StoredEntry): boolean {
  return (retryState?.attempts ?? 0) >= FAILING_ATTEMPTS && !retryState?.isRequired
}

function getFailingKey(entry: StoredEntry): string {
  return `f${getEntryKey(entry).slice(1)}`
}

function isIndexedByName(entry: StoredEntry): boolean {
  return !entry.unlisted && entry.retryState?.replay === undefined
}

function getNameKey({ queueId, name, serial }: StoredEntry): string {
  return getNamePrefix(queueId, name) + serial
}

function getNamePrefix(queueId: string, name: string): string {
  return `n${queueId.slice(1)}${toKeyPart(name)} `
}

function formatDueTime(due: number): string {
  return String(Math.min(due, MAX_DUE_MS)).padStart(DUE_DIGITS, '0')
}

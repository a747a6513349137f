import { LONG_VALUE_PREFIX } from '../paged-reader.ts'
import { type Commit, DUE_DIGITS, getReadyTime, KEY_END } from '../store.ts'
import type { Connection } from './connection.ts'

/** A longer value is stored in `long_values`, so that each row of `items` fits in its page. */
const MAX_INLINE_VALUE_LENGTH = 3000

const PUT = 'INSERT INTO items VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET value = excluded.value'
const DELETE = 'DELETE FROM items WHERE app = ? AND key = ?'
const HAS_LONG = 'SELECT EXISTS (SELECT 1 FROM long_values WHERE app = ?1)'
const PUT_LONG = 'INSERT INTO long_values VALUES (?, ?, ?)'
const DELETE_LONG = 'DELETE FROM long_values WHERE app = ? AND key = ?'
const PUT_BLOB = 'INSERT OR IGNORE INTO blobs VALUES (?, ?, ?)'

/**
 * With SQLite's default of 4 KiB, each row over 1 KB needs an overflow page, which doubles the size of a fund's store.
 */
export const PAGE_BYTES = 16_384
const ROW_OVERHEAD_BYTES = 16

/** SQL for the due time of a queue's head (first entry). */
export const DUE_TIME_SQL = `CAST(substr(head, 1, ${DUE_DIGITS}) AS INTEGER)`

const GET_FIRST_KEY = 'SELECT key FROM items WHERE app = ? AND key > ? AND key < ? ORDER BY key LIMIT 1'
const PUT_QUEUE = `
  INSERT INTO lanes VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET ready_at = excluded.ready_at, head = excluded.head
  WHERE head != excluded.head OR excluded.ready_at != ${DUE_TIME_SQL}`
const DELETE_QUEUE = 'DELETE FROM lanes WHERE app = ? AND lane = ?'

export function writeRows(connection: Connection, app: number, { rows, blobs }: Commit): void {
  const mayReplaceLong = rows.size > 0 && connection.getRow<[number]>(HAS_LONG, app)?.[0] === 1
  for (const [key, value] of rows) {
    if (mayReplaceLong) connection.run(DELETE_LONG, app, key)
    if (value === undefined) connection.run(DELETE, app, key)
    else if (value.length <= MAX_INLINE_VALUE_LENGTH) connection.run(PUT, app, key, value)
    else {
      connection.run(PUT, app, key, `${LONG_VALUE_PREFIX}${value.length}`)
      connection.run(PUT_LONG, app, key, value)
    }
  }
  for (const [key, bytes] of packBlobs(blobs)) connection.run(PUT_BLOB, app, key, bytes)
}

/**
 * Orders `blobs` to fill pages. A blob that does not fit in the current page starts a new one, so small blobs are
 * placed after large ones to use the remaining space.
 */
function* packBlobs(blobs: Commit['blobs']): Generator<[key: string, bytes: Uint8Array]> {
  const getRowSize = ([key, { length }]: [string, Uint8Array]): number => key.length + length + ROW_OVERHEAD_BYTES
  const sorted = [...blobs].sort((a, b) => getRowSize(a) - getRowSize(b))
  for (let [low, high, freeBytes] = [0, sorted.length - 1, PAGE_BYTES]; low <= high;) {
    const [smallBlob, largeBlob] = [sorted[low], sorted[high]] as [[string, Uint8Array], [string, Uint8Array]]
    const fillsRemainder = getRowSize(largeBlob) > freeBytes && getRowSize(smallBlob) <= freeBytes
    if (getRowSize(smallBlob) > freeBytes) freeBytes = PAGE_BYTES
    freeBytes -= getRowSize(fillsRemainder ? smallBlob : largeBlob)
    yield fillsRemainder ? smallBlob : largeBlob
    if (fillsRemainder) low += 1
    else high -= 1
  }
}

/** Updates the head (first entry) and ready time of each queue in `queues`. */
export function updateQueues(connection: Connection, app: number, { queues, busyUntil }: Commit): void {
  for (const [queueId, notBefore] of queues) {
    const head = connection.getRow<[string]>(GET_FIRST_KEY, app, queueId, queueId + KEY_END)?.[0].slice(queueId.length)
    if (head === undefined) connection.run(DELETE_QUEUE, app, queueId)
    else {
      const due = Number(head.slice(0, DUE_DIGITS))
      connection.run(PUT_QUEUE, app, queueId, getReadyTime(due, notBefore, busyUntil.get(queueId)), head)
    }
  }
}

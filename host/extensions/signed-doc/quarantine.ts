// Quarantine (`horae fund set-aside`): the operator has a document rejected without reading it.
// Each record has the log position from which it applies, so that a replay reaches the same verdicts.
import { type ErrorCode, HoraeError } from '../../errors.ts'
import type { Context, DataReader } from '../../runtime/index.ts'
import { readPoisonDocument } from './batch-limit.ts'
import { scheduleArrivalEvent } from './event.ts'
import {
  type Cursor,
  KEYS,
  PREFIXES,
  type QuarantineRecord,
  type Receipt,
  readCursor,
  readHead,
  readLog,
  type VerdictRecord,
} from './records.ts'

export const MAX_QUARANTINE_COUNT = 1000
export const MAX_REASON_LENGTH = 500

export function readQuarantineRecords(reader: DataReader): Promise<QuarantineRecord[]> {
  return readLog(reader, PREFIXES.quarantines, 0)
}

/** Returns a function that finds the quarantine record, if any, that applies to `cid` at `inboxPosition`. */
export async function loadQuarantineLookup(
  reader: DataReader,
  { acts: recordCount = 0 }: Cursor,
): Promise<(cid: string, inboxPosition: number) => QuarantineRecord | undefined> {
  const records = recordCount > 0 ? await readQuarantineRecords(reader) : []
  const byCid = new Map(records.map((record) => [record.cid, record]))
  return (cid, inboxPosition) => {
    const record = byCid.get(cid)
    return record && record.position <= inboxPosition ? record : undefined
  }
}

/** Also writes the cursor, so that a concurrent validation event conflicts and is retried. */
export async function appendQuarantineRecords({ data }: Context, records: readonly QuarantineRecord[]): Promise<void> {
  if (records.length === 0) return
  const cursor = await readCursor(data)
  const first = cursor.acts ?? 0
  for (const [index, record] of records.entries()) data.put(KEYS.quarantine(first + index), record)
  data.put(KEYS.cursor, { ...cursor, acts: first + records.length } satisfies Cursor)
}

async function peekInbox(reader: DataReader, next: number): Promise<{ cid: string; position: number } | undefined> {
  const [requeued] = await reader.scan<string>({ prefix: PREFIXES.requeued, limit: 1 })
  if (requeued) return { cid: requeued[1], position: next - 1 }
  const receipt = await reader.get<Receipt>(KEYS.receipt(next))
  return receipt && { cid: receipt.cid, position: next }
}

/** `cid` must be the document that blocks the inbox, because quarantine is permanent and is not for moderation. */
export async function quarantineDocument(context: Context, cid: string, reason?: string): Promise<QuarantineRecord> {
  const { data } = context
  const createError = (code: ErrorCode, detail: string): HoraeError =>
    new HoraeError(code, `${cid} was not set aside: ${detail}`, { field: 'cid', value: cid })
  if ((await readHead(data.unchecked)).following)
    throw createError(
      'conflict',
      'this store belongs to a mirror, which follows its origin. Serve it with higher limits',
    )
  const [cursor, records] = [await readCursor(data), await readQuarantineRecords(data.unchecked)]
  const existing = records.find((record) => record.cid === cid)
  if (existing) return existing
  const poison = await readPoisonDocument(data)
  const blocker = poison ?? (await peekInbox(data.unchecked, cursor.next))
  const verdict = await data.unchecked.get<VerdictRecord>(KEYS.verdict(cid))
  if (blocker?.cid !== cid || verdict?.status === 'accepted') {
    const [body] = await data.getBlobs([cid])
    const blockage = poison ? `the inbox is blocked by ${poison.cid}` : 'no document blocks the inbox'
    if (!verdict && !body) throw createError('not-found', `the fund has no such document, and ${blockage}`)
    throw createError('conflict', `it is ${verdict?.status ?? 'queued for validation'}, and ${blockage}`)
  }
  if (records.length >= MAX_QUARANTINE_COUNT)
    throw createError('limit', `the limit of ${MAX_QUARANTINE_COUNT} set-aside documents is reached`)
  const record = { cid, position: blocker.position, at: context.now(), reason: reason ?? poison?.message ?? '' }
  await appendQuarantineRecords(context, [record])
  data.delete(KEYS.poisonDocument)
  data.delete(KEYS.batchLimit)
  scheduleArrivalEvent(context, cursor.asOf)
  return record
}

import type { Problem, Verdict } from '#wit/hermes-signed-doc-api'
import type { Header } from '#wit/hermes-signed-doc-types'
import type { Context, DataWriter } from '../../runtime/index.ts'
import { checkAcceptances, storeAcceptance } from './accepted.ts'
import { clearPoisonDocument } from './batch-limit.ts'
import { takeWithinBytes } from './batching.ts'
import { createApiError } from './errors.ts'
import { getNextInboxTime } from './event.ts'
import { getEventState, getHeader, type InboxItem } from './event-state.ts'
import { indexPending, removePending, requeueDependents } from './pending.ts'
import { closeInbox } from './receipts.ts'
import {
  type Cursor,
  estimateStoredBytes,
  KEYS,
  PREFIXES,
  readCursor,
  stripDefaultVersions,
  type ValidationRecord,
  type VerdictRecord,
} from './records.ts'

/** Limits the document bytes per `expire` call, because the time to expire a document is proportional to its size. */
const MAX_EXPIRY_BYTES = 1 << 20
const MAX_EXPIRY_COUNT = 1000
/** The estimated size of the rows that index one dependency. */
const BYTES_PER_DEPENDENCY = 400

/** Creates the record of `verdict`. For a pending verdict, also writes the dependency indexes to `data`. */
function createVerdictRecord(data: DataWriter, item: InboxItem, verdict: Verdict): VerdictRecord {
  const { cid, position, size, title, arrival } = item
  const { arrived, holdUntil } = arrival
  if (verdict.tag === 'accepted') return { status: 'accepted', problems: [], arrived, position, title }
  if (verdict.tag !== 'pending')
    return { status: verdict.tag, problems: verdict.val, arrived: item.isRequeued ? arrived : arrival.asOf, position }
  const distinct = new Map(verdict.val.waitsFor.map((version) => [KEYS.dependents(version), version]))
  const { id, ver, payloadSize } = getHeader(item) as Header
  const pendingState = { id, ver, size, holdUntil, waitsFor: [...distinct.values()] }
  const waiting = indexPending(data, cid, arrived, pendingState, payloadSize)
  return { status: 'pending', problems: verdict.val.problems, arrived, position, waiting }
}

/** Returns the change to `Cursor.earned`: an accepted document's stored bytes, or minus any other verdict's size. */
function computeStorageCredit({ size }: InboxItem, verdict: Verdict): number {
  if (verdict.tag === 'accepted') return estimateStoredBytes(size)
  const { problems, waitsFor } = verdict.tag === 'pending' ? verdict.val : { problems: verdict.val, waitsFor: [] }
  return -(JSON.stringify(problems).length + waitsFor.length * BYTES_PER_DEPENDENCY)
}

function appendValidationRecords(context: Context, cursor: Cursor, validationRecords: ValidationRecord[]): void {
  context.data.put(KEYS.validations(cursor.judgements++), stripDefaultVersions(validationRecords))
  context.data.put(KEYS.cursor, cursor)
}

/** Records `verdicts` on the current inbox page, in the page's order, and advances the cursor. */
export async function recordVerdicts(context: Context, verdicts: Verdict[]): Promise<void> {
  const { data } = context
  const state = getEventState(context)
  if (verdicts.length > state.page.length)
    throw createApiError('invalid', `got ${verdicts.length} verdicts for a page of ${state.page.length} arrivals`)
  if (verdicts.length === 0) return
  const validated = verdicts.map((verdict, index) => {
    const item = state.page[index] as InboxItem
    const header = getHeader(item)
    if (!header && (verdict.tag === 'accepted' || verdict.tag === 'pending'))
      throw createApiError('invalid', `${item.cid} is unreadable, so it cannot be ${verdict.tag}`)
    if (index < verdicts.length - 1 && item.arrival.assumed === (verdict.tag !== 'accepted'))
      throw createApiError(
        'invalid',
        `the verdict on ${item.cid} contradicts its "assumed" value, so it must be the last verdict`,
      )
    return { item, verdict, header: header as Header }
  })
  const accepted = validated.flatMap(({ item, verdict, header }) =>
    verdict.tag === 'accepted' ? [{ header, asOf: item.arrival.asOf, ...verdict.val }] : [],
  )
  await checkAcceptances(context, accepted)
  state.page = []
  state.hasAdvanced = true

  const cursor = await readCursor(data)
  for (const { item } of validated) if (item.previous) await removePending(data, item.cid, item.previous)
  const validationRecords = validated.map(({ item, verdict, header }): ValidationRecord => {
    const { cid, previous, arrival } = item
    const record = createVerdictRecord(data, item, verdict)
    cursor.earned = (cursor.earned ?? 0) + computeStorageCredit(item, verdict)
    data.put(KEYS.verdict(cid), record)
    cursor.pending += (record.waiting ? 1 : 0) - (previous?.waiting ? 1 : 0)
    cursor.asOf = arrival.asOf
    if (!item.isRequeued) cursor.next = item.position + 1
    return [cid, record.status, record.arrived, arrival.asOf, header?.id ?? '', header?.ver ?? '']
  })
  for (const acceptance of accepted) storeAcceptance(context, acceptance)
  if (cursor.pending > 0) {
    const hasDependents = await data.unchecked.getMany(accepted.map(({ header }) => KEYS.dependents(header)))
    for (const [index, { header }] of accepted.entries())
      if (hasDependents[index]) await requeueDependents(data, header)
  }
  appendValidationRecords(context, cursor, validationRecords)
  await clearPoisonDocument(context)
}

export async function expirePending(
  context: Context,
  before: number,
  problem: Problem,
  limit: number,
): Promise<number> {
  const { data } = context
  if ((await readCursor(data.unchecked)).pending === 0) return 0
  const expiries = await data.unchecked.scan<[cid: string, holdUntil: number]>({
    prefix: PREFIXES.expiries,
    limit: Math.min(limit, MAX_EXPIRY_COUNT),
  })
  const cutoff = Math.min(before, context.now())
  const elapsed = expiries.map(([, expiry]) => expiry).filter(([, holdUntil]) => holdUntil < cutoff)
  const last = elapsed.at(-1)
  // Close the inbox through the expiry time first, or a dependency could still arrive in time and a mirror disagree.
  if (!last || !(await closeInbox(context, last[1]))) return 0
  const cursor = await readCursor(data)
  const next = (await getNextInboxTime(data.unchecked, cursor)) ?? Number.POSITIVE_INFINITY
  const cids = elapsed.filter(([, holdUntil]) => holdUntil < next).map(([cid]) => cid)
  const records = await data.unchecked.getMany<VerdictRecord>(cids.map(KEYS.verdict))
  const validationRecords: ValidationRecord[] = []
  const batch = takeWithinBytes(records, MAX_EXPIRY_BYTES, (record) => record?.waiting?.size ?? 0)
  for (const [index, record] of batch.entries()) {
    if (!record?.waiting) continue
    const cid = cids[index] as string
    const { waiting, problems, arrived, position } = record
    await removePending(data, cid, record)
    data.put(KEYS.verdict(cid), { status: 'expired', problems: [...problems, problem], arrived, position })
    validationRecords.push([cid, 'expired', arrived, cursor.asOf, waiting.id, waiting.ver])
  }
  cursor.pending -= validationRecords.length
  if (validationRecords.length > 0) appendValidationRecords(context, cursor, validationRecords)
  getEventState(context).page = []
  return validationRecords.length
}

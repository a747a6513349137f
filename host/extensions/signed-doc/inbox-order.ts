// Selects the inbox's next documents: requeued documents first, and then new receipts.
import type { Context } from '../../runtime/index.ts'
import { getEventState, type UnloadedInboxItem } from './event-state.ts'
import { createRequeuedItem } from './prediction.ts'
import { type Cursor, KEYS, PREFIXES, type Receipt, readLog, type VerdictRecord } from './records.ts'

/** Receives the short IDs of the users whose registrations are among the next receipts. */
type RegistrationListener = (shortIds: string[]) => Promise<void>

export async function readNextItems(
  context: Context,
  cursor: Cursor,
  until: number,
  limit: number,
  onRegistrations: RegistrationListener,
): Promise<UnloadedInboxItem[]> {
  const requeued = cursor.pending > 0 && cursor.asOf <= until ? await readRequeuedItems(context, cursor, limit) : []
  return requeued.length > 0 ? requeued : readNewItems(context, cursor, until, limit, onRegistrations)
}

async function readRequeuedItems({ data }: Context, cursor: Cursor, limit: number): Promise<UnloadedInboxItem[]> {
  const { asOf, next } = cursor
  const cids = (await data.unchecked.scan<string>({ prefix: PREFIXES.requeued, limit })).map(([, cid]) => cid)
  const records = await data.unchecked.getMany<VerdictRecord>(cids.map(KEYS.verdict))
  return cids.flatMap((cid, index) => createRequeuedItem(cid, records[index], { asOf, inboxPosition: next - 1 }) ?? [])
}

/** Reads the next receipts, and advances `cursor` past any page that has only registrations and accepted documents. */
async function readNewItems(
  context: Context,
  cursor: Cursor,
  until: number,
  limit: number,
  onRegistrations: RegistrationListener,
): Promise<UnloadedInboxItem[]> {
  const { unchecked } = context.data
  for (;;) {
    const page = await readLog<Receipt>(unchecked, PREFIXES.receipts, cursor.next, limit)
    const receipts = page.filter(({ arrived }) => arrived <= until)
    if (receipts.length === 0) return []
    await onRegistrations(receipts.flatMap(({ registration }) => registration ?? []))
    const records = await unchecked.getMany<VerdictRecord>(receipts.map(({ cid }) => KEYS.verdict(cid)))
    const items = new Map<string, UnloadedInboxItem>()
    for (const [index, receipt] of receipts.entries()) {
      if (receipt.registration) continue
      // The handling of a duplicate depends on the verdict on its first occurrence, so the page ends here.
      if (items.has(receipt.cid)) break
      if (records[index]?.status !== 'accepted')
        items.set(receipt.cid, createItem(receipt, cursor.next + index, records[index]))
    }
    if (items.size > 0) return [...items.values()]
    cursor.next += receipts.length
    context.data.put(KEYS.cursor, cursor)
    getEventState(context).hasAdvanced = true
  }
}

/** A document that is resubmitted while pending keeps its first arrival time and the later of the two expiry times. */
function createItem(receipt: Receipt, position: number, previous: VerdictRecord | undefined): UnloadedInboxItem {
  const { cid, size, arrived, holdUntil } = receipt
  const item = {
    cid,
    size,
    position,
    inboxPosition: position,
    isRequeued: false,
    previous,
    arrived,
    asOf: arrived,
    holdUntil,
  }
  const previousExpiry = previous?.waiting?.holdUntil ?? Number.POSITIVE_INFINITY
  if (!previous?.waiting || previousExpiry < arrived) return item
  const laterExpiry = Math.max(previousExpiry, holdUntil ?? Number.POSITIVE_INFINITY)
  return { ...item, arrived: previous.arrived, holdUntil: Number.isFinite(laterExpiry) ? laterExpiry : undefined }
}

import { hash } from 'node:crypto'
import type { Context } from '../../runtime/index.ts'
import { scheduleArrivalEvent } from './event.ts'
import { estimateStoredBytes, KEYS, type LogHead, type Receipt, readHead } from './records.ts'
import { indexRegistrations, type RegisteredKeys } from './registrations.ts'

/** A document or registration to log. Its bytes must be stored already, or by the same transaction. */
export interface NewLogEntry {
  cid: string
  size: number
  /** Empty if the bytes have no readable `ver`. */
  ver: string
  arrived: number
  /** The pending timeout in milliseconds. With 0 the document cannot be pending; undefined means no limit. */
  holdFor?: number
  /** Set for a registration, whose empty `ver` sorts it before the documents of the same millisecond. */
  registered?: RegisteredKeys
}

export interface AppendResult {
  position: number
  arrived: number
  chain: string
}

export function computeChainHash(previous: string, receipt: Omit<Receipt, 'chain'>): string {
  const { cid, size, arrived, holdUntil, registration } = receipt
  const suffix = registration ? ` ${registration}` : ''
  return hash('sha256', `${previous} ${cid} ${size} ${arrived} ${holdUntil ?? '-'}${suffix}`)
}

/** Returns the key that orders receipts with the same arrival time. */
export function toOrderKey(ver: string, cid: string): string {
  return `${ver} ${cid}`
}

/** An import passes a whole directory at once, so the comparison allocates no sort key per entry. */
function sortEntries(entries: readonly NewLogEntry[], minArrival: number): NewLogEntry[] {
  const compareStrings = (a: string, b: string): number => (a < b ? -1 : Number(a > b))
  return entries.toSorted(
    (a, b) =>
      Math.max(a.arrived, minArrival) - Math.max(b.arrived, minArrival) ||
      compareStrings(a.ver, b.ver) ||
      compareStrings(a.cid, b.cid) ||
      // Among duplicates, the longest pending timeout comes first.
      (b.holdFor ?? Number.MAX_VALUE) - (a.holdFor ?? Number.MAX_VALUE),
  )
}

/**
 * Appends receipts for `entries`. The log is always ordered by arrival time, `ver` and CID, which is the replay order.
 * An arrival time that would break that order, or is not after `head.closed`, moves to the first millisecond that is
 * valid. `results`, if present, receives each entry's position, arrival time and chain hash.
 */
export async function appendEntries(
  context: Context,
  entries: readonly NewLogEntry[],
  results?: Map<NewLogEntry, AppendResult>,
): Promise<void> {
  const head = await readHead(context.data)
  let minArrival = Math.max(head.arrived, head.closed + 1)
  let ordered = sortEntries(entries, minArrival)
  const [first] = ordered
  const getArrival = ({ arrived }: NewLogEntry): number => Math.max(arrived, minArrival)
  head.opened = true
  context.data.put(KEYS.head, head)
  if (!first) return
  if (getArrival(first) === head.arrived && toOrderKey(first.ver, first.cid) <= head.order) {
    minArrival = head.arrived + 1
    ordered = sortEntries(entries, minArrival)
  }
  for (const entry of ordered) {
    const { cid, ver, size, holdFor, registered } = entry
    const [arrived, order] = [getArrival(entry), toOrderKey(ver, cid)]
    const isDuplicate = arrived === head.arrived && order === head.order
    const holdUntil = holdFor === undefined ? undefined : arrived + holdFor - 1
    const receipt = { cid, size, arrived, holdUntil, registration: registered?.person }
    if (!isDuplicate) appendReceipt(context, head, order, receipt)
    results?.set(entry, { position: head.count - 1, arrived, chain: head.chain })
  }
  const registrations = ordered.flatMap((entry) => (entry.registered ? { ...entry, arrived: getArrival(entry) } : []))
  await indexRegistrations(context.data, registrations)
  context.data.put(KEYS.head, head)
  scheduleArrivalEvent(context, getArrival(ordered[0] as NewLogEntry))
}

export function appendReceipt(context: Context, head: LogHead, order: string, receipt: Omit<Receipt, 'chain'>): void {
  const chain = computeChainHash(head.chain, receipt)
  context.data.put(KEYS.receipt(head.count), { ...receipt, chain } satisfies Receipt)
  if (receipt.registration) head.registrations = (head.registrations ?? 0) + 1
  else head.footprint = (head.footprint ?? 0) + estimateStoredBytes(receipt.size)
  Object.assign(head, { count: head.count + 1, arrived: receipt.arrived, order, chain })
}

/** Guarantees that no further document arrives at or before `through`. Returns false if that is not yet possible. */
export async function closeInbox(context: Context, through: number): Promise<boolean> {
  // `closed` never decreases, so this first read can skip the conflict check against concurrent submissions.
  const { closed, following } = await readHead(context.data.unchecked)
  if (closed >= through) return true
  if (following || !(through <= context.now())) return false
  const head = await readHead(context.data)
  const closedThrough = Math.max(head.closed, Math.floor(through))
  context.data.put(KEYS.head, { ...head, opened: true, closed: closedThrough } satisfies LogHead)
  return true
}

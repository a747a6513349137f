import type { Context, DataReader, EventSource, GuestCall } from '../../runtime/index.ts'
import { getEventState } from './event-state.ts'
import { type Cursor, KEYS, PREFIXES, type Receipt, readCursor } from './records.ts'

const INBOX_TAG = 'inbox'

export const ON_ARRIVAL: GuestCall = { interface: 'hermes:signed-doc/event', function: 'onArrival', args: [] }

/** Does not check for an existing entry, because that read would conflict with the event that consumes the entry. */
export function scheduleArrivalEvent(context: Context, due: number): void {
  context.schedule.add({ tag: INBOX_TAG, name: 'arrival', unlisted: true, due, data: null })
}

export async function hasRequeuedDocuments(reader: DataReader, cursor: Cursor): Promise<boolean> {
  return cursor.pending > 0 && (await reader.scan({ prefix: PREFIXES.requeued, limit: 1 })).length > 0
}

/** Returns the `as-of` time of the inbox's next item, or undefined if the inbox is empty. */
export async function getNextInboxTime(reader: DataReader, cursor: Cursor): Promise<number | undefined> {
  return (await hasRequeuedDocuments(reader, cursor))
    ? cursor.asOf
    : (await reader.get<Receipt>(KEYS.receipt(cursor.next)))?.arrived
}

async function scheduleRemaining(context: Context, evenIfDue: boolean): Promise<void> {
  const { unchecked } = context.data
  const next = await getNextInboxTime(unchecked, await readCursor(unchecked))
  if (next !== undefined && (evenIfDue || next > context.now()))
    scheduleArrivalEvent(context, Math.max(next, context.now()))
}

export const events: EventSource<unknown> = {
  call: () => ON_ARRIVAL,
  // If the app did not advance the inbox, only future arrivals are scheduled, which prevents a busy loop.
  completed: (context) => scheduleRemaining(context, getEventState(context).hasAdvanced),
}

/** Schedules an event for documents that an earlier run left in the inbox, such as after a dead letter. */
export async function resumeInbox(context: Context): Promise<void> {
  const { unchecked } = context.data
  if ((await getNextInboxTime(unchecked, await readCursor(unchecked))) === undefined) return
  if ((await context.schedule.list(INBOX_TAG)).length === 0) await scheduleRemaining(context, true)
}

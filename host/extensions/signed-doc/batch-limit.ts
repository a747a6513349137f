// Adaptive batch size. Each failed event shrinks the limit, until an event succeeds or fails on a single document.
// A document that keeps failing on its own is a poison document, and blocks the inbox.
import type { Context, DataReader, RetryHint } from '../../runtime/index.ts'
import { getEventState } from './event-state.ts'
import { type BatchLimitRecord, KEYS, type PoisonDocument, readCursor } from './records.ts'

export const MAX_BATCH_LIMIT = 1024
const SHRINK_FACTOR = 4
/** Doubling the limit after every success would make every second event fail on a persistently slow machine. */
const SUCCESSES_BEFORE_GROWTH = 4
/** The failures after which a document counts as poison. A single failure may be a transient stall of the machine. */
const POISON_FAILURE_COUNT = 3
const MAX_MESSAGE_LENGTH = 500

/** Returns the number of documents that this event may process, and records a success, which a failure rolls back. */
export async function acquireBatchLimit(context: Context): Promise<number> {
  const state = getEventState(context)
  if (state.batchLimit) return state.batchLimit.allowance
  const { data } = context
  const stored = await data.unchecked.get<BatchLimitRecord>(KEYS.batchLimit)
  state.batchLimit = stored ?? { allowance: MAX_BATCH_LIMIT, calm: 0 }
  const { allowance: limit, calm: successCount } = state.batchLimit
  if (!stored) return limit
  if (successCount + 1 < SUCCESSES_BEFORE_GROWTH)
    data.put(KEYS.batchLimit, { allowance: limit, calm: successCount + 1 } satisfies BatchLimitRecord)
  else if (limit * 2 < MAX_BATCH_LIMIT)
    data.put(KEYS.batchLimit, { allowance: limit * 2, calm: 0 } satisfies BatchLimitRecord)
  else data.delete(KEYS.batchLimit)
  return limit
}

export async function clearPoisonDocument({ data }: Context): Promise<void> {
  if (await data.unchecked.get(KEYS.poisonDocument)) data.delete(KEYS.poisonDocument)
}

/** Returns the document that blocks the inbox, if it has failed at least `POISON_FAILURE_COUNT` times. */
export async function readPoisonDocument(reader: DataReader): Promise<PoisonDocument | undefined> {
  const poison = await reader.get<PoisonDocument>(KEYS.poisonDocument)
  return poison && poison.failures >= POISON_FAILURE_COUNT ? poison : undefined
}

export function describePoisonDocument({ cid, message }: PoisonDocument): string {
  const advice = `Raise --event-timeout or --memory-limit, or run: horae fund set-aside ${cid}`
  return `the document ${cid} cannot be validated, and blocks all later documents (${message}). ${advice}`
}

/** Shrinks the batch limit after the transaction `failedContext` fails, or counts the failure against one document. */
export async function handleEventFailure(
  context: Context,
  failedContext: Context,
  message: string,
): Promise<RetryHint | undefined> {
  const { batchLimit, usesBatchLimit, startedCount, firstOfLastPage } = getEventState(failedContext)
  if (!batchLimit) return undefined
  const { data } = context
  if (batchLimit.allowance > 1 && (startedCount > 1 || usesBatchLimit)) {
    const limit = Math.ceil(Math.min(batchLimit.allowance, startedCount || MAX_BATCH_LIMIT) / SHRINK_FACTOR)
    data.put(KEYS.batchLimit, { allowance: limit, calm: 0 } satisfies BatchLimitRecord)
    return 'smaller'
  }
  if (!firstOfLastPage) return undefined
  // Reading the cursor makes this commit conflict with any event that validates the document in the meantime.
  await readCursor(data)
  const { cid, inboxPosition: position } = firstOfLastPage
  const previous = await data.get<PoisonDocument>(KEYS.poisonDocument)
  const failures = (previous?.cid === cid ? previous.failures : 0) + 1
  const poison: PoisonDocument = { cid, position, failures, message: message.slice(0, MAX_MESSAGE_LENGTH) }
  data.put(KEYS.poisonDocument, poison)
  data.put(KEYS.batchLimit, { allowance: 1, calm: 0 } satisfies BatchLimitRecord)
  if (failures === POISON_FAILURE_COUNT) context.afterCommit(() => context.log('error', describePoisonDocument(poison)))
  return 'needed'
}

import { createHash } from 'node:crypto'
import type { Range, Reader } from '../../store/index.ts'
import { iteratePages } from './bounded-reads.ts'
import { generateSerial, getQueueId, rewriteEntry, type StoredEntry, stripPrivateData } from './entries.ts'
import { escapeKey, getPrefixRange } from './keys.ts'
import type { Transaction } from './transaction.ts'

/** The reason that a guest call failed. */
export interface Failure {
  message: string
  /** The guest's stderr output and stack trace. */
  detail?: string
}

/** A failure as the sandbox reports it. */
export interface CallFailure extends Failure {
  /** The call timed out, which may be due to machine load. */
  timedOut?: boolean
  /** No component has a handler for the call, so a retry would also fail. */
  unhandled?: boolean
}

/** An event that failed every attempt. */
export interface DeadLetter extends Failure {
  /** The ID for `App.retry` and `App.discard`. It stays the same if a retry fails again. */
  id: string
  extension: string
  tag: string
  name: string
  /** The event's due time, in milliseconds since the epoch. */
  due: number
  /** The time of the last failure, in milliseconds since the epoch. */
  failedAt: number
  /** The number of failed attempts. */
  attempts: number
  /** The entry's data, without `#private`. */
  data: unknown
}

export const DEAD_LETTER_RANGE: Range = getPrefixRange('d ')

interface StoredDeadLetter extends DeadLetter {
  last: boolean
  serial: string
}

/** Writes a dead letter for `entry`. The caller must remove or reschedule the entry. */
export function createDeadLetter(
  transaction: Transaction,
  entry: StoredEntry,
  failure: Failure & Pick<StoredDeadLetter, 'failedAt' | 'attempts' | 'last'>,
): DeadLetter {
  const { extension, tag, name, due, data } = entry
  const serial = entry.retryState?.replay?.serial ?? entry.serial
  const id = createHash('sha256').update(`${serial} ${due}`).digest('hex').slice(0, 16)
  const deadLetter: StoredDeadLetter = { id, extension, tag, name, due, ...failure, data, serial }
  transaction.overlay.set(`d ${id}`, JSON.stringify(deadLetter))
  transaction.entryDelta += 1
  return { ...deadLetter, data: stripPrivateData(data) }
}

function parseDeadLetter(value: string): [deadLetter: DeadLetter, serial: string] {
  const { data, last: _last, serial, ...deadLetter }: StoredDeadLetter = JSON.parse(value)
  return [{ ...deadLetter, data: stripPrivateData(data) }, serial]
}

/** Lists the dead letters by due time, then by registration. */
export async function listDeadLetters(reader: Reader): Promise<DeadLetter[]> {
  const deadLetters: [deadLetter: DeadLetter, serial: string][] = []
  for await (const rows of iteratePages(reader, DEAD_LETTER_RANGE))
    for (const [, value] of rows) deadLetters.push(parseDeadLetter(value))
  return deadLetters
    .sort(([a, serialA], [b, serialB]) => a.due - b.due || (serialA < serialB ? -1 : 1))
    .map(([deadLetter]) => deadLetter)
}

export async function* iterateDeadLetters(reader: Reader): AsyncGenerator<DeadLetter[]> {
  for await (const rows of iteratePages(reader, DEAD_LETTER_RANGE))
    yield rows.map(([, value]) => parseDeadLetter(value)[0])
}

/** Returns the deleted dead letter, or undefined if `id` does not exist. */
export async function deleteDeadLetter(transaction: Transaction, id: string): Promise<StoredDeadLetter | undefined> {
  const key = `d ${escapeKey(id)}`
  const [value] = await transaction.checked.get([key])
  if (value === undefined) return undefined
  transaction.overlay.set(key, undefined)
  transaction.entryDelta -= 1
  return JSON.parse(value)
}

/**
 * Requeues a dead letter at its original due time, so that it runs next on its tag. Returns false if `id` does not
 * exist.
 */
export async function requeueDeadLetter(transaction: Transaction, id: string): Promise<boolean> {
  const deadLetter = await deleteDeadLetter(transaction, id)
  if (!deadLetter) return false
  const { extension, tag, name, due, data, last, serial } = deadLetter
  const entry = {
    extension,
    queueId: getQueueId(extension, tag),
    tag,
    name,
    due,
    data,
    retryState: { replay: { last, serial } },
  }
  rewriteEntry(transaction, undefined, { ...entry, serial: generateSerial(transaction.version) })
  return true
}

// The extension's stored rows and their keys, which docs/storage.md describes.
// Property names and key strings are part of the store format: every later release must be able to read them.
import type { HeaderList, Outcome, Problem, Question, RegisteredKey } from '#wit/hermes-signed-doc-api'
import type { Header, Version } from '#wit/hermes-signed-doc-types'
import type { DataReader } from '../../runtime/index.ts'

export const SIGNED_DOC = 'signed-doc'

/** The head of the receipt log. Submissions write it and validation does not, so the two seldom conflict. */
export interface LogHead {
  /** The number of receipts. */
  count: number
  /** The last receipt's arrival time, order key (see `toOrderKey`) and chain hash. */
  arrived: number
  order: string
  chain: string
  /** No further document can arrive at or before this time. */
  closed: number
  /** The log has been opened for documents, so an import no longer keeps the arrival times from its directory. */
  opened?: true
  /** The log is a mirror's copy, so only the origin determines arrivals. */
  following?: true
  /** The sum of `estimateStoredBytes` over all document receipts. */
  footprint?: number
  /** The number of receipts that are registrations. */
  registrations?: number
}

export interface Receipt {
  cid: string
  size: number
  arrived: number
  /** The last time at which the document may still be pending; absent for no limit. */
  holdUntil?: number
  /** If set, the bytes are a registry's response for the user with this short ID, and get no verdict. */
  registration?: string
  /** SHA-256 over this receipt and all before it. */
  chain: string
}

/** The keys in one logged registration. */
export interface RegistrationRecord {
  cid: string
  arrived: number
  keys: RegisteredKey[]
}

/** The progress of validation. Every validating transaction reads and writes it, which serializes them. */
export interface Cursor {
  /** The position of the first unprocessed receipt. */
  next: number
  /** The `as-of` time of the last validated document. */
  asOf: number
  /** The number of pending documents. */
  pending: number
  /** The number of rows in the validation log. */
  judgements: number
  /** The accepted documents' share of `LogHead.footprint`, minus the bytes of other verdicts and app state. */
  earned?: number
  /** The number of quarantine records. */
  acts?: number
  /** The number of writes to app state. It makes the cursor change whenever that state does. */
  memoWrites?: number
}

/** The operator's instruction to reject a document without reading it. */
export interface QuarantineRecord {
  cid: string
  /** The record applies whenever the document is validated at or after this position in the receipt log. */
  position: number
  at: number
  reason: string
}

/** Stored only while the batch limit is reduced after a failure. */
export interface BatchLimitRecord {
  /** The maximum number of documents per event. */
  allowance: number
  /** The number of events that have succeeded at this limit. */
  calm: number
}

/** A document on which an event has failed when the batch could not shrink further. */
export interface PoisonDocument {
  cid: string
  /** The inbox position of the failure, which becomes `QuarantineRecord.position`. */
  position: number
  failures: number
  message: string
}

/** A pending document's dependencies, and the fields that are needed to requeue it. */
export interface PendingState {
  id: string
  ver: string
  size: number
  holdUntil?: number
  /** The dependencies. Empty if they are stored in `parts` separate rows. */
  waitsFor: Version[]
  parts?: number
}

export type VerdictStatus = 'accepted' | 'pending' | 'rejected' | 'expired'

/** The latest verdict on one CID. */
export interface VerdictRecord {
  status: VerdictStatus
  problems: Problem[]
  /** The arrival time that a replay needs to reach this verdict. */
  arrived: number
  /** The position of the document's last validated receipt. */
  position: number
  title?: string
  waiting?: PendingState
}

/** An accepted document. accepted-rows.ts defines its stored form. */
export interface AcceptedRecord {
  /** If `buckets` is set, the header's lists are truncated, and the full header is stored as a blob. */
  header: Header
  note: string
  /** The number of hash buckets for each list of a long header. */
  buckets?: Record<HeaderList, number>
}

/** One entry of the validation log. `id` and `ver` are empty for an unreadable document. */
export type ValidationRecord = [
  cid: string,
  status: VerdictStatus,
  arrived: number,
  asOf: number,
  id: string,
  ver: string,
]

/** Empties, in place, each `ver` that equals its `id`, which is how the validation log stores it. */
export function stripDefaultVersions(row: ValidationRecord[]): ValidationRecord[] {
  for (const record of row) if (record[5] === record[4]) record[5] = ''
  return row
}

/** Reverses `stripDefaultVersions`, in place. */
export function restoreDefaultVersions(row: ValidationRecord[]): ValidationRecord[] {
  for (const record of row) record[5] ||= record[4]
  return row
}

/** A long note is stored as a blob under the row's key, and `note` is then its length. */
export type IndexRecord = [id: string, asOf: number, note: string | number]

export interface DecisionRecord {
  question: Question
  bookmark: string
  pages: number
  lastId: string
  digest?: string
}

export interface DecidedOutcome extends Outcome {
  title?: string
}

/** Formats `number` with a fixed width, so that lexicographic order equals numeric order. */
function toSortableNumber(number: number): string {
  return String(number).padStart(15, '0')
}

export const KEYS = {
  head: 'head',
  cursor: 'cursor',
  metadata: 'labels',
  batchLimit: 'strain',
  poisonDocument: 'stuck',
  /** The time from which arrivals use rules version 2. Absent in a store that never had format 1. */
  rulesVersionSince: 'edition',
  /** The secret key with which the fund signs its log. */
  secret: 'secret',
  signedHead: (count: number) => `g/${toSortableNumber(count)}`,
  registration: (shortId: string) => `k/${shortId}`,
  /** Present for each registration in the log. */
  loggedRegistration: (cid: string) => `e/${cid}`,
  earlierRegistration: (shortId: string, arrived: number) => `k/${shortId}/${toSortableNumber(arrived)}`,
  quarantine: (index: number) => `x/${toSortableNumber(index)}`,
  appState: (key: string) => `m/${key}`,
  revision: (index: number) => `s/${toSortableNumber(index)}`,
  receipt: (position: number) => `r/${toSortableNumber(position)}`,
  validations: (index: number) => `j/${toSortableNumber(index)}`,
  verdict: (cid: string) => `v/${cid}`,
  latest: (id: string) => `a/${id}`,
  superseded: ({ id, ver }: Version) => `a/${id}/${ver}`,
  fullHeader: (cid: string) => `h/${cid}`,
  bucket: (cid: string, list: HeaderList, bucket: number) => `l/${cid}/${list}/${bucket}`,
  // A comma sorts before every character of a key.
  indexEntry: (index: string, key: string, ver: string, cid: string) => `f/${index}/${key},${ver},${cid}`,
  /** Present if the version may have pending dependents. Each dependent has a row at this key plus `/<cid>`. */
  dependents: ({ id, ver }: Version) => `w/${id}${ver}`,
  remainingDependencies: (cid: string) => `n/${cid}`,
  dependencyPart: (cid: string, part: number) => `p/${cid}/${part}`,
  requeued: (ver: string, arrived: number, cid: string) => `q/${ver}/${toSortableNumber(arrived)}/${cid}`,
  expiry: (time: number, cid: string) => `t/${toSortableNumber(time)}/${cid}`,
  decision: (nameHash: string) => `c/${nameHash}`,
  outcomes: (nameHash: string, page: number) => `o/${nameHash}/${toSortableNumber(page)}`,
} as const

export const PREFIXES = {
  revisions: 's/',
  receipts: 'r/',
  quarantines: 'x/',
  signedHeads: 'g/',
  validations: 'j/',
  requeued: 'q/',
  expiries: 't/',
  decisions: 'c/',
}

/** The chain hash that precedes the first receipt. */
export const INITIAL_CHAIN_HASH = '0'.repeat(64)

/** Estimates the storage for a document of `size` bytes, including its receipt and verdict rows. */
export function estimateStoredBytes(size: number): number {
  return size + 1024
}

export async function readHead(reader: DataReader): Promise<LogHead> {
  const head = await reader.get<LogHead>(KEYS.head)
  return head ?? { count: 0, arrived: 0, order: '', chain: INITIAL_CHAIN_HASH, closed: -1 }
}

export async function readCursor(reader: DataReader): Promise<Cursor> {
  return (await reader.get<Cursor>(KEYS.cursor)) ?? { next: 0, asOf: 0, pending: 0, judgements: 0 }
}

/** Reads up to `limit` rows of the numbered log under `prefix`, starting at index `first`. */
export async function readLog<Value>(
  reader: DataReader,
  prefix: string,
  first: number,
  limit?: number,
): Promise<Value[]> {
  const after = first > 0 ? prefix + toSortableNumber(first - 1) : undefined
  return (await reader.scan<Value>({ prefix, after, limit })).map(([, value]) => value)
}

/** Yields the numbered log under `prefix` in pages, from index `from` to its end. */
export async function* iterateLog<Value>(
  reader: DataReader,
  prefix: string,
  pageSize: number,
  from: number = 0,
): AsyncGenerator<Value[]> {
  for (let first = from, isFull = true; isFull; first += pageSize) {
    const page = await readLog<Value>(reader, prefix, first, pageSize)
    isFull = page.length === pageSize
    yield page
  }
}

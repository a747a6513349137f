// Submitted bytes, before validation, and their conversion to log entries.
import {
  computeCid,
  ensureCoseTag,
  MAX_TAGGED_BYTES,
  peekDocument,
  type SignedDocument,
} from '../../formats/document/index.ts'
import type { Context } from '../../runtime/index.ts'
import { type AppendResult, appendEntries, type NewLogEntry } from './receipts.ts'
import type { RegisteredKeys } from './registrations.ts'

/** Submitted bytes in their stored form. They need not be a valid document. */
export interface RawDocument {
  cid: string
  bytes: Uint8Array
  /** Unverified header fields, if the bytes can be decoded. */
  document?: Pick<SignedDocument, 'id' | 'ver' | 'type'>
}

export interface Submission {
  rawDocument: RawDocument
  /** The pending timeout in milliseconds. */
  holdFor?: number
}

/** A registry's response: its bytes, and the keys that were parsed from them. */
export interface Registration extends RawDocument, RegisteredKeys {}

/** Truncates oversized `input` to one byte over the limit, which is enough to reject it as too large. */
export function toRawDocument(input: Uint8Array): RawDocument {
  const bytes = ensureCoseTag(input).subarray(0, MAX_TAGGED_BYTES + 1)
  return { cid: computeCid(bytes), bytes, document: bytes.length > MAX_TAGGED_BYTES ? undefined : peekDocument(bytes) }
}

export function toLogEntry({ cid, bytes, document }: RawDocument, arrived: number, holdFor?: number): NewLogEntry {
  return { cid, size: bytes.length, ver: document?.ver ?? '', arrived, holdFor }
}

export function toRegistrationEntry({ person, keys, ...rawDocument }: Registration, arrived: number): NewLogEntry {
  return { ...toLogEntry(rawDocument, arrived), registered: { person, keys } }
}

/** Stores `submissions` and logs them as arriving now. The results are in the order of `submissions`. */
export async function appendSubmissions(context: Context, submissions: readonly Submission[]): Promise<AppendResult[]> {
  const now = context.now()
  for (const { rawDocument } of submissions) context.data.putBlob(rawDocument.cid, rawDocument.bytes)
  const entries = submissions.map(({ rawDocument, holdFor }) => toLogEntry(rawDocument, now, holdFor))
  const results = new Map<NewLogEntry, AppendResult>()
  await appendEntries(context, entries, results)
  return entries.map((entry) => results.get(entry) as AppendResult)
}

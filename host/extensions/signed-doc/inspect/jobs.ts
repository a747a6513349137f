// The messages between `DocumentWorkerPool` and its worker threads.
import type { Check, Content, Finding, PayloadFacts } from '#wit/hermes-signed-doc-api'

export interface Inspection {
  content: Content
  /** `content` with unnormalized IDs. Set only if a network name contains an upper-case letter. */
  asWritten?: Content
  title?: string
  /** `marks`, `scopeKey` and `unopened` are the fields of the WIT record `case`. */
  marks?: string[]
  scopeKey?: string
  unopened?: true
  /** Results of the tests that the guest requested for similar documents, by `KeyedCheck.key`. */
  precomputedFindings?: Record<string, Finding>
}

export interface OpenPayloadResult {
  facts: PayloadFacts
  title?: string
}

export interface KeyedCheck extends Check {
  /** A short cache key that identifies `test`. */
  key: string
}

/** Documents concatenated in one buffer, which is transferred to a worker without a copy. */
export interface PackedDocuments {
  buffer: ArrayBuffer
  cids: string[]
  sizes: number[]
}

export type Job =
  | { kind: 'inspect'; documents: PackedDocuments }
  | { kind: 'verify'; documents: PackedDocuments }
  | { kind: 'hint'; hints: [kid: string, key: string][]; documents: PackedDocuments }
  | { kind: 'open'; maxBytes: number; documents: PackedDocuments }
  | { kind: 'check'; checks: KeyedCheck[]; documents: PackedDocuments }

/** The worker has evicted a required payload. The check must be sent again with the bodies of the CIDs in `val`. */
export interface CacheMiss {
  tag: 'cache-miss'
  val: string[]
}

export type CheckResult = Finding | CacheMiss

export interface DocumentBody {
  cid: string
  bytes: Uint8Array
}

export function packDocuments(documents: readonly DocumentBody[]): PackedDocuments {
  const sizes = documents.map(({ bytes }) => bytes.length)
  const packed = new Uint8Array(sizes.reduce((sum, size) => sum + size, 0))
  let offset = 0
  for (const { bytes } of documents) {
    packed.set(bytes, offset)
    offset += bytes.length
  }
  return { buffer: packed.buffer, cids: documents.map(({ cid }) => cid), sizes }
}

export function unpackDocuments({ buffer, cids, sizes }: PackedDocuments): DocumentBody[] {
  let offset = 0
  return sizes.map((size, index) => {
    offset += size
    return { cid: cids[index] as string, bytes: Buffer.from(buffer, offset - size, size) }
  })
}

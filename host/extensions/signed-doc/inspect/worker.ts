// The worker thread that decodes documents, verifies signatures, and decompresses and validates payloads.

import { parentPort, workerData } from 'node:worker_threads'
import { LRUCache } from 'lru-cache'
import type { Test } from '#wit/hermes-signed-doc-api'
import type { Signer } from '#wit/hermes-signed-doc-types'
import {
  DocumentError,
  findTitle,
  MAX_PAYLOAD_BYTES,
  type OpenPayload,
  openPayload,
  PayloadOverflowError,
  peekSignatures,
  readDocument,
  type SignedDocument,
  tryReadDocument,
} from '../../../formats/document/index.ts'
import { type CachedPayload, runCheck } from './checks.ts'
import {
  describePayload,
  getSignatureFingerprints,
  type KeyHints,
  toReadableContent,
  toUnreadableContent,
  verifySigners,
  withIdsAsWritten,
} from './content.ts'
import {
  type DocumentBody,
  type Inspection,
  type Job,
  type KeyedCheck,
  type OpenPayloadResult,
  unpackDocuments,
} from './jobs.ts'

const listedKeys: KeyHints = workerData
const registeredKeys = new LRUCache<string, string>({ maxSize: 500_000, sizeCalculation: () => 1 })
const findKey = (kid: string): string | undefined => listedKeys[kid] ?? registeredKeys.get(kid)

/** Until the guest calls `open-payload`, decompression is limited to this multiple of the document's size. */
const MAX_EAGER_EXPANSION_RATIO = 16
const MIN_EAGER_PAYLOAD_BYTES = 32 << 10

const MAX_PAYLOAD_CACHE_BYTES = 24 << 20
const BYTES_PER_ITEM = 200

/** A payload is usually tested soon after it is decoded. Any two entries fit, since a test may also need a template. */
const payloadCache = new LRUCache<string, CachedPayload>({
  maxSize: MAX_PAYLOAD_CACHE_BYTES,
  sizeCalculation: ({ size, items = 0 }) => Math.min(size + items * BYTES_PER_ITEM + 256, MAX_PAYLOAD_CACHE_BYTES / 2),
})

/** The tests that the guest has requested, by `getDocumentKind`. */
const testsByDocumentKind = new LRUCache<string, Map<string, Test>>({ max: 256 })
const MAX_TESTS_PER_KIND = 4

/** Results of `verify` jobs by CID, kept until the document is inspected. */
const verifiedSigners = new LRUCache<string, Signer[]>({
  maxSize: 500_000,
  sizeCalculation: ({ length }) => length + 1,
})

function toCachedPayload(payload: OpenPayload | DocumentError | null): CachedPayload {
  if (payload === null) return { size: 0, error: 'the payload is null' }
  if (payload instanceof DocumentError) return { size: 0, error: payload.message }
  const { bytes, ...parsed } = payload
  return { ...parsed, size: bytes.length }
}

function getDocumentKind({ type, template: [template] }: SignedDocument, signers: Signer[]): string {
  return `${type} ${template?.id} ${template?.ver} ${signers[0]?.role}`
}

/** Runs the tests that the guest requested for earlier documents of the same kind, so that the guest need not wait. */
function precomputeFindings(cid: string, cached: CachedPayload): Inspection['precomputedFindings'] {
  const tests = testsByDocumentKind.get(cached.documentKind ?? '')
  if (!tests) return undefined
  const findings: Inspection['precomputedFindings'] = {}
  for (const [key, test] of tests) {
    const result = runCheck({ cid, test, key }, (requestedCid) => (requestedCid === cid ? cached : undefined))
    if (result.tag !== 'cache-miss') findings[key] = result
  }
  return findings
}

function recordTest({ cid, test, key }: KeyedCheck): void {
  const documentKind = payloadCache.peek(cid)?.documentKind
  if (!documentKind || test.tag === 'has-pointer' || test.tag === 'is-schema') return
  const tests = testsByDocumentKind.get(documentKind) ?? new Map()
  if (tests.size < MAX_TESTS_PER_KIND) testsByDocumentKind.set(documentKind, tests.set(key, test))
}

function inspectDocument({ cid, bytes }: DocumentBody): Inspection {
  const document = tryReadDocument(bytes, cid)
  if (document instanceof DocumentError) return { content: toUnreadableContent(document) }
  const signers = verifiedSigners.get(cid) ?? verifySigners(document, findKey)
  verifiedSigners.delete(cid)
  const eagerBytes = Math.max(bytes.length * MAX_EAGER_EXPANSION_RATIO, MIN_EAGER_PAYLOAD_BYTES)
  const maxBytes = Math.min(eagerBytes, MAX_PAYLOAD_BYTES)
  const payload = openPayload(document, maxBytes)
  const content = toReadableContent(document, payload, signers)
  const asWritten = withIdsAsWritten(content, document)
  const base = { content, asWritten, marks: getSignatureFingerprints(document), scopeKey: document.scopeKey }
  if (payload instanceof PayloadOverflowError && maxBytes < MAX_PAYLOAD_BYTES) return { ...base, unopened: true }
  const cached = { ...toCachedPayload(payload), documentKind: getDocumentKind(document, signers) }
  const findings =
    signers.length > 0 && signers.every(({ holds }) => holds) ? precomputeFindings(cid, cached) : undefined
  if (!findings) payloadCache.set(cid, cached)
  return { ...base, title: findTitle(cached.json), precomputedFindings: findings }
}

function decodePayload({ bytes }: DocumentBody, maxBytes: number): OpenPayloadResult {
  const document = readDocument(bytes)
  const payload = openPayload(document, Math.max(maxBytes, 1))
  const cached = toCachedPayload(payload)
  // An overflow is not cached, because another app may pass a higher `maxBytes`.
  if (!(payload instanceof PayloadOverflowError)) payloadCache.set(document.cid, cached)
  return { facts: describePayload(payload), title: findTitle(cached.json) }
}

function verifyAndCache({ cid, bytes }: DocumentBody): null {
  const parts = peekSignatures(bytes)
  if (parts) verifiedSigners.set(cid, verifySigners(parts, findKey))
  return null
}

function runJob(job: Job): unknown[] {
  if (job.kind === 'hint') {
    for (const [kid, key] of job.hints) registeredKeys.set(kid, key)
    return []
  }
  const documents = unpackDocuments(job.documents)
  if (job.kind === 'inspect') return documents.map(inspectDocument)
  if (job.kind === 'open') return documents.map((body) => decodePayload(body, job.maxBytes))
  if (job.kind === 'verify') return documents.map(verifyAndCache)
  const supplied = new Map(documents.map(({ cid, bytes }) => [cid, bytes]))
  const getPayload = (cid: string): CachedPayload | undefined => {
    const bytes = supplied.get(cid)
    if (bytes && !payloadCache.has(cid)) {
      const document = tryReadDocument(bytes, cid)
      payloadCache.set(cid, toCachedPayload(document instanceof DocumentError ? document : openPayload(document)))
    }
    return payloadCache.get(cid)
  }
  for (const check of job.checks) recordTest(check)
  return job.checks.map((check) => runCheck(check, getPayload))
}

// Posting JSON text is several times faster than a structured clone of many small objects.
parentPort?.on('message', (job: Job): void => parentPort?.postMessage(JSON.stringify(runJob(job))))

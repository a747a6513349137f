export { describePoisonDocument } from './batch-limit.ts'
export { splitIntoChunks, takeWithinBytes } from './batching.ts'
export type { Decision } from './decisions.ts'
export type { DocumentStore, InboxState, ReplayOptions } from './document-store.ts'
export { createDocumentStore, createSignedDocExtension } from './extension.ts'
export {
  queryOverLimit,
  queryProposalStatuses,
  queryVisibleCollaborators,
  simulateSubmission,
} from './guest-queries.ts'
export { MAX_QUARANTINE_COUNT, MAX_REASON_LENGTH } from './quarantine.ts'
export { type RawDocument, type Registration, toLogEntry, toRawDocument, toRegistrationEntry } from './raw-documents.ts'
export { type AppendResult, computeChainHash, type NewLogEntry } from './receipts.ts'
export {
  estimateStoredBytes,
  INITIAL_CHAIN_HASH,
  type LogHead,
  type QuarantineRecord,
  type Receipt,
  type ValidationRecord,
  type VerdictRecord,
  type VerdictStatus,
} from './records.ts'
export { type CopiedReceipt, LogIntegrityError, Replica, type SignedHead } from './replica.ts'
export { createKeyLookup } from './signing-keys.ts'

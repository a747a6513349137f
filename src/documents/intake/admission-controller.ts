import type { DocumentStore, RawDocument } from '../../../host/extensions/signed-doc/index.ts'
import { estimateStoredBytes, type VerdictRecord } from '../../../host/extensions/signed-doc/index.ts'
import { peekSignatures } from '../../../host/formats/document/index.ts'
import type { App } from '../../../host/runtime/index.ts'
import { DryRunQueue } from './dry-run-queue.ts'
import { type QuotaLimits, QuotaManager } from './quota-manager.ts'
import { type SubmissionBatcher, type SubmissionResult, VerdictTimeoutError } from './submission-batcher.ts'

/** The running app to which documents are admitted. */
export interface AdmissionTarget {
  app: App
  documents: DocumentStore
  submissionBatcher: SubmissionBatcher
  /** Appends the registrations of a document's signers to the log. `address` is the client's. */
  registrationSync: { syncSigners(rawDocument: RawDocument, address: string): Promise<void> }
}

export interface AdmissionResult extends Pick<SubmissionResult, 'verdict' | 'isNew'> {
  /** Absent if the document was not stored. */
  entry?: SubmissionResult['entry']
  /** Why the document was not allowed to stay pending. */
  pendingDenial?: string
}

/** A pending document has an index row for each document that it awaits, about 10 times as long as the reference. */
const INDEX_BYTES_PER_HEADER_BYTE = 10

/**
 * Admits submitted documents within the quotas. While quota is available, any document is stored and then validated.
 * Otherwise a document is stored only if a dry run shows that it is valid.
 */
export class AdmissionController {
  readonly #target: AdmissionTarget
  readonly #limits: QuotaLimits
  readonly #quotas: QuotaManager
  readonly #dryRuns: DryRunQueue

  constructor(target: AdmissionTarget, limits: QuotaLimits) {
    this.#target = target
    this.#limits = limits
    this.#quotas = new QuotaManager(target.documents, limits)
    this.#dryRuns = new DryRunQueue(target.app)
  }

  /** Returns the verdict that the document would get now. Only its signers' registrations are stored. */
  async dryRun(rawDocument: RawDocument, address: string): Promise<VerdictRecord> {
    await this.#target.registrationSync.syncSigners(rawDocument, address)
    const { promise, resolve, reject: onError } = Promise.withResolvers<VerdictRecord>()
    const onVerdict = async (verdict: VerdictRecord): Promise<void> => resolve(verdict)
    this.#dryRuns.add(address, { rawDocument, isBatchable: false, onVerdict, onError })
    return promise
  }

  /** With `allowPending`, the document may wait for a document that it references, if the quotas allow. */
  async submit(rawDocument: RawDocument, address: string, allowPending: boolean): Promise<AdmissionResult> {
    await this.#target.registrationSync.syncSigners(rawDocument, address)
    const { cid, bytes } = rawDocument
    const envelope = allowPending ? peekSignatures(bytes) : undefined
    const indexBytes = (envelope?.headerBytes.length ?? 0) * INDEX_BYTES_PER_HEADER_BYTE
    const signer = envelope?.signatures[0]?.kid.shortId ?? 'nobody'
    const request = { cid, bytes: estimateStoredBytes(bytes.length) + indexBytes, address, signer }
    const { canSkipDryRun, pendingDenial, settle, defer } = await this.#quotas.reserve(request, allowPending)
    const holdFor = allowPending && !pendingDenial ? this.#limits.hold * 1000 : 0
    let stored: SubmissionResult | undefined
    let hasTimedOut = false
    const storeDocument = async (): Promise<SubmissionResult> => {
      stored = await this.#target.submissionBatcher.submit(rawDocument, holdFor)
      return stored
    }
    try {
      const result = canSkipDryRun ? storeDocument() : this.#storeIfValid(rawDocument, address, holdFor, storeDocument)
      return { ...(await result), pendingDenial }
    } catch (error) {
      hasTimedOut = error instanceof VerdictTimeoutError
      throw error
    } finally {
      if (hasTimedOut) defer()
      else settle(stored?.verdict.status, stored?.hadVerdict)
    }
  }

  #storeIfValid(
    rawDocument: RawDocument,
    address: string,
    holdFor: number,
    storeDocument: () => Promise<SubmissionResult>,
  ): Promise<AdmissionResult> {
    const { promise, resolve, reject: onError } = Promise.withResolvers<AdmissionResult>()
    const onVerdict = async (verdict: VerdictRecord): Promise<void> => {
      const isValid = verdict.status === 'accepted' || (verdict.status === 'pending' && holdFor > 0)
      resolve(isValid ? await storeDocument() : { verdict, isNew: false })
    }
    this.#dryRuns.add(address, { rawDocument, holdFor, isBatchable: true, onVerdict, onError })
    return promise
  }
}

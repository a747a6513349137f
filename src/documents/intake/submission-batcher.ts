import { setTimeout as sleep } from 'node:timers/promises'
import type {
  AppendResult,
  DocumentStore,
  InboxState,
  RawDocument,
  VerdictRecord,
} from '../../../host/extensions/signed-doc/index.ts'
import { ServiceUnavailableError } from '../../server/service-unavailable.ts'
import { coalesceCalls } from '../coalesce.ts'
import type { InboxPoller } from './inbox-poller.ts'

export interface SubmissionResult {
  verdict: VerdictRecord
  /** False if these bytes were already accepted. */
  isNew: boolean
  /** Whether these bytes had any verdict before this submission. */
  hadVerdict: boolean
  /** The log entry of this submission, or of the earlier one that was accepted. */
  entry: AppendResult
}

/** The wait for a verdict timed out. The document is in the log at `entry`, and will still be validated. */
export class VerdictTimeoutError extends ServiceUnavailableError {
  readonly entry: AppendResult

  constructor(entry: AppendResult) {
    super('the document is stored, but has no verdict yet; send it again to get the verdict')
    this.entry = entry
  }
}

interface Submission {
  rawDocument: RawDocument
  holdFor: number
  hadVerdict?: boolean
  resolve(result: SubmissionResult): void
  reject(error: unknown): void
}

const MAX_QUEUED_BYTES = 256 << 20
const MAX_BATCH_SIZE = 1000
/** This delays a document's arrival time, so it must be far below what a sender could notice at a deadline. */
const MAX_BATCH_DELAY_MS = 25
const VERDICT_TIMEOUT_MS = 30_000

/** Appends submitted documents to the log. Concurrent submissions share one commit. */
export class SubmissionBatcher {
  readonly #documents: DocumentStore
  readonly #inboxPoller: InboxPoller
  readonly #prefetch: (rawDocuments: RawDocument[]) => void
  readonly #queue: Submission[] = []
  readonly #flush: () => Promise<void> = coalesceCalls(() => this.#commitQueued())
  #queuedBytes = 0
  #previousBatchSettled: Promise<void> = Promise.resolve()

  /** `prefetch` starts verifying the signatures of a batch while the batch commits. */
  constructor(documents: DocumentStore, inboxPoller: InboxPoller, prefetch: (rawDocuments: RawDocument[]) => void) {
    this.#prefetch = prefetch
    this.#documents = documents
    this.#inboxPoller = inboxPoller
  }

  /** Resolves once the verdict is committed. `holdFor` is how long the document may stay pending, in milliseconds. */
  async submit(rawDocument: RawDocument, holdFor: number): Promise<SubmissionResult> {
    if (this.#queuedBytes > MAX_QUEUED_BYTES)
      throw new ServiceUnavailableError('too many documents are waiting for a verdict; retry shortly')
    this.#queuedBytes += rawDocument.bytes.length
    try {
      return await new Promise((resolve, reject) => {
        this.#queue.push({ rawDocument, holdFor, resolve, reject })
        setImmediate(this.#flush)
      })
    } finally {
      this.#queuedBytes -= rawDocument.bytes.length
    }
  }

  async #commitQueued(): Promise<void> {
    const batch = this.#queue.splice(0, MAX_BATCH_SIZE)
    if (batch.length === 0) return
    if (this.#queue.length > 0) setImmediate(this.#flush)
    const rejectAll = (error: unknown): void => {
      for (const { reject } of batch) reject(error)
    }
    try {
      // An accepted document gets no second receipt, so resubmissions do not grow the log.
      const storedVerdicts = await this.#documents.readVerdicts(batch.map(({ rawDocument }) => rawDocument.cid))
      const newSubmissions: Submission[] = []
      for (const [index, submission] of batch.entries()) {
        const verdict = storedVerdicts[index]
        submission.hadVerdict = verdict !== undefined
        if (verdict?.status !== 'accepted') newSubmissions.push(submission)
        else
          this.#documents
            .readLogEntry(verdict.position)
            .then((entry) => submission.resolve({ verdict, isNew: false, hadVerdict: true, entry }), submission.reject)
      }
      if (newSubmissions.length === 0) return
      this.#prefetch(newSubmissions.map(({ rawDocument }) => rawDocument))
      const entries = await this.#documents.receive(newSubmissions)
      const previousBatchSettled = this.#previousBatchSettled
      this.#previousBatchSettled = this.#settleSubmissions(newSubmissions, entries).catch(rejectAll)
      // While the guest validates the previous batch, a short delay enlarges the next commit and saves an event.
      await Promise.race([previousBatchSettled, sleep(MAX_BATCH_DELAY_MS)])
    } catch (error) {
      rejectAll(error)
    }
  }

  async #settleSubmissions(submissions: Submission[], entries: AppendResult[]): Promise<void> {
    const lastPosition = Math.max(...entries.map(({ position }) => position))
    const isValidated = (state: InboxState): boolean => state.validatedCount > lastPosition
    if (!(await this.#inboxPoller.waitUntil(isValidated, VERDICT_TIMEOUT_MS))) {
      for (const [index, { reject }] of submissions.entries())
        reject(new VerdictTimeoutError(entries[index] as AppendResult))
      return
    }
    const verdicts = await this.#documents.readVerdicts(submissions.map(({ rawDocument }) => rawDocument.cid))
    const settledPositions = new Set<number>()
    for (const [index, { resolve, hadVerdict = false }] of submissions.entries()) {
      const [verdict, entry] = [verdicts[index] as VerdictRecord, entries[index] as AppendResult]
      const isNew = verdict.position === entry.position && !settledPositions.has(verdict.position)
      settledPositions.add(entry.position)
      resolve({ verdict, isNew, hadVerdict, entry })
    }
  }
}

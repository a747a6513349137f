import { setImmediate as nextEventLoopTurn } from 'node:timers/promises'
import type { DocumentStore, InboxState, VerdictStatus } from '../../../host/extensions/signed-doc/index.ts'
import { coalesceCalls } from '../coalesce.ts'

export interface QuotaLimits {
  /** How long a submitted document may stay pending, in seconds. */
  hold: number
  /** The maximum number of pending documents. */
  maxPending: number
  /** The maximum storage for documents that are not accepted, in bytes. */
  maxRejected: number
}

/** A submitted document. `bytes` is its estimated stored size. `signer` is unverified until there is a verdict. */
export interface QuotaRequest {
  cid: string
  bytes: number
  address: string
  signer: string
}

/** Quota that is reserved for one document until `settle` or `defer` is called. */
export interface QuotaReservation {
  /** If true, the document may be stored whatever its verdict. If false, a dry run must first show that it is valid. */
  canSkipDryRun: boolean
  /** Why the document may not stay pending, if `allowPending` was true. */
  pendingDenial?: string
  /**
   * Releases the reservation and charges the actual usage. Omit `status` if nothing was stored. `hadVerdict` says
   * whether the document had a verdict before this submission.
   */
  settle(status?: VerdictStatus, hadVerdict?: boolean): void
  /** Replaces `settle` for a stored document with no verdict yet. The reservation lasts until the verdict appears. */
  defer(): void
}

/**
 * A source's limit, as a multiple of the remaining free quota. A lone signer can thus use a quarter of the total, and a
 * lone address three quarters.
 */
const SIGNER_SHARE = 1 / 3
const ADDRESS_SHARE = 3
/** The fraction of `maxRejected` that documents may use without a dry run. The rest is for valid pending documents. */
const UNVALIDATED_FRACTION = 3 / 4
const ROWS_PER_READ = 64
const ALL_SOURCES = ''

/** Counts usage per source: a client address, a signer, or `ALL_SOURCES`. */
class UsageCounter {
  readonly #amounts = new Map<string, number>()

  sum(...sources: string[]): number {
    return sources.reduce((total, source) => total + (this.#amounts.get(source) ?? 0), 0)
  }

  add(amount: number, ...sources: string[]): void {
    for (const source of sources) {
      const total = this.sum(source) + amount
      if (total > 0) this.#amounts.set(source, total)
      else this.#amounts.delete(source)
    }
  }
}

/**
 * Allocates pending-document slots, and storage for unaccepted documents. A source may use more only while its usage is
 * below its share of the free quota, so no source can exhaust either. The totals come from the store, but per-source
 * usage is local to this process.
 */
export class QuotaManager {
  readonly #documents: DocumentStore
  readonly #limits: QuotaLimits
  /** One read of the store serves all requests of an event-loop turn. */
  readonly #refreshState: () => Promise<InboxState> = coalesceCalls(() => this.#applyNewVerdicts(), nextEventLoopTurn)
  readonly #slots = new UsageCounter()
  readonly #bytes = new UsageCounter()
  /** By CID, in order of expiry. */
  readonly #pendingDocuments = new Map<string, QuotaRequest & { expiresAt: number }>()
  /** By CID, the `settle` functions of deferred reservations that await a verdict. */
  readonly #deferredSettlements = new Map<string, QuotaReservation['settle'][]>()
  #rowsRead = 0

  constructor(documents: DocumentStore, limits: QuotaLimits) {
    this.#documents = documents
    this.#limits = limits
  }

  async reserve(request: QuotaRequest, allowPending: boolean): Promise<QuotaReservation> {
    const state = await this.#refreshState()
    const { bytes, address } = request
    const usedBytes = state.unaccepted + this.#bytes.sum(ALL_SOURCES) + bytes
    const canSkipDryRun = this.#bytes.sum(address) < this.#limits.maxRejected * UNVALIDATED_FRACTION - usedBytes
    const pendingDenial = allowPending ? this.#findPendingDenial(request, state.pending, usedBytes) : undefined
    const slots = allowPending && !pendingDenial ? 1 : 0
    const chargedBytes = canSkipDryRun || slots > 0 ? bytes : 0
    const inFlightSources = [ALL_SOURCES, address, getClaimedSignerKey(request)]
    this.#slots.add(slots, ...inFlightSources)
    this.#bytes.add(chargedBytes, ...inFlightSources)
    const settle: QuotaReservation['settle'] = (status, hadVerdict = true): void => {
      this.#slots.add(-slots, ...inFlightSources)
      this.#bytes.add(-chargedBytes, ...inFlightSources)
      if (status && status !== 'accepted') this.#charge(request, status === 'pending' && slots > 0, hadVerdict)
    }
    const defer = (): void => void this.#deferredSettlements.getOrInsert(request.cid, []).push(settle)
    return { canSkipDryRun, pendingDenial, settle, defer }
  }

  #findPendingDenial(request: QuotaRequest, pendingCount: number, usedBytes: number): string | undefined {
    const { maxPending, maxRejected } = this.#limits
    const freeSlots = maxPending - pendingCount - this.#slots.sum(ALL_SOURCES)
    const freeBytes = maxRejected - usedBytes
    const exceedsShare = (share: number, ...sources: string[]): boolean =>
      this.#slots.sum(...sources) >= freeSlots * share || this.#bytes.sum(...sources) >= freeBytes * share
    if (freeSlots <= 0) return `the limit of ${maxPending} pending documents (--max-pending) is reached`
    if (freeBytes <= 0) return `the limit of ${maxRejected} bytes of unaccepted documents (--max-rejected) is reached`
    if (exceedsShare(SIGNER_SHARE, request.signer, getClaimedSignerKey(request)))
      return 'its signer has used its share of the pending quota'
    if (exceedsShare(ADDRESS_SHARE, request.address)) return 'this address has used its share of the pending quota'
    return undefined
  }

  #charge(request: QuotaRequest, isPending: boolean, hadVerdict: boolean): void {
    this.#bytes.add(request.bytes, request.address)
    if (!isPending) return
    // Anyone can resubmit a signer's document, so only its first submission is charged to the signer.
    if (!hadVerdict) this.#bytes.add(request.bytes, request.signer)
    this.#releaseSlot(request.cid, false)
    this.#slots.add(1, request.address, request.signer)
    this.#pendingDocuments.set(request.cid, { ...request, expiresAt: performance.now() + this.#limits.hold * 1000 })
  }

  /** Frees a pending document's slot. Its bytes stay charged unless it was accepted, as they remain in the store. */
  #releaseSlot(cid: string, isAccepted: boolean): void {
    const request = this.#pendingDocuments.get(cid)
    if (!request) return
    this.#pendingDocuments.delete(cid)
    this.#slots.add(-1, request.address, request.signer)
    if (isAccepted) this.#bytes.add(-request.bytes, request.address, request.signer)
  }

  #settleDeferred(cid: string, status: VerdictStatus | undefined): void {
    for (const settle of this.#deferredSettlements.get(cid) ?? []) settle(status)
    this.#deferredSettlements.delete(cid)
  }

  async #applyNewVerdicts(): Promise<InboxState> {
    const state = await this.#documents.readInboxState()
    const isAwaitingVerdicts = (): boolean => this.#pendingDocuments.size + this.#deferredSettlements.size > 0
    while (isAwaitingVerdicts() && this.#rowsRead < state.validationRecordCount) {
      const rows = await this.#documents.readValidationRecords(this.#rowsRead, ROWS_PER_READ)
      for (const [cid, status] of rows.flat()) {
        this.#settleDeferred(cid, status)
        if (status !== 'pending') this.#releaseSlot(cid, status === 'accepted')
      }
      this.#rowsRead += rows.length
    }
    this.#rowsRead = Math.max(this.#rowsRead, state.validationRecordCount)
    if (state.behindSince === undefined)
      for (const cid of [...this.#deferredSettlements.keys()]) this.#settleDeferred(cid, undefined)
    for (const [cid, { expiresAt }] of this.#pendingDocuments) {
      if (expiresAt > performance.now()) break
      this.#releaseSlot(cid, false)
    }
    return state
  }
}

/**
 * The source for in-flight documents, whose signer is unverified. It includes the address, so that a forgery cannot use
 * the real signer's share.
 */
function getClaimedSignerKey({ signer, address }: QuotaRequest): string {
  return `${signer} ${address}`
}

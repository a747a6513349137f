import type { Case } from 'hermes:signed-doc/api'
import type { Header, Person, Reference, Timestamp, Version } from 'hermes:signed-doc/types'
import { getSettingsAt, type Settings } from '../settings.ts'
import {
  type DocumentType,
  findDocumentType,
  getLinkRule,
  LINK_FIELDS,
  type LinkField,
  type LinkRule,
} from '../shared/document-types.ts'
import type { ProblemCode } from '../shared/problem-codes.ts'
import type { IdReservation, SignatureRecord } from '../stored-types.ts'
import type { AcceptedDocument, AcceptedDocumentCache } from './accepted-document-cache.ts'
import type { PayloadCheckCache } from './payload-check-cache.ts'
import { ProblemList } from './problems.ts'
import type { SignerKeyCache } from './signer-key-cache.ts'
import { getReservationKey, getSignatureKey, type StateCache } from './state-cache.ts'

/** The caches that the documents of one inbox batch share. */
export interface InboxBatch {
  accepted: AcceptedDocumentCache
  payloadChecks: PayloadCheckCache
  state: StateCache
  keys: SignerKeyCache
}

/**
 * Which rules run on a document.
 * - `full`: all rules, for a document that passed the prechecks.
 * - `light`: the rules that are cheap on a small document that failed them, so that its sender sees every problem.
 * - `header`: only the rules that read nothing but the header, for a large document that failed them.
 */
export type ValidationDepth = 'full' | 'light' | 'header'

/** One reference in a header, with the rule for its field. */
export interface Link {
  field: LinkField
  rule: LinkRule
  reference: Reference
  /** The referenced document, if it is accepted. */
  found: AcceptedDocument | undefined
  /** `found`, if `rule` also allows its type. */
  target: AcceptedDocument | undefined
}

const NONE: never[] = []

/** The document under validation, its related documents, and the problems that the rules have reported. */
export class ValidationContext {
  readonly header: Header
  readonly entry: Case
  readonly arrived: Timestamp
  readonly settings: Settings
  readonly batch: InboxBatch
  readonly accepted: AcceptedDocumentCache
  readonly type: DocumentType | undefined
  readonly trusted: boolean
  readonly problems: ProblemList = new ProblemList()
  readonly waitsFor: Version[] = []
  depth: ValidationDepth = 'full'
  /** True if every signature is valid for a key that is known to be its signer's. */
  verified = false
  /** The first and the latest accepted version with the document's `id`. */
  first: AcceptedDocument | undefined
  latest: AcceptedDocument | undefined
  /** Empty until `collectLinks` is called. */
  links: Link[] = NONE
  /** The `target` of the first link in each field. */
  parameters: AcceptedDocument | undefined
  ref: AcceptedDocument | undefined
  template: AcceptedDocument | undefined
  reply: AcceptedDocument | undefined
  /** The reservation of the document's `id` and `ver`, and the stored record of each of its signatures. */
  reservation: IdReservation | undefined
  signatureRecords: (SignatureRecord | undefined)[] = NONE
  /** The earliest time at which any of the document's signatures arrived. */
  firstArrived: Timestamp

  constructor(header: Header, entry: Case, batch: InboxBatch) {
    this.header = header
    this.entry = entry
    this.arrived = this.firstArrived = entry.arrival.arrived
    this.settings = getSettingsAt(entry.arrival.asOf)
    this.batch = batch
    this.accepted = batch.accepted
    this.type = findDocumentType(header.docType)
    this.trusted = this.settings.trusted.has(header.cid)
  }

  /** True if the rules that rules version 2 added apply to this document. */
  get usesRulesV2(): boolean {
    return this.entry.edition >= 2
  }

  /** Returns the distinct short IDs of the signers. */
  getSignerIds(): Person[] {
    const { signers } = this.header
    return signers.length === 1 ? [signers[0]?.person as Person] : [...new Set(signers.map(({ person }) => person))]
  }

  /** Fills `links`. Skips a field that is not allowed, and takes only its first reference unless `allowsMultiple`. */
  collectLinks(): void {
    const { header, type } = this
    if (!type) return
    this.links = []
    for (const field of LINK_FIELDS) {
      const references = header[field]
      const rule = references.length > 0 && getLinkRule(type, header, field)
      for (let index = 0; rule && index < (rule.allowsMultiple ? references.length : 1); index++)
        this.links.push({ field, rule, reference: references[index] as Reference, found: undefined, target: undefined })
    }
  }

  /** Looks up the related documents. The result depends on earlier verdicts, so call it in inbox order. */
  loadRelatedDocuments(): void {
    const { header, accepted } = this
    this.latest = accepted.find(header.id)
    this.first = this.latest && accepted.find(header.id, header.id)
    this.#loadReservation()
    for (const link of this.links) {
      const { field, rule, reference } = link
      link.found = accepted.find(reference.id, reference.ver)
      if (link.found?.type && rule.targetTypes.includes(link.found.type.name)) link.target = link.found
      if (reference === header[field][0]) this[field] = link.target
    }
  }

  #loadReservation(): void {
    const { state } = this.batch
    this.reservation = state.get<IdReservation>(getReservationKey(this.header))
    // Signature records exist only with a reservation, so most documents need no further lookup.
    if (!this.reservation) return
    const keys = this.entry.marks.map((fingerprint) => getSignatureKey(this.header, fingerprint))
    for (const key of keys) state.prefetch(key)
    this.signatureRecords = keys.map((key) => state.get<SignatureRecord>(key))
    for (const record of this.signatureRecords) if (record) this.firstArrived = Math.min(this.firstArrived, record.at)
  }

  getRefLinks(): Link[] {
    return this.links.filter(({ field }) => field === 'ref')
  }

  addProblem(code: ProblemCode, message: string): void {
    this.problems.add(code, message)
  }

  addMissingDependency(code: ProblemCode, message: string, { id, ver }: Version): void {
    this.addProblem(code, message)
    this.waitsFor.push({ id, ver })
  }
}

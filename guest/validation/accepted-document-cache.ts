import { type Brief, briefs, type HeaderList, mentions, type Selector } from 'hermes:signed-doc/api'
import type { Header, Uuid, Version } from 'hermes:signed-doc/types'
import { type DocumentType, findDocumentType, hasJsonPayload } from '../shared/document-types.ts'
import { listScopeChain } from '../shared/scope.ts'
import type { DocumentMetadata } from '../stored-types.ts'

/** A summary of an accepted document. It omits the header's lists, so its cost does not depend on the header's size. */
export interface AcceptedDocument extends Omit<Brief, 'note'> {
  id: Uuid
  type: DocumentType | undefined
  metadata: DocumentMetadata
  /** Set only if the document was accepted in the current batch, so that the host does not have it yet. */
  header?: Header
}

function getListMembers({ collaborators, signers, ref }: Header, list: HeaderList): string[] {
  if (list === 'collaborators') return collaborators ?? []
  return list === 'signers' ? signers.map(({ person }) => person) : ref.map(({ id }) => id)
}

function toAcceptedDocument(id: Uuid, summary: Brief): AcceptedDocument {
  const { cid, ver, docType, jsonSize, firstRef, chainHeight } = summary
  const type = findDocumentType(docType)
  return { id, ver, cid, docType, jsonSize, firstRef, chainHeight, type, metadata: JSON.parse(summary.note) }
}

/** The accepted documents that one inbox batch sees: those in the store, and those accepted earlier in the batch. */
export class AcceptedDocumentCache {
  /** Keyed by `id` and `ver`, or by `id` alone for the latest version. Null means that no such version is accepted. */
  readonly #cache = new Map<string, AcceptedDocument | null>()
  readonly #queued = new Map<string, Selector>()
  readonly #scopeChains = new Map<string, Uuid[]>()
  readonly #members = new Map<string, Set<string>>()

  /** Queues a lookup, which is sent to the host with the next cache miss. */
  prefetch(id: Uuid, ver?: Uuid): void {
    const key = ver ? id + ver : id
    if (!this.#queued.has(key) && !this.#cache.has(key)) this.#queued.set(key, { id, ver })
  }

  /** Returns the accepted version `ver` of `id`, or the latest version if `ver` is omitted. */
  find(id: Uuid, ver?: Uuid): AcceptedDocument | undefined {
    const key = ver ? id + ver : id
    const cached = this.#cache.get(key)
    if (cached !== undefined) return cached ?? undefined
    this.prefetch(id, ver)
    const summaries = briefs([...this.#queued.values()])
    let index = 0
    for (const [queuedKey, selector] of this.#queued) {
      const summary = summaries[index++]
      this.#cache.set(queuedKey, summary ? toAcceptedDocument(selector.id, summary) : null)
    }
    this.#queued.clear()
    return this.#cache.get(key) ?? undefined
  }

  add(header: Header, type: DocumentType | undefined, metadata: DocumentMetadata): void {
    const { id, ver, cid, docType } = header
    const jsonSize = hasJsonPayload(header) ? header.payloadSize : undefined
    const firstRef = header.ref[0]?.id
    const chainHeight = header.chain?.height
    const document = { id, ver, cid, docType, jsonSize, firstRef, chainHeight, type, metadata, header }
    const latest = this.find(id)
    this.#cache.set(id + ver, document)
    this.#queued.delete(id + ver)
    if (!latest || latest.ver < ver) this.#cache.set(id, document)
    // The document may be the missing parent of trusted parameters, which extends their cached chains.
    if (type?.signer === 'admin') this.#scopeChains.clear()
  }

  /** Returns the `values` that are not in the header list `list` of `document`. */
  findAbsent(document: AcceptedDocument | undefined, list: HeaderList, values: string[]): string[] {
    if (!document || values.length === 0) return values
    const { id, ver, cid, header } = document
    if (!header) {
      const present = mentions({ id, ver }, list, values)
      return values.filter((_, index) => !present[index])
    }
    const members = this.#members.get(cid + list) ?? new Set(getListMembers(header, list))
    this.#members.set(cid + list, members)
    return values.filter((value) => !members.has(value))
  }

  /** Returns the IDs of `parameters` and its ancestors, nearest first, ending at a version that is not accepted. */
  getScopeChain(parameters: Version | undefined): Uuid[] {
    if (!parameters) return []
    const key = parameters.id + parameters.ver
    let ids = this.#scopeChains.get(key)
    if (ids) return ids
    ids = listScopeChain(parameters, ({ id, ver }) => this.find(id, ver)?.metadata.under)
    this.#scopeChains.set(key, ids)
    return ids
  }
}

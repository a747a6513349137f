import type { Header } from '#wit/hermes-signed-doc-types'
import type { DocumentStore, ValidationRecord } from '../../../host/extensions/signed-doc/index.ts'
import { getTypeInfo, type TypeName, typeName } from '../../../host/formats/document/index.ts'

type LinkField = 'ref' | 'template' | 'reply' | 'parameters' | 'chain'

/** The header of an accepted document version. */
export interface IndexedDocument
  extends Pick<Header, 'cid' | 'id' | 'ver' | LinkField | 'section' | 'collaborators' | 'revocations' | 'payloadSize'> {
  /** The type as a single UUID, which is the same in every layout. */
  type: string
  kind: TypeName | undefined
  signers: string[]
  arrived: number
  /** The acceptance time. It is later than `arrived` if the document was pending. */
  accepted: number
  title: string | undefined
  /** Filled in on first use. */
  verbatimCollaborators?: string[]
}

const ROWS_PER_READ = 8
/** Titles are not loaded for these types: they are never displayed, and are most of a fund's documents. */
const UNTITLED_TYPES = /-(comment|action)$/
const NONE: never[] = []

/** Creates each array with its first item: a push to an empty array allocates 17 slots, and most groups have one. */
function appendToGroup<Item>(map: Map<string, Item[]>, key: string, item: Item): Item[] {
  const existing = map.get(key)
  const items = existing ?? [item]
  if (existing) existing.push(item)
  else map.set(key, items)
  return items
}

/** An in-memory index of accepted documents' headers and other documents' CIDs, built from the validation log. */
export class DocumentIndex {
  /** In order of acceptance. */
  readonly all: IndexedDocument[] = []
  /** CIDs, in order of verdict. */
  readonly rejected: Set<string> = new Set()
  readonly pending: Set<string> = new Set()
  readonly #documents: DocumentStore
  readonly #versions = new Map<string, IndexedDocument[]>()
  /** Keyed by the document's kind and the ID in its `ref`. */
  readonly #referring = new Map<string, IndexedDocument[]>()
  readonly #byKind = new Map<string, IndexedDocument[]>()
  // These maps intern equal values, because thousands of documents have the same template, target or signer.
  readonly #links = new Map<string, Header['ref']>()
  readonly #signers = new Map<string, string[]>()
  readonly #types = new Map<string, string>()
  #rowsRead = 0

  constructor(documents: DocumentStore) {
    this.#documents = documents
  }

  /** Indexes the verdicts that were logged since the previous call. Calls must not overlap. */
  async catchUp(): Promise<void> {
    for (let hasMore = true; hasMore;) {
      const rows = await this.#documents.readValidationRecords(this.#rowsRead, ROWS_PER_READ * 8)
      for (let index = 0; index < rows.length; index += ROWS_PER_READ) {
        const chunk = rows.slice(index, index + ROWS_PER_READ)
        const accepted = chunk.flat().filter(([, status]) => status === 'accepted')
        const headers: Header[] = []
        for await (const read of this.#documents.iterateHeaders(accepted.map(([, , , , id, ver]) => ({ id, ver }))))
          headers.push(...read)
        const titled = headers
          .filter(({ docType }) => !UNTITLED_TYPES.test(typeName(docType) ?? ''))
          .map(({ cid }) => cid)
        const titles = new Map(
          (await this.#documents.readVerdicts(titled)).map((verdict, index) => [titled[index], verdict?.title]),
        )
        for (const [position, header] of headers.entries())
          this.#add(header, accepted[position] as ValidationRecord, titles.get(header.cid))
        for (const [cid, status] of chunk.flat()) {
          this.rejected.delete(cid)
          this.pending.delete(cid)
          if (status !== 'accepted') (status === 'pending' ? this.pending : this.rejected).add(cid)
        }
        this.#rowsRead += chunk.length
        // SQLite reads are synchronous, so yield to the event loop to let other requests run.
        if (accepted.length > 100) await new Promise(setImmediate)
      }
      hasMore = rows.length === ROWS_PER_READ * 8
    }
  }

  /** Returns the accepted versions of `id`, oldest first. */
  getVersions(id: string): readonly IndexedDocument[] {
    return this.#versions.get(id) ?? NONE
  }

  /** Returns the accepted version `ver` of `id`, or the latest version if `ver` is omitted. */
  find(id: string, ver?: string): IndexedDocument | undefined {
    return this.getVersions(id).findLast((document) => ver === undefined || document.ver === ver)
  }

  /** Returns every version of the comments or moderation actions of `kind` on `id`, in order of acceptance. */
  getReferring(kind: TypeName, id: string): readonly IndexedDocument[] {
    return this.#referring.get(`${kind} ${id}`) ?? NONE
  }

  getByKind(kind: TypeName): readonly IndexedDocument[] {
    return this.#byKind.get(kind) ?? NONE
  }

  #internLinks(links: Header['ref']): Header['ref'] {
    const [first] = links
    if (!first) return NONE
    return links.length > 1 ? links : this.#links.getOrInsert(`${first.id}${first.ver}${first.cid}`, links)
  }

  #add(header: Header, [cid, , arrived, accepted, id, ver]: ValidationRecord, title: string | undefined): void {
    const { ref, docType } = header
    const kind = typeName(docType)
    const type = (getTypeInfo(docType)?.uuid ?? docType).replace(/^\[|[,\]].*/g, '')
    const signers = header.signers.map(({ person }) => person)
    const document: IndexedDocument = {
      cid,
      id,
      ver,
      type: this.#types.getOrInsert(type, type),
      kind,
      ref: this.#internLinks(ref),
      template: this.#internLinks(header.template),
      reply: this.#internLinks(header.reply),
      parameters: this.#internLinks(header.parameters),
      chain: header.chain,
      section: header.section,
      collaborators: header.collaborators,
      revocations: header.revocations,
      payloadSize: header.payloadSize,
      signers: signers.length === 1 ? this.#signers.getOrInsert(signers[0] as string, signers) : signers,
      arrived,
      accepted,
      title,
    }
    this.all.push(document)
    const versions = appendToGroup(this.#versions, id, document)
    // Only a trusted document can be accepted after a later version.
    if ((versions.at(-2)?.ver ?? '') > ver) versions.sort((a, b) => (a.ver < b.ver ? -1 : 1))
    if (!kind) return
    appendToGroup(this.#byKind, kind, document)
    if (kind === 'proposal-comment' || kind.endsWith('-moderation-action'))
      for (const target of ref.slice(0, 1)) appendToGroup(this.#referring, `${kind} ${target.id}`, document)
  }
}

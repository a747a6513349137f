import { type DocumentStore, LogIntegrityError } from '../../../host/extensions/signed-doc/index.ts'
import { coalesceCalls } from '../coalesce.ts'
import { type ConflictProof, type ConflictProofJson, toConflictProofJson } from '../log/conflict.ts'
import { type OriginSignatureMetadata, OriginSignatureStore } from '../log/origin-signatures.ts'
import type { LogSignatures } from '../log/signatures.ts'
import type { ListedReceipt } from './peer-client.ts'

interface OriginMetadata extends OriginSignatureMetadata {
  /** The last URL whose log continued this mirror's. */
  origin: string
  originDigests: [name: string, digest: string][]
  originRewrote: string
  originConflict: { text: string; proof: ConflictProofJson }
}

const MAX_DIGESTS = 10_000

/** The persistent record of an origin's digests and signatures, and of any rewrite or conflict that was detected. */
export class OriginRecord {
  /** The origin's digests, by deadline name. */
  readonly digests: Map<string, string>
  /** The report of the first detected rewrite. It remains even if the origin restores its earlier log. */
  rewrite: string | undefined
  /** The first conflict that was proved. */
  conflict: OriginMetadata['originConflict'] | undefined
  readonly signatures: OriginSignatureStore
  readonly save: () => Promise<void> = coalesceCalls(() => this.#save())
  readonly #documents: DocumentStore
  readonly #url: string
  #lastFollowedUrl: string | undefined
  #unsaved: Partial<OriginMetadata> | undefined

  private constructor(documents: DocumentStore, url: string, metadata: Partial<OriginMetadata>) {
    this.#documents = documents
    this.#url = url
    this.#lastFollowedUrl = metadata.origin
    this.digests = new Map(metadata.originDigests)
    this.rewrite = metadata.originRewrote
    this.conflict = metadata.originConflict
    this.signatures = new OriginSignatureStore(documents, metadata)
  }

  static async read(documents: DocumentStore, url: string): Promise<OriginRecord> {
    return new OriginRecord(documents, url, await documents.readMetadata<OriginMetadata>())
  }

  /**
   * Records the signatures of a page that continues the log. The first key is pinned, as is the first signed decision
   * for each deadline.
   */
  pinSignatures({ head, decisions }: LogSignatures): void {
    const { signatures } = this
    if (head && !signatures.key) this.#stage({ originKey: head.key })
    signatures.key ??= head?.key
    const previousSize = signatures.decisions.size
    for (const { key, name, digest, text } of decisions)
      if (key === signatures.key && !signatures.decisions.has(name) && signatures.decisions.size < MAX_DIGESTS)
        signatures.decisions.set(name, { digest, text })
    if (signatures.decisions.size > previousSize)
      this.#stage({
        originDecisions: [...signatures.decisions].map(([name, { digest, text }]) => [name, digest, text]),
      })
  }

  /** The names of the deadlines for which the origin reported a digest without a matching signature. */
  get unsignedDigests(): string[] {
    const { key, decisions } = this.signatures
    // A mirror that was migrated from format 1 has digests before it has pinned a key.
    if (!key) return []
    return [...this.digests].flatMap(([name, digest]) => (decisions.get(name)?.digest === digest ? [] : name))
  }

  /**
   * Clears a rewrite report that a format 1 mirror stored in error: it mistook the first registration in the log for a
   * broken hash chain.
   */
  clearFalseRewrite(receipts: readonly ListedReceipt[]): void {
    const { rewrite, signatures } = this
    if (!rewrite || signatures.key) return
    // The report is stored text, in the exact wording that format 1 wrote.
    const isBlamed = ({ position }: ListedReceipt): boolean => rewrite.includes(`receipt ${position} does not follow`)
    if (!receipts.some((receipt) => receipt.registration && isBlamed(receipt))) return
    this.rewrite = undefined
    this.#stage({ originRewrote: undefined })
  }

  recordConflict(text: string, proof: ConflictProof): void {
    if (this.conflict) return
    this.conflict = { text, proof: toConflictProofJson(proof) }
    this.#stage({ originConflict: this.conflict })
  }

  /**
   * Records the digests of a page that continues the log. Throws `LogIntegrityError` if an earlier digest has changed
   * or is missing.
   */
  recordDigests(decisions: ReadonlyMap<string, string>): void {
    if (this.#lastFollowedUrl !== this.#url) this.#stage({ origin: this.#url })
    this.#lastFollowedUrl = this.#url
    const previousSize = this.digests.size
    for (const [name, digest] of decisions)
      if (!this.digests.has(name) && this.digests.size < MAX_DIGESTS) this.digests.set(name, digest)
    if (this.digests.size > previousSize) this.#stage({ originDigests: [...this.digests] })
    for (const [name, digest] of this.digests)
      if (decisions.get(name) !== digest)
        throw new LogIntegrityError(`its decision "${name}" has ${decisions.has(name) ? 'changed' : 'disappeared'}`)
  }

  recordRewrite(text: string): void {
    if (this.rewrite) return
    this.rewrite = text
    // Persist the report only for the URL that was followed before, so a mistyped --follow cannot mark the real origin.
    if ((this.#lastFollowedUrl ?? this.#url) === this.#url) this.#stage({ originRewrote: text })
  }

  /** Adds `metadata` to the next `save`. */
  #stage(metadata: Partial<OriginMetadata>): void {
    this.#unsaved = { ...this.#unsaved, ...metadata }
  }

  async #save(): Promise<void> {
    const metadata = this.#unsaved
    if (!metadata) return
    await this.#documents.updateMetadata(metadata)
    if (this.#unsaved === metadata) this.#unsaved = undefined
  }
}

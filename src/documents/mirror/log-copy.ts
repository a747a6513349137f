import { getErrorMessage, HoraeError } from '../../../host/errors.ts'
import {
  type CopiedReceipt,
  computeChainHash,
  type DocumentStore,
  type LogHead,
  LogIntegrityError,
  type RawDocument,
  type Registration,
  type Replica,
  type SignedHead,
  splitIntoChunks,
  toRawDocument,
} from '../../../host/extensions/signed-doc/index.ts'
import { formatInstant } from '../../files/instant.ts'
import { coalesceCalls } from '../coalesce.ts'
import type { MissingBody } from './fetch-state.ts'
import type { ListedReceipt, LogPage } from './peer-client.ts'

/** How many receipts are read ahead of their bodies. This bounds the mirror's memory. */
const MAX_WINDOW_RECEIPTS = 10_000
const BODIES_PER_READ = 32

/** Parses the body of a registration entry. Returns undefined, or throws, if `bytes` is not a registration. */
export type RegistrationParser = (bytes: Uint8Array) => Registration | undefined

/** A mirror's copy of the origin's log: the stored prefix, and a window of receipts that are not stored yet. */
export class LogCopy {
  /** The number of receipts in the store. */
  storedCount: number
  /** The store has every receipt that arrived at or before this time. */
  completeThrough: number
  /** Commits the fetched bodies, and the longest prefix of the window that is settled and has its bodies. */
  readonly flush: () => Promise<void> = coalesceCalls(() => this.#flush())
  readonly #replica: Replica
  readonly #documents: DocumentStore
  readonly #parseRegistration: RegistrationParser
  #window: ListedReceipt[] = []
  /** By CID, the `ver` of each body in the window that has been fetched or was already stored. */
  readonly #availableBodies = new Map<string, string>()
  #unstoredBodies: RawDocument[] = []
  /** Signed heads of receipts that are still in the window, shortest first. */
  #heads: SignedHead[] = []
  /** The number of receipts whose verdicts are final at the origin. Later receipts stay in the window. */
  #settledCount = 0
  #appliedReplayOptions = ''
  /** The last listed receipt's chain hash and arrival time, and the origin's latest completeness guarantee. */
  #tip: { chain: string; arrived: number; completeThrough: number }

  constructor(replica: Replica, documents: DocumentStore, head: LogHead, parseRegistration: RegistrationParser) {
    this.#parseRegistration = parseRegistration
    this.#replica = replica
    this.#documents = documents
    this.storedCount = head.count
    this.completeThrough = head.closed
    this.#tip = { chain: head.chain, arrived: head.arrived, completeThrough: head.closed }
  }

  /** The number of receipts read from the origin, stored or not. */
  get listedCount(): number {
    return this.storedCount + this.#window.length
  }

  get remainingCapacity(): number {
    return MAX_WINDOW_RECEIPTS - this.#window.length
  }

  /** Whether the origin has yet to settle some listed receipts. */
  get hasUnsettledReceipts(): boolean {
    return this.#settledCount < this.listedCount
  }

  listMissingBodies(): MissingBody[] {
    const missingByCid = new Map<string, MissingBody>()
    for (const receipt of this.#window)
      if (!this.#availableBodies.has(receipt.cid)) missingByCid.getOrInsert(receipt.cid, receipt)
    return [...missingByCid.values()]
  }

  /**
   * Appends the receipts of the next `page` that its signed head covers. Throws `LogIntegrityError`, and appends
   * nothing, if the page contradicts the log so far or is not signed with `pinnedKey`.
   */
  async extend(page: LogPage, pinnedKey: string | undefined): Promise<void> {
    const { settled, replayOptions, signatures } = page
    this.#checkContinuity(page)
    const { receipts, completeThrough } = this.#takeSignedPrefix(page, pinnedKey)
    if (JSON.stringify(replayOptions) !== this.#appliedReplayOptions)
      await this.#replica.applyReplayOptions(replayOptions)
    this.#appliedReplayOptions = JSON.stringify(replayOptions)
    // Bodies may be in the store already, from before a restart or for an earlier receipt.
    const storedBodies: RawDocument[] = []
    for (const batch of splitIntoChunks(receipts, BODIES_PER_READ))
      for (const body of await this.#documents.readBodies(batch.map(({ cid }) => cid)))
        if (body) storedBodies.push({ ...toRawDocument(body), bytes: new Uint8Array() })
    this.#markAvailable(storedBodies)
    this.#window.push(...receipts)
    this.#settledCount = Math.max(this.#settledCount, settled)
    const { chain, arrived } = receipts.at(-1) ?? this.#tip
    this.#tip = { chain, arrived, completeThrough: Math.max(this.#tip.completeThrough, completeThrough) }
    const { head } = signatures
    if (head?.count === this.listedCount) this.#heads = [...this.#heads.filter(({ count }) => count < head.count), head]
  }

  #checkContinuity({ previous, receipts, received }: LogPage): void {
    let { chain, arrived, completeThrough } = this.#tip
    if (previous === null)
      throw new LogIntegrityError(`the log shrank from ${this.listedCount} to ${received} receipts`)
    if (previous !== chain)
      throw new LogIntegrityError(`the chain hash of the first ${this.listedCount} receipts has changed`)
    for (const receipt of receipts) {
      const name = `receipt ${receipt.position}`
      if (computeChainHash(chain, receipt) !== receipt.chain)
        throw new LogIntegrityError(`${name} does not continue the hash chain`)
      if (receipt.arrived < arrived) throw new LogIntegrityError(`${name} is dated before the previous receipt`)
      if (receipt.arrived <= completeThrough)
        throw new LogIntegrityError(
          `${name} is not dated after ${formatInstant(completeThrough)}, through which the log was declared complete`,
        )
      chain = receipt.chain
      arrived = receipt.arrived
    }
  }

  /** The signed head may end before the page does: an upstream mirror has heads only where its own pages ended. */
  #takeSignedPrefix(page: LogPage, pinnedKey: string | undefined): Pick<LogPage, 'receipts' | 'completeThrough'> {
    const { head } = page.signatures
    if (!head)
      throw new HoraeError('remote-failed', 'the log page has no signed head, and a mirror copies only signed receipts')
    if (head.key !== (pinnedKey ?? head.key))
      throw new LogIntegrityError(`the signing key changed from ${pinnedKey} to ${head.key}`)
    const signedCount = head.count - this.listedCount
    if (signedCount < 0) return { receipts: [], completeThrough: -1 }
    if (head.chain !== (signedCount === 0 ? this.#tip : page.receipts[signedCount - 1])?.chain)
      throw new LogIntegrityError("the page's receipts do not match its signed head")
    return { receipts: page.receipts.slice(0, signedCount), completeThrough: head.completeThrough }
  }

  /** Resolves once the bodies are stored. If the commit fails, the next flush retries it. */
  storeBodies(rawDocuments: RawDocument[]): Promise<void> {
    const listedCids = new Set(this.#window.map(({ cid }) => cid))
    const newBodies = rawDocuments.filter(({ cid }) => listedCids.has(cid) && !this.#availableBodies.has(cid))
    this.#markAvailable(newBodies)
    this.#unstoredBodies.push(...newBodies)
    return this.flush()
  }

  #markAvailable(rawDocuments: RawDocument[]): void {
    for (const { cid, document } of rawDocuments) this.#availableBodies.set(cid, document?.ver ?? '')
  }

  /** Parses the body locally, so that the origin cannot assign a first key other than the one in the signer's ID. */
  async #verifyRegistration(
    { cid, position, registration }: ListedReceipt,
    unstored: RawDocument[],
  ): Promise<CopiedReceipt['registered']> {
    const bytes = unstored.find((body) => body.cid === cid)?.bytes ?? (await this.#documents.readBodies([cid]))[0]
    try {
      const parsed = this.#parseRegistration(bytes as Uint8Array)
      if (parsed?.cid === cid && parsed.person === registration) return { person: parsed.person, keys: parsed.keys }
    } catch (error) {
      throw new LogIntegrityError(`receipt ${position} is not a valid registration: ${getErrorMessage(error)}`)
    }
    throw new LogIntegrityError(`receipt ${position} is not a registration of ${registration}`)
  }

  async #flush(): Promise<void> {
    const rawDocuments = [...this.#unstoredBodies]
    const ready: CopiedReceipt[] = []
    for (const receipt of this.#window) {
      const ver = this.#availableBodies.get(receipt.cid)
      if (ver === undefined || receipt.position >= this.#settledCount) break
      const registered = receipt.registration ? await this.#verifyRegistration(receipt, rawDocuments) : undefined
      ready.push({ ...receipt, ver, registered })
    }
    // The log is ordered by arrival, so it is complete up to just before the first receipt that stays in the window.
    const nextReceipt = this.#window[ready.length]
    const completeThrough = nextReceipt ? nextReceipt.arrived - 1 : this.#tip.completeThrough
    const heads = this.#heads.filter(({ count }) => count <= this.storedCount + ready.length)
    if (rawDocuments.length + ready.length + heads.length === 0 && completeThrough <= this.completeThrough) return
    const { closed } = await this.#replica.copyLog(rawDocuments, ready, heads, completeThrough)
    this.#heads = this.#heads.filter((head) => !heads.includes(head))
    this.#unstoredBodies = this.#unstoredBodies.slice(rawDocuments.length)
    this.#window = this.#window.slice(ready.length)
    this.storedCount += ready.length
    this.completeThrough = closed
    const stillListed = new Set(this.#window.map(({ cid }) => cid))
    for (const { cid } of ready) if (!stillListed.has(cid)) this.#availableBodies.delete(cid)
  }
}

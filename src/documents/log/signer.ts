import type { AppendResult, Decision, DocumentStore } from '../../../host/extensions/signed-doc/index.ts'
import { INITIAL_CHAIN_HASH } from '../../../host/extensions/signed-doc/index.ts'
import { createIdentity, type Identity } from '../../../host/formats/document/index.ts'
import { type Claim, signClaim } from './statement.ts'

/** A prefix of a log: its length, its chain hash, and the time through which it is complete. */
export type LogHead = Pick<Claim, 'count' | 'chain' | 'completeThrough'>

/**
 * The source of a log's signatures: the origin's signer, or a mirror's copy of the origin's signatures. Each member is
 * undefined if the provider has no such key or signature.
 */
export interface SignatureProvider {
  readonly key: string | undefined
  /** An origin signs `head`. A mirror returns its longest stored head of at most `head.count` receipts. */
  getSignedHead(head: LogHead): Promise<string | undefined>
  getSignedDecision(decision: Decision): Promise<string | undefined>
}

/** Returns the chain hash after `count` receipts, or undefined if the log is shorter. */
export async function readChainLink(documents: DocumentStore, count: number): Promise<string | undefined> {
  return count === 0 ? INITIAL_CHAIN_HASH : (await documents.readReceipts(count - 1, 1))[0]?.chain
}

/** Signs statements about an origin's own log. It never exposes the secret key. */
export class LogSigner implements SignatureProvider {
  readonly #signer: Identity
  readonly #fundName: string
  readonly #documents: DocumentStore
  readonly #signedDecisions = new Map<string, string>()

  constructor(seed: Uint8Array, fundName: string, documents: DocumentStore) {
    this.#signer = createIdentity({ seed })
    this.#fundName = fundName
    this.#documents = documents
  }

  get key(): string {
    return this.#signer.publicKey
  }

  /** Call this only after the log entry is committed. */
  signReceipt(cid: string, { position, arrived, chain }: AppendResult): string {
    const head = { count: position + 1, chain, completeThrough: -1 }
    return signClaim(this.#signer, { type: 'receipt', fund: this.#fundName, ...head, cid, arrived })
  }

  async getSignedHead(head: LogHead): Promise<string> {
    return signClaim(this.#signer, { type: 'head', fund: this.#fundName, ...head })
  }

  /** The statement covers every receipt that arrived at or before the deadline's time, `at`. */
  async getSignedDecision({ name, at, digest }: Decision): Promise<string> {
    const cached = this.#signedDecisions.get(name)
    if (cached) return cached
    const count = await this.#countReceiptsThrough(at)
    const head = { count, chain: (await readChainLink(this.#documents, count)) as string, completeThrough: at }
    const text = signClaim(this.#signer, { type: 'decision', fund: this.#fundName, ...head, name, digest })
    this.#signedDecisions.set(name, text)
    return text
  }

  /** Counts the receipts that arrived at or before `time`, by binary search. */
  async #countReceiptsThrough(time: number): Promise<number> {
    let [low, high] = [0, (await this.#documents.readInboxState()).received]
    while (low < high) {
      const middle = Math.floor((low + high) / 2)
      if (((await this.#documents.readReceipts(middle, 1))[0]?.arrived ?? 0) <= time) low = middle + 1
      else high = middle
    }
    return low
  }
}

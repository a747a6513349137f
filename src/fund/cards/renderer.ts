import { Mutex } from 'async-mutex'
import { LRUCache } from 'lru-cache'
import { computeCid } from '../../../host/formats/document/index.ts'
import type { CardRequest } from '../live/proposal.ts'
import { renderDefaultCard } from './default-card.ts'
import { renderOnThread } from './thread.ts'

export { CARD_POLICY } from './html-document.ts'

const MAX_QUEUED_CARDS = 256
const MAX_QUEUED_BYTES = 64 << 20
const TEMPLATE_BACKOFF_MS = 60_000

/** Serializes the use of the card thread, which all renderers share. */
const threadMutex = new Mutex()

/** Renders proposal cards off the main thread. If a limit is exceeded, the result is a simpler card, not an error. */
export class CardRenderer {
  /** The CIDs of templates that exceeded a limit. Entries expire, since one proposal may have been the cause. */
  readonly #suspendedTemplates: LRUCache<string, true> = new LRUCache({ max: 1000, ttl: TEMPLATE_BACKOFF_MS })
  /** The pairs of template CID and proposal CID that exceeded a limit. */
  readonly #failedPairs: LRUCache<string, true> = new LRUCache({ max: 10_000 })
  #queuedCount = 0
  #queuedBytes = 0
  #isClosed = false

  /** Returns a complete HTML document, which must be served with `CARD_POLICY`. */
  async render(request: CardRequest): Promise<string> {
    const { summary, proposal, category, template } = request
    const byteCount = (proposal?.length ?? 0) + (category?.length ?? 0) + (template?.length ?? 0)
    if (this.#queuedCount >= MAX_QUEUED_CARDS || this.#queuedBytes + byteCount > MAX_QUEUED_BYTES)
      return renderDefaultCard(summary)
    this.#queuedCount++
    this.#queuedBytes += byteCount
    try {
      return (await threadMutex.runExclusive(() => this.#renderWithFallback(request))) ?? renderDefaultCard(summary)
    } finally {
      this.#queuedCount--
      this.#queuedBytes -= byteCount
    }
  }

  /** Waits for the current card to finish. Queued and later cards show only their summary. */
  async close(): Promise<void> {
    this.#isClosed = true
    await threadMutex.waitForUnlock()
  }

  async #renderWithFallback({ template, ...rest }: CardRequest): Promise<string | undefined> {
    if (template && !this.#isClosed) {
      const cid = computeCid(template)
      const pair = `${cid} ${rest.summary.cid}`
      if (!this.#suspendedTemplates.has(cid) && !this.#failedPairs.has(pair)) {
        const card = await renderOnThread({ ...rest, template })
        if (card !== undefined) return card
        this.#suspendedTemplates.set(cid, true)
        this.#failedPairs.set(pair, true)
      }
    }
    return this.#isClosed ? undefined : renderOnThread(rest)
  }
}

// The entry point of the card thread. `thread.ts` calls its exports by name.
import { LRUCache } from 'lru-cache'
import {
  computeCid,
  DocumentError,
  readDocument,
  readJsonPayload,
  readPayload,
} from '../../../host/formats/document/index.ts'
import type { CardRequest } from '../live/proposal.ts'
import { addMissingLabels, renderDefaultCard } from './default-card.ts'
import { renderHtmlDocument } from './html-document.ts'
import { type CardTemplate, compileTemplate } from './template.ts'

/** JSON.parse cannot be interrupted, and running out of heap inside it would end the process, not just this thread. */
const MAX_PAYLOAD_BYTES = 1 << 20

/** Compiled templates by CID. The value is false for a template that failed to compile. */
const templates: LRUCache<string, CardTemplate | false> = new LRUCache({ max: 16 })

/** Returns a document's JSON payload, or undefined if it is absent, malformed or larger than `MAX_PAYLOAD_BYTES`. */
function tryReadPayload(bytes: Uint8Array | undefined): unknown {
  if (bytes === undefined) return undefined
  try {
    const document = readDocument(bytes)
    const payloadBytes = readPayload(document)
    if (payloadBytes === null || payloadBytes.length > MAX_PAYLOAD_BYTES) return undefined
    return readJsonPayload({ ...document, payloadBytes, compressed: false })
  } catch (error) {
    if (error instanceof DocumentError) return undefined
    throw error
  }
}

function getTemplate(bytes: Uint8Array): CardTemplate | false {
  const cid = computeCid(bytes)
  if (!templates.has(cid)) {
    templates.set(cid, false)
    templates.set(cid, compileTemplate(tryReadPayload(bytes)))
  }
  return templates.get(cid) ?? false
}

export function renderCard(request: CardRequest): string {
  const { summary } = request
  const proposal = tryReadPayload(request.proposal)
  const category = tryReadPayload(request.category)
  try {
    // Without a proposal, a template would render only labels with empty values.
    const template = proposal !== undefined && request.template && getTemplate(request.template)
    const card = template ? template({ ...summary, proposal, category }) : undefined
    if (card) return renderHtmlDocument(summary.title, request.labelled ? addMissingLabels(summary, card) : card)
  } catch {
    // Any template error falls back to the default card.
  }
  return renderDefaultCard(summary, proposal, category)
}

/** A call completes once the thread has loaded its modules. */
export function isReady(): boolean {
  return true
}

import type { PayloadFacts, Verdict } from '#wit/hermes-signed-doc-api'
import { MAX_PAYLOAD_BYTES } from '../../formats/document/index.ts'
import type { Context, DataReader } from '../../runtime/index.ts'
import { acquireBatchLimit, MAX_BATCH_LIMIT } from './batch-limit.ts'
import { estimateHeaderBytes, takeWithinBytes } from './batching.ts'
import { createApiError } from './errors.ts'
import { getEventState, getHeader, type InboxItem, type UnloadedInboxItem } from './event-state.ts'
import { readNextItems } from './inbox-order.ts'
import type { Inspection } from './inspect/jobs.ts'
import type { DocumentWorkerPool } from './inspect/worker-pool.ts'
import { markAssumedNotAccepted, predictOrderIfAccepted } from './prediction.ts'
import { loadQuarantineLookup } from './quarantine.ts'
import { type Cursor, KEYS, type QuarantineRecord, readCursor } from './records.ts'

/** Predictions from an app's previous page. They affect the next page's contents, but never the validation order. */
interface PagePrediction {
  /** Tracks how many items of the previous page got verdicts, because loading unused items is wasted work. */
  pageSize: number
  /** The last document that had dependents was accepted. */
  expectsAcceptance: boolean
}

const MAX_PAGE_SIZE = 1000
const MIN_PAGE_SIZE = 4
/** Limits the document bytes that the host reads for one page. */
const MAX_PAGE_DOCUMENT_BYTES = 4 << 20
/** Limits the header bytes that the guest receives in one page. */
const MAX_PAGE_HEADER_BYTES = 512 << 10
/** Decompressing a large payload takes about as long as passing this many header bytes to the guest. */
const UNOPENED_PAYLOAD_COST_BYTES = 64 << 10

/** Serves inbox pages to the guest, and prefetches the following documents while the guest runs. */
export class Inbox {
  readonly #pool: DocumentWorkerPool
  readonly #predictions = new Map<string, PagePrediction>()

  constructor(pool: DocumentWorkerPool) {
    this.#pool = pool
  }

  /** If `mayAssume` is false, the page ends with the first document whose verdict could reorder the rest. */
  async readPage(context: Context, until: number, limit: number, mayAssume: boolean): Promise<InboxItem[]> {
    const reader = context.data.unchecked
    const [state, prediction] = [getEventState(context), this.#getPrediction(context)]
    const [cursor, batchLimit] = [await readCursor(context.data), await acquireBatchLimit(context)]
    const size = Math.min(limit, prediction.pageSize, batchLimit)
    const sendKeyHints = (shortIds: string[]) => this.#pool.sendKeyHints(reader, shortIds)
    const unloadedItems = await readNextItems(context, cursor, until, size, sendKeyHints)
    state.page = []
    if (unloadedItems.length === 0) return []
    const startedBefore = state.startedCount
    // Recorded before loading, because loading the documents may be the step that fails.
    state.startedCount += unloadedItems.length
    state.firstOfLastPage = unloadedItems[0]
    let items = await this.#loadItems(context, cursor, unloadedItems)
    // While the limit is reduced, a prefetched document must not slow this page or make it fail.
    if (batchLimit === MAX_BATCH_LIMIT) this.#pool.prefetch(context, cursor.next)

    const hasDependents = cursor.pending > 0 && (await hasPendingDependents(reader, items))
    const includesDependents = hasDependents && mayAssume && prediction.expectsAcceptance
    if (includesDependents) {
      const withVersions = items.map((item, index) => ({
        ...(unloadedItems[index] as UnloadedInboxItem),
        version: getHeader(item),
      }))
      const isComplete = withVersions.length === unloadedItems.length && withVersions.length < size
      const ordered = await predictOrderIfAccepted(reader, withVersions, isComplete, size)
      state.startedCount = startedBefore + ordered.length
      items = await this.#loadItems(context, cursor, ordered)
    }
    items = await markAssumedNotAccepted(items, hasDependents && !includesDependents ? reader : undefined)
    const end = mayAssume ? -1 : items.findIndex(({ arrival }) => arrival.assumed !== undefined)
    state.page = end < 0 ? items : items.slice(0, end + 1)
    return state.page
  }

  /** Decompresses the payload of a document in the current page, and updates the header that acceptance stores. */
  async openPayload(context: Context, cid: string, maxBytes: number): Promise<PayloadFacts> {
    const item = getEventState(context).page.find((pageItem) => pageItem.cid === cid)
    const header = item && getHeader(item)
    if (!item || !header) throw createApiError('invalid', `${cid} is not a readable document of the current page`)
    if (!item.unopened) return header
    const limit = Math.min(maxBytes, MAX_PAYLOAD_BYTES)
    const { facts, title } = await this.#pool.openPayload(context.data.unchecked, cid, limit)
    // The header is copied, because all apps share the cached inspection.
    item.arrival.content = { tag: 'readable', val: { ...header, payloadFault: undefined, ...facts } }
    item.title = title
    return facts
  }

  /** Updates the app's prediction from its verdicts on the current page. */
  updatePrediction(context: Context, verdicts: readonly Verdict[]): void {
    const { page } = getEventState(context)
    const prediction = this.#getPrediction(context)
    const last = verdicts.length - 1
    const wasTruncated = verdicts.length < page.length || page[last]?.arrival.assumed !== undefined
    if (wasTruncated || verdicts.length >= prediction.pageSize)
      prediction.pageSize = Math.min(Math.max(verdicts.length * 2, MIN_PAGE_SIZE), MAX_PAGE_SIZE)
    if (page[last]?.arrival.assumed !== undefined) prediction.expectsAcceptance = verdicts[last]?.tag === 'accepted'
  }

  #getPrediction({ app }: Context): PagePrediction {
    return this.#predictions.getOrInsert(app, { pageSize: MAX_PAGE_SIZE, expectsAcceptance: true })
  }

  async #loadItems({ data }: Context, cursor: Cursor, unloadedItems: UnloadedInboxItem[]): Promise<InboxItem[]> {
    const selected = takeWithinBytes(unloadedItems, MAX_PAGE_DOCUMENT_BYTES, ({ size }) => size)
    const findQuarantine = await loadQuarantineLookup(data.unchecked, cursor)
    const editionSince = (await data.get<number>(KEYS.rulesVersionSince)) ?? 0
    const toInspect = selected.filter(({ cid, inboxPosition }) => !findQuarantine(cid, inboxPosition))
    const inspections = (await this.#pool.inspect(data.unchecked, toInspect)).reverse()
    const items = selected.map((unloaded): InboxItem => {
      const { cid, size, position, inboxPosition, isRequeued, previous, arrived, asOf, holdUntil, assumed } = unloaded
      const quarantine = findQuarantine(cid, inboxPosition)
      const inspection = quarantine ? createQuarantinedInspection(quarantine) : (inspections.pop() as Inspection)
      const { content, asWritten = content, title, marks = [], scopeKey, unopened = false } = inspection
      // A fund that began in format 1 has unnormalized IDs in its notes and digests, so it must keep receiving them.
      const arrival = { arrived, asOf, holdUntil, assumed, content: editionSince > 0 ? asWritten : content }
      const [setAside, edition] = [quarantine !== undefined, asOf < editionSince ? 1 : 2]
      return {
        cid,
        size,
        position,
        inboxPosition,
        isRequeued,
        previous,
        title,
        arrival,
        marks,
        scopeKey,
        unopened,
        setAside,
        edition,
      }
    })
    return takeWithinBytes(items, MAX_PAGE_HEADER_BYTES, estimateTransferBytes)
  }
}

/** The message becomes part of a stored verdict, so a replay depends on its exact wording. */
function createQuarantinedInspection({ reason }: QuarantineRecord): Inspection {
  const message = `the operator set it aside, because it could not be judged${reason && `: ${reason}`}`
  return { content: { tag: 'unreadable', val: { kind: 'too-large', message, unsigned: false } } }
}

function estimateTransferBytes(item: InboxItem): number {
  const header = getHeader(item)
  return (header ? estimateHeaderBytes(header) : 0) + (item.unopened ? UNOPENED_PAYLOAD_COST_BYTES : 0)
}

async function hasPendingDependents(reader: DataReader, items: readonly InboxItem[]): Promise<boolean> {
  const headers = items.flatMap((item) => getHeader(item) ?? [])
  return (await reader.getMany(headers.map(KEYS.dependents))).some(Boolean)
}

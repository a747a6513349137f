import type { Arrival, Case } from '#wit/hermes-signed-doc-api'
import type { Header, Version } from '#wit/hermes-signed-doc-types'
import type { Context } from '../../runtime/index.ts'
import type { AcceptedRecord, BatchLimitRecord, VerdictRecord } from './records.ts'

interface InboxItemBase {
  cid: string
  size: number
  /** The position of the document's receipt in the log. */
  position: number
  /** The position of the receipt being processed: the document's own, or that of the document which requeued it. */
  inboxPosition: number
  /** The document was pending, and a dependency's acceptance has put it back in the inbox. */
  isRequeued: boolean
  /** The document's earlier verdict, if it has one. */
  previous?: VerdictRecord
}

/** One item of an inbox page, with the data that `recordVerdicts` needs. */
export interface InboxItem extends InboxItemBase, Case {
  title?: string
}

/** An inbox item whose document has not been read yet. */
export type UnloadedInboxItem = InboxItemBase & Omit<Arrival, 'content'> & { version?: Version }

export function getHeader({ arrival: { content } }: InboxItem): Header | undefined {
  return content.tag === 'readable' ? content.val : undefined
}

/** The extension's in-memory state during one transaction. */
export interface EventState {
  /** The inbox page that the guest last read and has not yet recorded verdicts on. */
  page: InboxItem[]
  /** The transaction has advanced the inbox. */
  hasAdvanced: boolean
  /** A cache of accepted documents, by store key. */
  accepted: Map<string, AcceptedRecord | undefined>
  /** The batch limit as the transaction first read it. */
  batchLimit?: BatchLimitRecord
  /** The guest has called `allowance`, so a smaller limit would reduce its work. */
  usesBatchLimit: boolean
  /** The number of documents that the inbox has started to read in this transaction. */
  startedCount: number
  /** The first item of the last page, to which a failure at the minimum batch limit is attributed. */
  firstOfLastPage?: InboxItemBase
}

const statesByContext = new WeakMap<Context, EventState>()

export function getEventState(context: Context): EventState {
  return statesByContext.getOrInsertComputed(context, () => ({
    page: [],
    hasAdvanced: false,
    accepted: new Map(),
    usesBatchLimit: false,
    startedCount: 0,
  }))
}

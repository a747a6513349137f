// The evidence against which a receipt is audited, and how to fetch it from a server.
import { getErrorMessage, HoraeError } from '../../../host/errors.ts'
import type { LoggedReceipt } from '../log/json.ts'
import { findViolations, type LogSignatures } from '../log/signatures.ts'
import type { Statement } from '../log/statement.ts'
import { PeerClient } from '../mirror/peer-client.ts'

export interface LogEvidence {
  receipts: readonly LoggedReceipt[]
  signatures: LogSignatures
  /** A message for each way in which the log contradicts its own signatures or digests. */
  integrityErrors: string[]
  /** Whether the audited document's bytes are present and match its CID. */
  hasBody: boolean
}

export interface AuditSource extends LogEvidence {
  /** Absent if the document has no verdict yet. */
  verdict?: {
    status: 'accepted' | 'pending' | 'rejected'
    problems: readonly { code: string; message: string }[]
    /** Whether the document missed every deadline that covers it. */
    late?: boolean
    warning?: string
    /** The names of the deadlines that the document counts for. */
    inTimeFor?: string[]
  }
  /** `digest` is null for an undecided deadline. */
  deadlines: { name: string; digest: string | null }[]
}

const PAGE_SIZE = 5000
const MAX_LOG_RECEIPTS = 5_000_000
const BODY_TIMEOUT_MS = 30_000

async function fetchWholeLog(client: PeerClient): Promise<Omit<LogEvidence, 'hasBody'>> {
  // Fetch the decisions first, so that the log that is fetched next has every receipt that they cover.
  const firstPage = await client.fetchLogPage(0, 0, 0)
  const receipts: LoggedReceipt[] = []
  for (;;) {
    const page = await client.fetchLogPage(receipts.length, PAGE_SIZE, 0)
    receipts.push(...page.receipts)
    if (receipts.length > MAX_LOG_RECEIPTS) throw new Error(`the log has over ${MAX_LOG_RECEIPTS} receipts`)
    if (page.receipts.length === PAGE_SIZE) continue
    const signatures = { ...firstPage.signatures, head: page.signatures.head }
    return { receipts, signatures, integrityErrors: findViolations(signatures, receipts, firstPage.decisions) }
  }
}

/** Fetches the whole log of the server at `url`, and checks whether the server has the body that the receipt names. */
export async function fetchLogEvidence(url: string, { cid, count }: Statement<'receipt'>): Promise<LogEvidence> {
  const client = new PeerClient(url)
  const log = await fetchWholeLog(client).catch((cause: unknown): never => {
    throw new HoraeError('remote-failed', `${url}: cannot read the log: ${getErrorMessage(cause)}`, { url, cause })
  })
  const position = count - 1
  const entry = log.receipts[position]
  if (entry?.cid !== cid) return { ...log, hasBody: false }
  const bodies = await client.fetchBodies([{ ...entry, position }], BODY_TIMEOUT_MS).catch(() => [])
  return { ...log, hasBody: bodies.length > 0 }
}

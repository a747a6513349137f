// The response types of the draft routes, which the page also imports. Times are RFC 3339 in UTC, and users are
// identified by short ID.
import type { QuarantineRecordJson, ReceiptJson } from '../../documents/log/json.ts'
import type { DeadlineReport, Problem } from '../directory/report.ts'
import type { MissedDeadlines } from '../live/missed-deadlines.ts'
import type { PageInfo } from '../live/proposal.ts'
import type { ProposalSummary } from '../live/proposal-status-cache.ts'

export type DeadlineSummary = Omit<DeadlineReport, 'proposals'>

/** GET /api/draft/fund */
export interface FundResponse {
  name: string
  /** The server's clock. */
  now: string
  collaborators: 'unanimous' | 'opt-in'
  finalsPerAuthor: number | null
  /** The number of undecided proposals that are not final only because of `finalsPerAuthor`. */
  overLimit: number
  /** The public key that signs the fund's receipts. Null on a mirror that has not pinned its origin's key yet. */
  key: string | null
  /** Whether signers' keys may come from a registry. */
  hasRegistrations: boolean
  documents: { received: number; accepted: number; pending: number; rejected: number }
  /** The number of proposals with each status, as GET /api/draft/proposals reports it. */
  counts: Record<string, number>
  /** On a mirror, the origin's URL. */
  origin: string | null
  /** Sorted by `at`. */
  deadlines: DeadlineSummary[]
  /** The poison document: it cannot be validated, and it blocks all later documents. */
  stuck: { cid: string; message: string } | null
  /** The documents that the operator has quarantined. */
  setAside: QuarantineRecordJson[]
}

/** GET /api/draft/proposals?q=&status=&page=&limit= (at most 100), in order of id. `q` matches title, id and author. */
export interface ProposalsResponse {
  proposals: ProposalSummary[]
  page: PageInfo
}

/** GET /api/draft/documents/{cid}; POST /api/draft/check and /api/draft/submit, which take `application/cbor`. */
export interface VerdictResponse extends Partial<MissedDeadlines> {
  cid: string
  status: 'accepted' | 'pending' | 'rejected'
  problems: Problem[]
  /** Null in a response from /check. */
  arrived: string | null
  /** False in a response from /check, unless the fund already has the document as accepted or pending. */
  submitted: boolean
  /** Only from GET, for an accepted document: the deadlines that it counts for. */
  inTimeFor?: string[]
}

export interface ReceiptResponse extends ReceiptJson {
  position: number
  /** SHA-256 over this receipt and all before it. */
  chain: string
}

/** GET /api/draft/log?from=&limit=&wait= (in seconds) */
export interface LogResponse {
  /** The `chain` of the receipt before `from`. Null if the log is shorter than that. */
  previous: string | null
  receipts: ReceiptResponse[]
  /** The length of the whole log. */
  received: number
  /** The number of receipts with final verdicts. A later receipt can still be quarantined, so a mirror stops here. */
  settled: number
  setAside: QuarantineRecordJson[]
  /** Documents that arrived before this time were first validated in a format 1 store, without the newer rules. */
  editionSince: string
  /** No receipt after this page has arrived, or ever will, at or before this time. */
  completeThrough: string | null
  /** The SHA-256 of the response of GET /api/draft/settings. */
  settings: string
  decisions: { name: string; digest: string }[]
  /** An origin signs the log through this page. A mirror returns its longest stored head within that prefix. */
  signedHead: string | null
  signedDecisions: string[]
}

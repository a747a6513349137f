import type { Decision, VerdictRecord, VerdictStatus } from '../../../host/extensions/signed-doc/index.ts'
import { MAX_TAGGED_BYTES } from '../../../host/formats/document/index.ts'
import type { QuarantineRecordJson } from '../../documents/log/json.ts'
import { formatInstant } from '../../files/instant.ts'
import type { ClaimedArrivals } from './arrivals.ts'
import type { ImportedFile } from './import.ts'
import type { Deadline } from './settings.ts'

export interface Problem {
  code: string
  message: string
}

/** `unjudged` means that the fund app failed before it reached the document. */
export type DocumentStatus = 'accepted' | 'pending' | 'rejected' | 'unjudged'

/** The result for one file. A field that could not be read is null. Times are RFC 3339 in UTC. */
export interface DocumentReport {
  file: string
  cid: string | null
  status: DocumentStatus
  problems: Problem[]
  type: string | null
  id: string | null
  ver: string | null
  arrived: string | null
}

export interface ProposalReport {
  id: string
  /** The version that `status` applies to. */
  ver: string
  cid: string
  /** Null if the proposal has no title or is hidden. */
  title: string | null
  /** A short ID, as are the entries of `collaborators` and `waitingOn`. */
  author: string
  /** `final`, `draft`, `hidden`, `disqualified`, `revoked`, or, on a live board, `late` if it missed every deadline. */
  status: string
  /** One of the reasons in docs/fund-rules.md. */
  reason: string | null
  collaborators: string[]
  waitingOn: string[]
}

export interface DeadlineReport {
  name: string
  at: string
  parameters: string | null
  /** Null until the deadline is decided. */
  digest: string | null
  /** Set if the deadline had not passed when the result was computed, so more documents could still count. */
  provisional?: true
  /** The number of proposals with each status. Empty while the deadline is undecided. */
  counts: Record<string, number>
  proposals: ProposalReport[]
}

export interface FundReport {
  name: string
  /** The number of files with each status. */
  counts: Record<DocumentStatus, number>
  documents: DocumentReport[]
  deadlines: DeadlineReport[]
  /** The number of registry responses in the log. Absent if there are none. */
  registrations?: { answers: number; note: string }
  /** Absent if a server or receipts.json recorded every arrival time. */
  claimedArrivals?: ClaimedArrivals
  /** For an export whose whole log is signed: the fund's public key, and the deadlines whose digests it signed too. */
  signed?: { key: string; deadlines: string[] }
  /** The documents that the operator quarantined. Absent if there are none. */
  setAside?: QuarantineRecordJson[]
  /** Input files that were not read, and prevented any decision. Absent if there are none. */
  passedOver?: string[]
  /** A warning for each deadline whose `parameters` covers nothing. Absent if there are none. */
  doubts?: string[]
  /** Unfinished work, and differences from an export's manifest. The report is complete only if this is empty. */
  failures: string[]
}

/** Users see an expired document as rejected, with `expired` among its problems. */
export function toPublicStatus(status: VerdictStatus): Exclude<VerdictStatus, 'expired'> {
  return status === 'expired' ? 'rejected' : status
}

export function createDocumentReport(imported: ImportedFile, verdict: VerdictRecord | undefined): DocumentReport {
  const { file, cid, size, type = null, id = null, ver, hasReceipt } = imported
  return {
    file,
    // Only a prefix of an oversized file is read, so its CID is unknown.
    cid: size > MAX_TAGGED_BYTES ? null : cid,
    status: verdict ? toPublicStatus(verdict.status) : 'unjudged',
    problems: verdict?.problems ?? [],
    type,
    id,
    ver: ver || null,
    arrived: ver || hasReceipt ? formatInstant(verdict?.arrived ?? imported.arrived) : null,
  }
}

function createDecisionReport({ name, at, scope, digest, outcomes }: Decision): DeadlineReport {
  const counts = new Map<string, number>()
  const proposals = outcomes.map(({ id, ver, cid, title, author, status, reason, collaborators, waitingOn }) => {
    counts.set(status, (counts.get(status) ?? 0) + 1)
    const visibleTitle = status === 'hidden' ? null : (title ?? null)
    return { id, ver, cid, title: visibleTitle, author, status, reason: reason ?? null, collaborators, waitingOn }
  })
  const parameters = scope ?? null
  return { name, at: formatInstant(at), parameters, digest, counts: Object.fromEntries(counts), proposals }
}

/** Returns the configured deadlines in order, and then any other decided ones. A decision overrides the settings. */
export function createDeadlineReports(
  deadlines: readonly Deadline[],
  decisions: readonly Decision[],
): DeadlineReport[] {
  const reports = new Map<string, DeadlineReport>()
  for (const { name, at, parameters = null } of deadlines)
    reports.set(name, { name, at: formatInstant(at), parameters, digest: null, counts: {}, proposals: [] })
  for (const decision of decisions) reports.set(decision.name, createDecisionReport(decision))
  return [...reports.values()]
}

/** Removes the titles of proposals that are hidden now, whatever their status was at each deadline. */
export function redactTitles(
  deadlines: readonly DeadlineReport[],
  isHidden: (id: string) => boolean,
): DeadlineReport[] {
  return deadlines.map((deadline) => ({
    ...deadline,
    proposals: deadline.proposals.map((proposal) => (isHidden(proposal.id) ? { ...proposal, title: null } : proposal)),
  }))
}

export function markProvisional(
  deadlines: readonly DeadlineReport[],
  isProvisional: (deadline: DeadlineReport) => boolean,
): DeadlineReport[] {
  return deadlines.map((deadline) => (isProvisional(deadline) ? { ...deadline, provisional: true } : deadline))
}

/** Returns false at the deadline's own millisecond, in which a document still counts. */
export function hasPassed({ at }: Pick<DeadlineReport, 'at'>, now: number): boolean {
  return Date.parse(at) < now
}

export const PROVISIONAL_NOTE = 'PROVISIONAL: this result was computed before the deadline closed, and can change.'

import { styleText } from 'node:util'
import { toPrintable } from '../../files/printable.ts'
import {
  type DeadlineReport,
  type DocumentReport,
  type FundReport,
  PROVISIONAL_NOTE,
  type ProposalReport,
} from '../../fund/directory/report.ts'

/** In display order. */
const STATUS_STYLES: ReadonlyMap<string, 'green' | 'yellow' | 'red' | 'dim'> = new Map([
  ['final', 'green'],
  ['draft', 'yellow'],
  ['hidden', 'dim'],
  ['disqualified', 'red'],
  ['revoked', 'dim'],
])
const REASONS: ReadonlyMap<string, string> = new Map([
  ['moderated', 'by a moderator'],
  ['no-action', 'not submitted by its author'],
  ['by-author', 'by its author'],
  ['withdrawn', 'taken back to draft by its author'],
  ['version-revoked', 'the submitted version was revoked'],
  ['section-incomplete', 'a section that a final proposal needs is empty'],
  ['over-limit', 'its author had already submitted as many as the fund allows'],
])
const MAX_TITLE_LENGTH = 60

function formatCount(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`
}

function formatStatusCounts(counts: [status: string, count: number][]): string {
  const parts = counts.filter(([, count]) => count > 0)
  const text = parts.map(([status, count]) => `${count.toLocaleString('en-US')} ${toPrintable(status)}`).join(', ')
  return text === '' ? '' : `: ${text}`
}

function getStatusRank(status: string): number {
  const index = [...STATUS_STYLES.keys()].indexOf(status)
  return index < 0 ? STATUS_STYLES.size : index
}

function formatTitle({ title, status }: ProposalReport): string {
  const characters = [...toPrintable(title?.trim() || (status === 'hidden' ? '(hidden)' : '(no title shown)'))]
  return characters.length > MAX_TITLE_LENGTH
    ? `${characters.slice(0, MAX_TITLE_LENGTH - 1).join('')}…`
    : characters.join('')
}

function explainStatus({ status, reason, collaborators, waitingOn }: ProposalReport): string {
  if (reason === 'collaborators-missing') return `waiting for ${waitingOn.join(', ')}`
  if (reason !== null) return REASONS.get(reason) ?? reason
  if (status === 'revoked') return 'every version is revoked'
  if (status !== 'final') return ''
  const signed = collaborators.length > 0 ? [`with ${formatCount(collaborators.length, 'collaborator')}`] : []
  const unsigned = waitingOn.length > 0 ? [`without ${waitingOn.join(', ')}, who did not sign`] : []
  return [...signed, ...unsigned].join('; ')
}

function* formatDeadline(deadline: DeadlineReport, signed: FundReport['signed']): Generator<string> {
  const at = deadline.at.replace('T', ' ').replace(/(\.000)?Z$/, ' UTC')
  const scope = deadline.parameters === null ? '' : `, for proposals under ${deadline.parameters}`
  yield `${styleText('bold', `Deadline "${toPrintable(deadline.name)}"`)} at ${at}${scope}`
  if (deadline.provisional) yield `  ${styleText('yellow', PROVISIONAL_NOTE)}`
  if (deadline.digest === null) {
    yield `  ${styleText('red', 'NOT DECIDED')}`
    return
  }
  const counts = Object.entries(deadline.counts).sort(([a], [b]) => getStatusRank(a) - getStatusRank(b))
  yield `  ${formatCount(deadline.proposals.length, 'proposal')}${formatStatusCounts(counts)}`
  yield `  digest ${deadline.digest}`
  if (signed?.deadlines.includes(deadline.name)) yield '  The fund has signed this digest.'
  else if (signed)
    yield `  ${styleText('yellow', 'The fund has NOT signed this digest')}: it depends on this directory's fund.json.`

  const rows = deadline.proposals.map((proposal) => ({ proposal, title: formatTitle(proposal) }))
  const width = rows.reduce((widest, { title }) => Math.max(widest, title.length), 0)
  for (const [status] of counts) {
    yield ''
    yield `  ${styleText(STATUS_STYLES.get(status) ?? 'bold', toPrintable(status))}`
    for (const { proposal, title } of rows.filter((row) => row.proposal.status === status))
      yield `    ${styleText('dim', proposal.id)}  ${title.padEnd(width)}  ${toPrintable(explainStatus(proposal))}`.trimEnd()
  }
}

function* formatDocuments(heading: string, documents: DocumentReport[]): Generator<string> {
  if (documents.length === 0) return
  yield ''
  yield heading
  for (const { file, problems } of documents) {
    yield `  ${toPrintable(file)}`
    for (const { code, message } of problems)
      yield `    ${styleText('dim', `${toPrintable(code)}:`)} ${toPrintable(message)}`
  }
}

/** Yields the lines of the human-readable report. They are colored only if stdout supports it. */
export function* formatReport(report: FundReport): Generator<string> {
  const filterByStatus = (status: string): DocumentReport[] =>
    report.documents.filter((entry) => entry.status === status)

  yield styleText('bold', toPrintable(report.name))
  yield `${formatCount(report.documents.length, 'document')}${formatStatusCounts(Object.entries(report.counts))}`
  if (report.registrations) yield report.registrations.note
  if (report.claimedArrivals) yield styleText('yellow', report.claimedArrivals.note)
  if (report.signed) yield `The log is signed with the key ${report.signed.key}`
  if (report.deadlines.length === 0) yield 'No deadline is set in fund.json, so no proposal was decided.'
  for (const deadline of report.deadlines) {
    yield ''
    yield* formatDeadline(deadline, report.signed)
  }
  yield* formatDocuments(styleText('red', 'Rejected'), filterByStatus('rejected'))
  yield* formatDocuments(`${styleText('yellow', 'Pending')}, waiting for another document`, filterByStatus('pending'))
  const unvalidatedHeading = `${styleText('red', 'NOT VALIDATED')}, because the fund app failed`
  yield* formatDocuments(unvalidatedHeading, filterByStatus('unjudged'))
}

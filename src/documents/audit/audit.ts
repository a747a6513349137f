// Checks a signed receipt against a log, and reports whether its document counted for a deadline.
import { formatInstant } from '../../files/instant.ts'
import { computeChainLinks } from '../log/signatures.ts'
import type { Statement } from '../log/statement.ts'
import type { AuditSource } from './source.ts'

export interface AuditResult {
  /** Whether the log has the document as the receipt states. */
  holds: boolean
  /** Whether the document counted for a deadline. Null while that is undecided, and if `holds` is false. */
  counted: boolean | null
  /** The explanation, as sentences for the user. */
  reasons: string[]
}

type Receipt = Statement<'receipt'>

function describeLogMismatch({ cid, arrived, count }: Receipt, { receipts, signatures }: AuditSource): string {
  const { head } = signatures
  const documentEntries = receipts.filter((entry) => entry.cid === cid && !entry.registration)
  const times = documentEntries.slice(0, 5).map((entry) => formatInstant(entry.arrived))
  if (documentEntries.some((entry) => entry.arrived === arrived))
    return 'The log has the document at that time, but it is not the log that the receipt was signed for: something before the document was changed.'
  if (receipts.length < count && (head?.completeThrough ?? -1) < arrived && (receipts.at(-1)?.arrived ?? 0) <= arrived)
    return `The log ends before the receipt's position, after ${receipts.length} entries. Either this copy is older than the receipt, or the document was dropped.`
  if (times.length > 0) return `The document was re-dated: the log has it only at ${times.join(' and at ')}.`
  return 'The document was dropped: the log does not have it.'
}

function findReceiptViolations(receipt: Receipt, source: AuditSource): string[] {
  const { receipts, signatures, integrityErrors, hasBody } = source
  const { head } = signatures
  const { cid, arrived, count, chain, key } = receipt
  const entry = receipts[count - 1]
  const isLogged =
    entry?.cid === cid && entry.arrived === arrived && computeChainLinks(receipts.slice(0, count)).at(-1) === chain
  const violations: string[] = []
  if (!isLogged) violations.push(describeLogMismatch(receipt, source))
  else if (!hasBody)
    violations.push('The document was dropped: the log names it, but its bytes are missing or altered.')
  if (!head) violations.push('This log is unsigned, so nothing ties it to the key that signed the receipt.')
  else if (head.key !== key)
    violations.push(`This log is signed with the key ${head.key}, but the receipt with ${key}.`)
  return [...violations, ...integrityErrors.map((error) => `This copy of the fund is inconsistent: ${error}.`)]
}

function describeOutcome({ verdict, deadlines }: AuditSource): [counted: boolean | null, explanation: string] {
  if (!verdict) return [null, 'The document has no verdict yet.']
  const problems = verdict.problems.map(({ code, message }) => `${code}: ${message}`).join('; ')
  if (verdict.status === 'rejected') return [false, `The document did not count: it was rejected (${problems}).`]
  if (verdict.status === 'pending')
    return [verdict.late ? false : null, `The document has not counted: it waits for another document (${problems}).`]
  if (verdict.late) return [false, `The document did not count. ${verdict.warning}`]
  const metDeadlines = deadlines.filter(({ name }) => verdict.inTimeFor?.includes(name))
  if (deadlines.length === 0) return [null, 'The document is accepted. The fund has no deadline yet.']
  if (metDeadlines.length === 0)
    return [false, 'The document did not count: it is accepted, but not in time for any deadline that covers it.']
  const decided = metDeadlines.filter(({ digest }) => digest !== null)
  const names = (decided.length > 0 ? decided : metDeadlines).map(({ name }) => `"${name}"`).join(' and ')
  const explanation =
    decided.length > 0
      ? `The document counted: it was accepted in time for the deadline ${names}.`
      : `The document will count: it is accepted in time for the deadline ${names}, which is not decided yet.`
  return [decided.length > 0 || null, verdict.warning ? `${explanation} ${verdict.warning}` : explanation]
}

export function auditReceipt(receipt: Receipt, source: AuditSource): AuditResult {
  const violations = findReceiptViolations(receipt, source)
  if (violations.length > 0) return { holds: false, counted: null, reasons: violations }
  const [counted, explanation] = describeOutcome(source)
  const { deadlines, signatures, verdict } = source
  const signedDeadlines = new Set(signatures.decisions.map(({ name }) => name))
  const hasSignedDecision = counted
    ? verdict?.inTimeFor?.some((name) => signedDeadlines.has(name))
    : signedDeadlines.size > 0 && deadlines.every(({ name }) => signedDeadlines.has(name))
  const reasons = [explanation]
  if (counted !== null && !hasSignedDecision)
    reasons.push("No signed decision settles that: it rests on this copy's settings.")
  if (counted) reasons.push('That alone makes no proposal final. The decision says how each one stands.')
  return { holds: true, counted, reasons }
}

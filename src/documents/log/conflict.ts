// A self-contained proof that one key signed two different logs, or two digests for one deadline.
import { computeChainHash } from '../../../host/extensions/signed-doc/index.ts'
import type { Field } from '../../files/field.ts'
import { formatInstant } from '../../files/instant.ts'
import { type LoggedReceipt, parseDigest, parseReceipt, type ReceiptJson, toReceiptJson } from './json.ts'
import { parseStatement, type Statement } from './statement.ts'

/** Two statements, ordered by the length of the log prefix that each one covers. */
export interface ConflictProof {
  shorter: Statement
  longer: Statement
  /** The chain hash of the longer statement's log after `shorter.count` receipts. */
  link: string
  /** The receipts that extend `link` to `longer.chain`. */
  between: readonly LoggedReceipt[]
}

export interface ConflictProofJson {
  statements: [shorter: string, longer: string]
  link: string
  between: ReceiptJson[]
}

export const MAX_PROOF_RECEIPTS = 5000

export function toConflictProofJson({ shorter, longer, link, between }: ConflictProof): ConflictProofJson {
  return { statements: [shorter.text, longer.text], link, between: between.map(toReceiptJson) }
}

export function parseConflictProof(field: Field): ConflictProof {
  const statements = field.member('statements').items(2, 2)
  const [shorter, longer] = statements.map((item) => parseStatement(item)) as [Statement, Statement]
  const between = field.member('between').items(0, MAX_PROOF_RECEIPTS).map(parseReceipt)
  return { shorter, longer, link: parseDigest(field.member('link')), between }
}

/**
 * Whether a log contradicts `statement`. `link` is that log's chain hash after `statement.count` receipts, and `next`
 * is the receipt that follows them.
 */
export function contradictsLog(statement: Statement, link: string, next: LoggedReceipt | undefined): boolean {
  return link !== statement.chain || (next !== undefined && next.arrived <= statement.completeThrough)
}

/** Returns a description of the conflict, or undefined if the proof is invalid. */
export function describeConflict({ shorter, longer, link, between }: ConflictProof): string | undefined {
  const prefix = `the key ${shorter.key} has signed`
  if (shorter.key !== longer.key) return undefined
  if (shorter.type === 'decision' && longer.type === 'decision' && shorter.name === longer.name)
    if (shorter.digest !== longer.digest)
      return `${prefix} two results for the deadline "${shorter.name}": ${shorter.digest} and ${longer.digest}`
  const isChainValid =
    shorter.count + between.length === longer.count && between.reduce(computeChainHash, link) === longer.chain
  if (!isChainValid || !contradictsLog(shorter, link, between[0])) return undefined
  if (link !== shorter.chain)
    return `${prefix} two logs: the first ${shorter.count} receipts end in ${shorter.chain} in one, and in ${link} in the other`
  return `${prefix} two logs: one has ${shorter.count} receipts by ${formatInstant(shorter.completeThrough)}, and the other has more`
}

// Parses the signatures of a log page or an export, and checks a log and its digests against them.
import { computeChainHash, INITIAL_CHAIN_HASH } from '../../../host/extensions/signed-doc/index.ts'
import type { Field } from '../../files/field.ts'
import { contradictsLog } from './conflict.ts'
import type { LoggedReceipt } from './json.ts'
import { parseStatement, type Statement } from './statement.ts'

/** The `signedHead` and `signedDecisions` of a log page or an export. An unsigned export has neither. */
export interface LogSignatures {
  head: Statement<'head'> | undefined
  decisions: Statement<'decision'>[]
}

const MAX_DECISIONS = 10_000

/** Parses and verifies the signatures. A decision that is in `verifiedDecisions` is not verified again. */
export function parseLogSignatures(
  field: Field,
  verifiedDecisions: readonly Statement<'decision'>[] = [],
): LogSignatures {
  const head = field.member('signedHead').optional()?.orNull()
  const verified = new Map(verifiedDecisions.map((decision) => [decision.text, decision]))
  const decisions = field.member('signedDecisions').optional()?.items(0, MAX_DECISIONS) ?? []
  return {
    head: head && parseStatement(head, 'head'),
    decisions: decisions.map((item) => verified.get(item.text()) ?? parseStatement(item, 'decision')),
  }
}

export function listStatements({ head, decisions }: LogSignatures): Statement[] {
  return head ? [head, ...decisions] : decisions
}

/** Returns the chain hash of every prefix of `receipts`: index `n` is the hash after `n` receipts. */
export function computeChainLinks(receipts: readonly LoggedReceipt[]): string[] {
  const links = [INITIAL_CHAIN_HASH]
  for (const receipt of receipts) links.push(computeChainHash(links.at(-1) as string, receipt))
  return links
}

/** Returns a message for each statement in `signatures` that `receipts` or `digests` contradicts. */
export function findViolations(
  signatures: LogSignatures,
  receipts: readonly LoggedReceipt[],
  digests: ReadonlyMap<string, string>,
  links: readonly string[] = computeChainLinks(receipts),
): string[] {
  const statements = listStatements(signatures)
  return statements.flatMap((statement) => {
    const label = statement.type === 'decision' ? `signed decision "${statement.name}"` : 'signed head'
    if (statement.key !== statements[0]?.key) return `the ${label} has a different key than the other statements`
    if (statement.type === 'decision' && digests.get(statement.name) !== statement.digest)
      return `the ${label} has a different digest, ${statement.digest}`
    return contradictsLog(statement, links[statement.count] ?? '', receipts[statement.count])
      ? `the log does not match its ${label}`
      : []
  })
}

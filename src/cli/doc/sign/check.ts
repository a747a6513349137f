import { MISSING_DEPENDENCY_CODES } from '../../../../guest/shared/problem-codes.ts'
import type { SignedDocument } from '../../../../host/formats/document/index.ts'
import { Field } from '../../../files/field.ts'
import { DryRun } from '../../../fund/directory/dry-run.ts'
import type { Problem } from '../../../fund/directory/report.ts'
import { parseSettings, type Rules } from '../../../fund/directory/settings.ts'
import type { TargetFund } from './fund.ts'

/** Returns default rules in which the document's signers are admins. */
function createPermissiveRules({ signatures }: SignedDocument): Rules {
  return parseSettings(Field.json('the signers', { admins: signatures.map(({ kid }) => kid.shortId) }), '').rules
}

/** Returns the problems of `document`, except those that a document or key unavailable locally could resolve. */
export async function findDefiniteProblems(
  document: SignedDocument,
  referenced: readonly SignedDocument[],
  fund: TargetFund | undefined,
): Promise<Problem[]> {
  const available = [...(fund?.setupDocuments ?? []), ...referenced]
  // When a signature is added, the new document replaces the copy with the same `id` and `ver`.
  const context = available.filter(({ id, ver }) => id !== document.id || ver !== document.ver)
  const rules = fund?.rules ?? createPermissiveRules(document)
  const [verdict] = await DryRun.run({ ...rules, trusted: context.map(({ cid }) => cid) }, async (dryRun) => {
    await dryRun.validate(context)
    return dryRun.validate([document], fund?.isServed && Date.now())
  })
  const versions = new Set(context.map(({ ver }) => ver))
  const hasAllAncestors = context.every(({ parameters }) => parameters.every(({ ver }) => versions.has(ver)))
  // Only a first version identifies the author.
  const hasAuthors = context.every(({ id }) => versions.has(id))
  const inconclusiveCodes = [
    ...MISSING_DEPENDENCY_CODES,
    (fund?.hasRegistrations ?? true) && 'key-unknown',
    !hasAllAncestors && 'parameters',
    !hasAuthors && 'not-owner',
  ]
  return verdict?.problems.filter(({ code }) => !inconclusiveCodes.includes(code)) ?? []
}

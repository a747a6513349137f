import type { Reference } from 'hermes:signed-doc/types'
import { DOCUMENT_TYPES, getTypeLabel, SCOPE_KEYS, type TypeName } from '../shared/document-types.ts'
import type { AcceptedDocument } from '../validation/accepted-document-cache.ts'
import type { ValidationContext } from '../validation/context.ts'
import { formatVersion } from '../validation/problems.ts'

/** Checks that `found`, the target of `reference`, is accepted, is of `targetTypes`, and has the locator's CID. */
export function checkTarget(
  context: ValidationContext,
  field: string,
  reference: Reference,
  targetTypes: readonly TypeName[],
  found: AcceptedDocument | undefined,
): void {
  if (!found) {
    context.addMissingDependency('ref-missing', `${field} ${formatVersion(reference)} is not accepted`, reference)
    return
  }
  if (!found.type || !targetTypes.includes(found.type.name)) {
    const expected = targetTypes.map((name) => DOCUMENT_TYPES[name].label).join(' or ')
    const link = `${field} ${formatVersion(reference)}`
    context.addProblem('ref-type', `${link} is a ${getTypeLabel(found)}, not a ${expected}`)
  }
  if (reference.cid != null && reference.cid !== found.cid)
    context.addProblem(
      'ref-cid',
      `${field} ${formatVersion(reference)} is ${found.cid}, but the locator says ${reference.cid.slice(0, 100)}`,
    )
}

export function checkReferences(context: ValidationContext): void {
  for (const { field, reference, rule, found } of context.links)
    checkTarget(context, field, reference, rule.targetTypes, found)
  const { parameters } = context
  const { scopeKey } = context.entry
  const expectedType = scopeKey != null && context.usesRulesV2 && SCOPE_KEYS[scopeKey]
  if (!expectedType || !parameters || parameters.type?.name === expectedType) return
  const mismatch = `is a ${getTypeLabel(parameters)}, not a ${DOCUMENT_TYPES[expectedType].label}`
  context.addProblem('ref-type', `${scopeKey} ${formatVersion(parameters)} ${mismatch}`)
}

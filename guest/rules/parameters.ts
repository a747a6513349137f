import type { Uuid, Version } from 'hermes:signed-doc/types'
import { selectScope } from '../shared/scope.ts'
import type { AcceptedDocument } from '../validation/accepted-document-cache.ts'
import type { ValidationContext } from '../validation/context.ts'
import { formatVersion } from '../validation/problems.ts'

/** Returns the document's scope, without a locator. */
export function getScope(context: ValidationContext): Version | undefined {
  const scope = selectScope(context.header.parameters, (field) => context[field]?.metadata.under)
  return scope && { id: scope.id, ver: scope.ver }
}

function checkScope(context: ValidationContext, scopeIds: Uuid[], field: string, target?: AcceptedDocument): void {
  const targetScope = target?.metadata.under
  if (!targetScope || scopeIds.includes(targetScope.id)) return
  const message = `${field} ${formatVersion(target)} lies under parameters ${targetScope.id}`
  context.addProblem('parameters', `${message}, but this document lies under ${scopeIds.join(', then ') || 'none'}`)
}

/** Checks that the scope of each linked document is in this document's scope chain. */
export function checkParameters(context: ValidationContext): void {
  const { header } = context
  // The scope is unknown until the document that determines it is accepted.
  if (header.parameters.length > 0 ? !context.parameters : header.ref.length > 0 && !context.ref) return
  const scopeIds = context.accepted.getScopeChain(getScope(context))
  for (const { field, target } of context.links)
    if (field !== 'parameters') checkScope(context, scopeIds, field, target)
  const previous = header.chain?.previous
  if (previous) checkScope(context, scopeIds, 'chain', context.accepted.find(previous.id, previous.ver))
}

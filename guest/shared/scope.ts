// A document's scope is the parameters document that it belongs to. The scope chain adds that document's ancestors.

interface Version {
  id: string
  ver: string
}

/** Deeper than any real hierarchy. Only trusted documents can nest deeper or form a cycle. */
const MAX_SCOPE_DEPTH = 16

/** Returns a document's scope: its `parameters`, else the scope of its `ref`, else the scope of its `template`. */
export function selectScope(
  parameters: readonly Version[],
  getTargetScope: (field: 'ref' | 'template') => Version | undefined,
): Version | undefined {
  return parameters[0] ?? getTargetScope('ref') ?? getTargetScope('template')
}

/** Returns the IDs of `scope` and its ancestors, nearest first. The chain ends where `findParent` returns undefined. */
export function listScopeChain(
  scope: Version | undefined,
  findParent: (scope: Version) => Version | undefined,
): string[] {
  const scopeIds: string[] = []
  for (let next = scope; next && scopeIds.length < MAX_SCOPE_DEPTH; next = findParent(next)) scopeIds.push(next.id)
  return scopeIds
}

/**
 * Extends a scope chain that ended at the missing parent of trusted parameters, if that parent was accepted later.
 * `getAncestors` returns the ancestor IDs of the latest version of a parameters document, nearest first.
 */
export function extendScopeChain(
  scopeIds: readonly string[],
  getAncestors: (id: string) => readonly string[] | undefined,
): string[] {
  const extended = new Set(scopeIds)
  const visited = new Set<string>()
  for (let top = scopeIds.at(-1); top !== undefined && !visited.has(top); top = getAncestors(top)?.at(-1)) {
    visited.add(top)
    for (const id of getAncestors(top) ?? []) extended.add(id)
  }
  return [...extended]
}

/** Returns true if a deadline covers a proposal with the chain `scopeIds`. A deadline without a scope covers all. */
export function isCovered(deadlineScope: string | null | undefined, scopeIds: readonly string[]): boolean {
  return deadlineScope == null || scopeIds.includes(deadlineScope)
}

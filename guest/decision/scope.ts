import { type Cutoff, type FiledPage, readIndex } from 'hermes:signed-doc/api'
import type { Uuid } from 'hermes:signed-doc/types'
import { PARAMETERS_INDEX } from '../shared/indexes.ts'
import { extendScopeChain, isCovered } from '../shared/scope.ts'

function readAncestorsById(cutoff: Cutoff | undefined): Map<Uuid, Uuid[]> {
  const ancestors = new Map<Uuid, Uuid[]>()
  let after: string | undefined
  do {
    const page: FiledPage = readIndex(PARAMETERS_INDEX, cutoff, after, 1000)
    for (const { key, note } of page.items) ancestors.set(key, JSON.parse(note))
    after = page.next ?? undefined
  } while (after !== undefined)
  return ancestors
}

/** Creates a function that extends a stored scope chain with the ancestors that were accepted within `cutoff`. */
export function createAncestorResolver(cutoff: Cutoff | undefined): (scopeIds: Uuid[]) => Uuid[] {
  const ancestors = readAncestorsById(cutoff)
  return (scopeIds) => extendScopeChain(scopeIds, (id) => ancestors.get(id))
}

/** Creates a function that tests whether a deadline limited to `scope` covers the stored chain `scopeIds`. */
export function createCoverageTest(scope: Uuid | undefined, cutoff: Cutoff): (scopeIds: Uuid[]) => boolean {
  if (scope === undefined) return () => true
  const completeAncestors = createAncestorResolver(cutoff)
  return (scopeIds) => isCovered(scope, scopeIds) || isCovered(scope, completeAncestors(scopeIds))
}

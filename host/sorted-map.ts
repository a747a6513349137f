import { createRequire } from 'node:module'
import type SortedBtree from 'sorted-btree'

export type SortedMap<Value> = SortedBtree.default<string, Value>

// Node and bundlers disagree on what the default import of this CommonJS module is.
const BTree: typeof SortedBtree.default = createRequire(import.meta.url)('sorted-btree').default

function compareKeys(a: string, b: string): number {
  return a < b ? -1 : a === b ? 0 : 1
}

/** Returns a map whose keys are ordered by UTF-16 code unit. */
export function createSortedMap<Value>(entries: [string, Value][] = []): SortedMap<Value> {
  return new BTree(entries, compareKeys)
}

import { compileFunction } from 'node:vm'

export type Exports = Record<string, Record<string, ((...args: unknown[]) => unknown) | undefined> | undefined>

/** The resource handles that the bindings hold for one instance. */
export interface HandleTables {
  isEmpty(): boolean
  clear(): void
}

export type Instantiate = (
  getModule: (name: string) => WebAssembly.Module | undefined,
  imports: Record<string, object>,
  instantiateCore: (module: WebAssembly.Module, imports: WebAssembly.Imports) => WebAssembly.Instance,
) => Exports & { _util: { handleTables: HandleTables } }

/**
 * `HandleTables`, as source text in the scope of jco's variables. The bindings of a component with no resources lack
 * some of them. The first two slots of a table are its header.
 */
const HANDLE_TABLES_SOURCE = `[typeof HANDLE_INDEX_SPACES, typeof HANDLE_TABLES].includes('undefined')
? { isEmpty: () => true, clear() {} } : {
  isEmpty: () => [...HANDLE_INDEX_SPACES.values()].every(({ next, free }) => free.length === next - 1),
  clear() {
    if (HANDLE_INDEX_SPACES.size === 0) return
    HANDLE_INDEX_SPACES.clear()
    for (const table of Object.values(HANDLE_TABLES)) { table.length = 2; table._createdReps.clear() }
    for (const { captures } of STORE_TRAP.resourceTables) captures?.clear()
  },
}`

/**
 * Compiles jco's bindings from source text, so that a thread needs no file to start. `source` must be a module with no
 * imports. Each call of the returned function creates a copy of the bindings with separate state.
 */
export function compileBindings(source: string): () => Instantiate {
  const patched = source.replace(/^export /gm, '').replace('_util: {', `$& handleTables: ${HANDLE_TABLES_SOURCE},`)
  const body = `'use strict';${patched}\nreturn instantiate`
  return compileFunction(body, [], { filename: 'component.js' }) as () => Instantiate
}

import { ADD_EXTENSION_HINT, type Registry } from './registry.ts'
import { type LinkedComponent, STUBS_INTERFACE } from './sandbox/protocol.ts'
import { WASI_INTERFACES } from './sandbox/wasi-interfaces.ts'

const MAX_LISTED_MEMBERS = 8

/** Describes the imports and exports that match no extension. The component still runs, as on upstream Hermes. */
export function getLinkWarnings({ label, imports, exports }: LinkedComponent, registry: Registry): string[] {
  const missingImports = formatMembers(imports, (name, key) => !WASI_INTERFACES.has(name) && !registry.imports.has(key))
  const unusedExports = formatMembers(
    exports,
    (name, key) => name !== STUBS_INTERFACE && !isCalled(registry, name, key),
  )
  return [
    missingImports &&
      `${label} imports what this host does not provide, and an event that calls it will fail: ${missingImports}. ${ADD_EXTENSION_HINT}`,
    unusedExports && `${label} exports handlers that no extension of this host calls: ${unusedExports}`,
  ].filter(Boolean)
}

/** Formats the members that `shouldList` selects as `interface (a, b); interface (c)`. */
function formatMembers(
  interfaces: Record<string, string[]>,
  shouldList: (interfaceName: string, key: string) => boolean,
): string {
  const parts = Object.entries(interfaces).flatMap(([interfaceName, members]) => {
    const names = members.filter((member) => shouldList(interfaceName, `${interfaceName}#${member}`))
    if (names.length === 0) return []
    // jco represents a function outside any interface as an interface with the single member `default`.
    if (String(names) === 'default') return interfaceName
    const suffix = names.length > MAX_LISTED_MEMBERS ? ` and ${names.length - MAX_LISTED_MEMBERS} more` : ''
    return `${interfaceName} (${names.slice(0, MAX_LISTED_MEMBERS).join(', ')}${suffix})`
  })
  return parts.join('; ')
}

/** Whether some extension may call the guest export `key`. */
function isCalled({ extensions }: Registry, interfaceName: string, key: string): boolean {
  return extensions.values().some(({ calls, imports, events, start }) => {
    if (calls) return calls.includes(key)
    const packages = Object.keys(imports ?? {}).map((name) => name.split('/')[0])
    // An extension with no imports may call any export, if it has a hook that calls the guest.
    return packages.length > 0 ? packages.includes(interfaceName.split('/')[0]) : Boolean(events ?? start)
  })
}

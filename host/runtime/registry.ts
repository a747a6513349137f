import { getErrorMessage, HoraeError } from '../errors.ts'
import type { RegisteredImport } from './app-context.ts'
import type { Extension, HostClass, HostFunction, LocalImports } from './extension.ts'
import { isClassName } from './sandbox/handle-wire.ts'
import { getImportKey, type LocalSetup } from './sandbox/protocol.ts'

/** A runtime's extensions, validated and indexed. An import key has the form `interface#member`. */
export interface Registry {
  /** The extensions, by name. */
  extensions: Map<string, Extension>
  /** The imports of all extensions, by import key. */
  imports: Map<string, RegisteredImport>
  /** The import key of each resource class, by its prototype. */
  classes: Map<object, string>
  /** The import keys in every `Extension.oneWay`. */
  oneWay: string[]
  /** The import keys in every `Extension.delays`, except local imports. */
  delays: string[]
  locals: LocalSetup[]
}

export const ADD_EXTENSION_HINT = 'An extension can provide it: see --extension'

/** Throws `bad-config` if an extension is invalid, or if two extensions have the same name or import. */
export async function createRegistry(extensions: readonly Extension[]): Promise<Registry> {
  const registry: Registry = {
    extensions: new Map(),
    imports: new Map(),
    classes: new Map(),
    oneWay: [],
    delays: [],
    locals: [],
  }
  for (const extension of extensions) await registerExtension(registry, extension)
  return registry
}

async function registerExtension(registry: Registry, extension: Extension): Promise<void> {
  const { name, local, oneWay = [], delays = [] } = extension
  if (typeof name !== 'string' || !/^[a-z][a-z0-9-]{0,63}$/.test(name))
    throw createExtensionError(name, 'must have a name of up to 64 lower-case letters, digits and hyphens')
  if (registry.extensions.has(name)) throw createExtensionError(name, 'is listed twice')
  registry.extensions.set(name, extension)
  const hostKeys = registerImports(registry, extension, extension.imports ?? {}, false)
  if (local !== undefined) {
    const localKeys = registerImports(registry, extension, await loadLocalImports(name, local), true)
    registry.locals.push({ extension: name, moduleUrl: local.href, localKeys, hostKeys })
  }
  const missingKey = [...oneWay, ...delays].find((key) => registry.imports.get(key)?.extension !== extension)
  if (missingKey) throw createExtensionError(name, `lists ${missingKey} in oneWay or delays, but does not provide it`)
  registry.oneWay.push(...oneWay)
  registry.delays.push(...delays.filter((key) => !registry.imports.get(key)?.isLocal))
}

/** Returns the import keys that it registered. */
function registerImports(
  { imports, classes }: Registry,
  extension: Extension,
  interfaces: NonNullable<Extension['imports']>,
  isLocal: boolean,
): string[] {
  const { name } = extension
  const keys: string[] = []
  for (const [interfaceName, members] of Object.entries(interfaces))
    for (const [member, implementation] of Object.entries(members)) {
      const key = getImportKey(interfaceName, member)
      const provider = imports.get(key)?.extension.name
      // A function in `imports` overrides the extension's local import of the same name.
      if (isLocal && provider === name) continue
      if (provider) throw createExtensionError(name, `provides ${key}, which "${provider}" already provides`)
      const isClass = isClassName(member)
      if (isClass && isLocal) throw createExtensionError(name, `cannot provide the resource ${key} locally`)
      if (typeof implementation !== 'function' || (isClass && !implementation.prototype))
        throw createExtensionError(name, `must provide a ${isClass ? 'class' : 'function'} for ${key}`)
      if (isClass) classes.set(implementation.prototype, key)
      const run = isClass ? createClassImport(key, implementation as HostClass) : (implementation as HostFunction)
      imports.set(key, { extension, run, isLocal })
      keys.push(key)
    }
  return keys
}

async function loadLocalImports(name: string, url: URL): Promise<LocalImports> {
  const createError = (reason: string, cause?: unknown): HoraeError =>
    createExtensionError(name, `has local imports that ${reason}`, cause)
  if (!(url instanceof URL)) throw createError(`must be given as the URL of a module, not "${url}"`)
  const module = await import(url.href).catch((error: unknown): never => {
    throw createError(`cannot be loaded from ${url}: ${getErrorMessage(error)}`, error)
  })
  if (typeof module.default === 'object' && module.default) return module.default
  throw createError(`must be the default export of ${url}`)
}

/**
 * Wraps `hostClass` as a single import. The import calls the constructor if `member` is undefined, a static method if
 * `self` is undefined, and otherwise an instance method.
 */
function createClassImport(key: string, hostClass: HostClass): HostFunction {
  return (context: unknown, member: string | undefined, self: object | undefined, ...args: unknown[]): unknown => {
    if (member === undefined) return Reflect.construct(hostClass, [context, ...args])
    const method: unknown = Reflect.get(self ?? hostClass, member)
    const isInherited = method === Reflect.get(self ? Object.prototype : Function.prototype, member)
    if (typeof method !== 'function' || isInherited || member === 'constructor')
      throw createMissingImportError(`${key}.${member}`)
    return method.call(self ?? hostClass, context, ...args)
  }
}

function createExtensionError(name: string, reason: string, cause?: unknown): HoraeError {
  return new HoraeError('bad-config', `the extension "${name}" ${reason}`, { cause, field: 'extensions', value: name })
}

export function createMissingImportError(key: string): HoraeError {
  const message = `the guest called an import that this host does not provide: ${key}. ${ADD_EXTENSION_HINT}`
  return new HoraeError('guest-failed', message)
}

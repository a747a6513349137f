import { isClassName, isWireHandle, replaceObjects, type WireHandle } from './handle-wire.ts'
import type { HostChannel } from './host-channel.ts'
import type { LocalImportRunner } from './local-imports.ts'
import { DROP_IMPORT, type WorkerSetup } from './protocol.ts'

type Imports = Record<string, Record<string, unknown>>

/** Creates the guest thread's proxies for imports. Each proxy calls the host, which also reports a missing import. */
export class GuestImports {
  readonly #setup: WorkerSetup
  readonly #channel: HostChannel
  readonly #localImports: LocalImportRunner
  readonly #prototypes = new Map<string, object>()
  readonly #handles = new WeakMap<object, WireHandle>()

  constructor(setup: WorkerSetup, channel: HostChannel, localImports: LocalImportRunner) {
    this.#localImports = localImports
    this.#setup = setup
    this.#channel = channel
  }

  /** Returns the import object of the app's components. `wasi` provides each member that no extension provides. */
  createImports(wasi: Record<string, object>): Imports {
    const hostKeys = new Set(this.#setup.hostFunctions)
    const imports: Imports = {}
    for (const [interfaceName, members] of this.#setup.components.flatMap((component) =>
      Object.entries(component.imports),
    )) {
      const interfaceImports = imports[interfaceName] ?? {}
      imports[interfaceName] = interfaceImports
      for (const member of members) {
        const key = `${interfaceName}#${member}`
        const wasiMember = hostKeys.has(key) ? undefined : (wasi as Imports)[interfaceName]?.[member]
        interfaceImports[member] ??=
          wasiMember ?? (isClassName(member) ? this.#createClass(key) : this.#createFunction(key))
      }
    }
    return imports
  }

  /** Replaces each wire handle in `value` with a proxy object. */
  toGuest<Value>(value: Value): Value {
    if (!this.#setup.hasResources) return value
    return replaceObjects(value, (candidate) => {
      if (!isWireHandle(candidate)) return undefined
      const resource: object = Object.create(this.#prototypes.get(candidate['#class']) ?? null)
      this.#handles.set(resource, candidate)
      return resource
    })
  }

  /** Replaces each proxy object in `value` with its wire handle. */
  toHost<Value>(value: Value): Value {
    return this.#setup.hasResources ? replaceObjects(value, (candidate) => this.#handles.get(candidate)) : value
  }

  #createFunction(key: string): (...args: unknown[]) => unknown {
    return this.#localImports.wrapImport(key, this.#createForwarder(key), this.#setup.oneWay.includes(key))
  }

  #createForwarder(key: string): (...args: unknown[]) => unknown {
    const { oneWay, delays, hasResources } = this.#setup
    const channel = this.#channel
    const send = oneWay.includes(key) ? channel.callOneWay : delays.includes(key) ? channel.callDelay : channel.call
    if (!hasResources) return (...args) => send.call(channel, key, args)
    return (...args): unknown => {
      try {
        return this.toGuest(send.call(channel, key, this.toHost(args)))
      } catch (error) {
        if (error instanceof Error && 'payload' in error) error.payload = this.toGuest(error.payload)
        throw error
      }
    }
  }

  /** Returns a proxy class that has a method of every name, because the bindings do not list a resource's methods. */
  #createClass(key: string): object {
    const call = this.#createFunction(key)
    const isMethod = (name: string | symbol): name is string =>
      typeof name === 'string' && name !== 'prototype' && name !== 'then'
    const dropHandle = (resource: object): void =>
      this.#channel.post(DROP_IMPORT, [this.#handles.get(resource)?.['#id']])
    class Resource {
      [Symbol.dispose](): void {
        dropHandle(this)
      }
    }
    const methods: ProxyHandler<object> = {
      get: (_, name, self) => (isMethod(name) ? (...args: unknown[]) => call(name, self, ...args) : undefined),
    }
    Object.setPrototypeOf(Resource.prototype, new Proxy({}, methods))
    this.#prototypes.set(key, Resource.prototype)
    return new Proxy(Resource, {
      construct: (_, args) => call(undefined, undefined, ...args) as object,
      get: (target, name) =>
        isMethod(name) ? (...args: unknown[]) => call(name, undefined, ...args) : Reflect.get(target, name),
    })
  }
}

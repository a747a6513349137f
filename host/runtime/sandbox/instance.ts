import type { GuestCall } from '../extension.ts'
import type { Exports, Instantiate } from './bindings.ts'
import { type LinkedComponent, STUBS_INTERFACE } from './protocol.ts'
import { Snapshot } from './snapshot.ts'

/** One instance of a component. It is unusable after a failure. */
export class Instance {
  readonly #exports: Exports
  #stubs: string[] | undefined
  readonly #memories = new Set<WebAssembly.Memory>()
  readonly #snapshot: Snapshot | undefined

  /** @param takesSnapshot Records the initial state for `reset`, if the component supports snapshots. */
  constructor(
    component: LinkedComponent,
    instantiate: Instantiate,
    imports: Record<string, object>,
    takesSnapshot: boolean,
  ) {
    const cores: WebAssembly.Instance[] = []
    const { _util, ...exports } = instantiate(
      (name) => component.modules[name],
      imports,
      (module, coreImports) => {
        const core = new WebAssembly.Instance(module, coreImports)
        for (const value of Object.values(core.exports))
          if (value instanceof WebAssembly.Memory) this.#memories.add(value)
        cores.push(core)
        return core
      },
    )
    this.#exports = Object.fromEntries(Object.entries(exports).map(([name, value]) => [name.split('@')[0], value]))
    // A handle that a constructor keeps refers to an object of the host, whose state a snapshot would miss.
    if (takesSnapshot && component.supportsSnapshots && _util.handleTables.isEmpty())
      this.#snapshot = new Snapshot(cores, _util.handleTables)
  }

  /** Restores the initial state after a call that returned. If it returns false, the instance must be discarded. */
  reset(): boolean {
    return this.#snapshot?.restore() ?? false
  }

  /** Returns the exported function for `call`, or undefined if the component does not export it. */
  getHandler(call: GuestCall): ((...args: unknown[]) => unknown) | undefined {
    return this.#exports[call.interface]?.[call.function]
  }

  /** Whether the export for `call` is a stub that `horae build` generated for a handler that the app omits. */
  isStub(call: GuestCall): boolean {
    this.#stubs ??= (this.#exports[STUBS_INTERFACE]?.names?.() as string[] | undefined) ?? []
    return this.#stubs.includes(call.function)
  }

  get memoryBytes(): number {
    return [...this.#memories].reduce((sum, memory) => sum + memory.buffer.byteLength, 0)
  }
}

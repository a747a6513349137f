import type { HandleTables } from './bindings.ts'
import { StateExport } from './snapshot-modules.ts'
import { PAGE_BYTES } from './wasm-binary.ts'

function findExports<Value>(core: WebAssembly.Instance, prefix: string): Value[] {
  return Object.entries(core.exports).flatMap(([name, value]) => (name.startsWith(prefix) ? [value as Value] : []))
}

class MemoryImage {
  readonly #memory: WebAssembly.Memory
  readonly #hiddenPages: WebAssembly.Global | undefined
  readonly #bytes: Uint8Array

  constructor(memory: WebAssembly.Memory, hiddenPages: WebAssembly.Global | undefined) {
    this.#memory = memory
    this.#hiddenPages = hiddenPages
    this.#bytes = new Uint8Array(memory.buffer).slice()
  }

  /** Returns false if the memory has grown and its new pages cannot be hidden. */
  restore(): boolean {
    const current = new Uint8Array(this.#memory.buffer)
    const { length } = this.#bytes
    if (current.length > length) {
      if (!this.#hiddenPages) return false
      current.fill(0, length, current.length - this.#hiddenPages.value * PAGE_BYTES)
      this.#hiddenPages.value = (current.length - length) / PAGE_BYTES
    }
    current.set(this.#bytes)
    return true
  }
}

/** The state of a new instance whose modules come from `prepareForSnapshots`, and which holds no resource handle. */
export class Snapshot {
  readonly #images: MemoryImage[]
  readonly #globals: [global: WebAssembly.Global, value: unknown][]
  readonly #handles: HandleTables

  constructor(cores: WebAssembly.Instance[], handles: HandleTables) {
    // Several modules may share a memory, and at most one of them counts its hidden pages.
    const memories = new Map<WebAssembly.Memory, WebAssembly.Global | undefined>()
    for (const core of cores) {
      const [hiddenPages] = findExports<WebAssembly.Global>(core, StateExport.hiddenPages)
      for (const memory of findExports<WebAssembly.Memory>(core, StateExport.memory))
        memories.set(memory, hiddenPages ?? memories.get(memory))
    }
    this.#images = [...memories].map(([memory, hiddenPages]) => new MemoryImage(memory, hiddenPages))
    this.#globals = cores
      .flatMap((core) => findExports<WebAssembly.Global>(core, StateExport.global))
      .map((global) => [global, global.value])
    this.#handles = handles
  }

  /** Returns false if the state cannot be restored. The instance must then be discarded. */
  restore(): boolean {
    for (const [global, value] of this.#globals) global.value = value
    this.#handles.clear()
    return this.#images.every((image) => image.restore())
  }
}

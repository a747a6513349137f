import { readFileSync, statSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { LRUCache } from 'lru-cache'
import { type ErrorCode, getErrorMessage, HoraeError } from '../../errors.ts'
import { computeCacheKey, loadTranspiled } from './cache.ts'
import { limitMemory } from './memory-limit.ts'
import type { LinkedComponent } from './protocol.ts'
import { prepareForSnapshots } from './snapshot-modules.ts'

/** A path, a file URL, or the bytes of a component. A file may have up to 256 MiB. */
export type ComponentSource = string | URL | Uint8Array

type CompiledComponent = Omit<LinkedComponent, 'label'>

const MAGIC_HEX = '0061736d'
const COMPONENT_LAYER_HEX = '0100'
const HEADER_BYTES = 8
const MAX_FILE_BYTES = 256 * 1024 * 1024

/** V8 optimizes a module as it runs, so reusing the modules speeds up an app that is loaded repeatedly, as in tests. */
const compiledComponents = new LRUCache<string, CompiledComponent>({ max: 4 })

/** Reads, transpiles and compiles a component, with its memory limited to `memoryBytes`. */
export async function loadComponent(
  source: ComponentSource,
  memoryBytes: number,
  freshInstances = false,
): Promise<LinkedComponent> {
  const file = source instanceof Uint8Array ? undefined : source instanceof URL ? fileURLToPath(source) : source
  const label = file ?? 'the component'
  const createError = (reason: string, cause?: unknown): HoraeError =>
    new HoraeError('bad-component', `${label}: ${reason}`, { cause, file })
  const throwLoadError = (cause: unknown): never => {
    const summary = getErrorMessage(cause).split('\n').filter(Boolean).slice(0, 3).join(' ')
    throw createError(`this component cannot be loaded: ${summary}`, cause)
  }
  const bytes = source instanceof Uint8Array ? source : readComponentFile(label)
  const headerHex = bytes.subarray(0, HEADER_BYTES).toHex()
  if (!headerHex.startsWith(MAGIC_HEX)) throw createError('this is not a WebAssembly component')
  if (!headerHex.endsWith(COMPONENT_LAYER_HEX) || bytes.length < HEADER_BYTES)
    throw createError('this is a core WebAssembly module, not a component. Build it against a WIT world')

  const cacheKey = computeCacheKey(bytes)
  const compileComponent = async (): Promise<CompiledComponent> => {
    const { cores, ...metadata } = await loadTranspiled(bytes, cacheKey).catch(throwLoadError)
    const limitedCores = limitMemory(label, Object.values(cores), memoryBytes)
    const snapshotCores = freshInstances ? prepareForSnapshots(limitedCores) : undefined
    const compiledCores = await Promise.all(
      (snapshotCores ?? limitedCores).map((core) => WebAssembly.compile(core as BufferSource)),
    ).catch(throwLoadError)
    const modules = Object.keys(cores).map((name, index) => [name, compiledCores[index]])
    return { ...metadata, modules: Object.fromEntries(modules), supportsSnapshots: snapshotCores !== undefined }
  }
  const variantKey = `${cacheKey} ${memoryBytes} ${freshInstances}`
  const component = compiledComponents.get(variantKey) ?? (await compileComponent())
  compiledComponents.set(variantKey, component)
  return { label, ...component }
}

function readComponentFile(file: string): Uint8Array {
  const createError = (code: ErrorCode, reason: string, cause?: unknown): HoraeError =>
    new HoraeError(code, `${file}: ${reason}`, { cause, file })
  try {
    const stats = statSync(file, { throwIfNoEntry: false })
    if (!stats) throw createError('not-found', 'there is no such file')
    if (!stats.isFile()) throw createError('bad-component', 'this is not a file')
    if (stats.size <= MAX_FILE_BYTES) return readFileSync(file)
    throw createError('bad-component', `the component has ${stats.size} bytes; the limit is ${MAX_FILE_BYTES}`)
  } catch (error) {
    if (error instanceof HoraeError) throw error
    throw createError('io-failed', `cannot read the component: ${getErrorMessage(error)}`, error)
  }
}

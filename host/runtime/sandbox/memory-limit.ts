import { HoraeError } from '../../errors.ts'
import { encodeUnsigned, encodeVector, openSection, PAGE_BYTES, replaceSections, SectionId } from './wasm-binary.ts'

const HAS_MAXIMUM = 1
const MAX_PAGES = 65_536

interface Memory {
  initial: number
  maximum: number
}

/**
 * Sets a maximum on each memory that `modules` define, so that together they stay within `maxBytes`. A worker's
 * `resourceLimits` do not cover Wasm memory, and V8's flag would apply to the whole process.
 */
export function limitMemory(label: string, modules: Uint8Array[], maxBytes: number): Uint8Array[] {
  const memoriesByModule = modules.map((module) => findMemories(label, module))
  const memories = memoriesByModule.flat()
  const initialPages = memories.reduce((sum, { initial }) => sum + initial, 0)
  const freePages = Math.floor(maxBytes / PAGE_BYTES) - initialPages
  if (freePages < 0) {
    throw new HoraeError(
      'bad-component',
      `${label}: the component starts with ${initialPages * PAGE_BYTES} bytes of memory; the limit is ${maxBytes}`,
      { field: 'limits.memoryBytes', limit: maxBytes },
    )
  }
  const extraPagesPerMemory = Math.floor(freePages / memories.length)
  return modules.map((module, index) => {
    const limited = (memoriesByModule[index] ?? []).map(({ initial, maximum }) =>
      Uint8Array.of(
        HAS_MAXIMUM,
        ...encodeUnsigned(initial),
        ...encodeUnsigned(Math.min(maximum, initial + extraPagesPerMemory)),
      ),
    )
    return limited.length > 0
      ? replaceSections(module, [{ id: SectionId.memory, body: encodeVector(limited) }])
      : module
  })
}

function findMemories(label: string, module: Uint8Array): Memory[] {
  const reader = openSection(module, SectionId.memory)
  return reader.readVector((): Memory => {
    const { flags, initial, maximum = MAX_PAGES } = reader.readLimits()
    if (flags > HAS_MAXIMUM)
      throw new HoraeError('bad-component', `${label}: shared and 64-bit memories are not supported`)
    return { initial, maximum }
  })
}

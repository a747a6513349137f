// Rewrites a component's core modules so that `Snapshot` can reach all of their state.
import {
  BinaryReader,
  encodeSizedBytes,
  encodeUnsigned,
  encodeVector,
  openSection,
  replaceSections,
  type Section,
  SectionId,
} from './wasm-binary.ts'
import { Opcode, readInstruction, UnsupportedInstructionError } from './wasm-instructions.ts'

/** The prefixes of the exports that the rewrite adds. An index follows each. */
export const StateExport = {
  memory: 'horae:memory:',
  global: 'horae:global:',
  /** Counts the zeroed pages at the end of the module's memory that `memory.size` hides and `memory.grow` reuses. */
  hiddenPages: 'horae:hidden-pages:',
} as const

const ExternalKind = { function: 0, table: 1, memory: 2, global: 3, tag: 4 } as const
const I32 = 0x7f
/** i32, i64, f32 and f64. */
const NUMERIC_TYPES: readonly number[] = [I32, 0x7e, 0x7d, 0x7c]

interface FunctionBody {
  bytes: Uint8Array
  /** The positions of the `memory.size` and `memory.grow` instructions. */
  sizeInstructions: { opcode: number; start: number; end: number }[]
}

interface ParsedModule {
  bytes: Uint8Array
  /** The counts include imports. */
  memoryCount: number
  globalCount: number
  /** The mutable globals that the module defines. */
  mutableGlobals: { index: number; type: number }[]
  functions: FunctionBody[]
}

/** Returns undefined if a module can change state that a snapshot cannot restore, such as a table. */
export function prepareForSnapshots(modules: Uint8Array[]): Uint8Array[] | undefined {
  let parsed: ParsedModule[]
  try {
    parsed = modules.map(parseModule)
  } catch (error) {
    if (error instanceof UnsupportedInstructionError) return undefined
    throw error
  }
  if (parsed.some(({ mutableGlobals }) => mutableGlobals.some(({ type }) => !NUMERIC_TYPES.includes(type))))
    return undefined
  // The count of hidden pages is private to one module, so no other module may grow a memory.
  const allocators = parsed.filter(({ functions }) =>
    functions.some(({ sizeInstructions }) => sizeInstructions.some(({ opcode }) => opcode === Opcode.memoryGrow)),
  )
  const allocator = allocators.length === 1 && allocators[0]?.memoryCount === 1 ? allocators[0] : undefined
  return parsed.map((module) => rewriteModule(module, module === allocator))
}

function parseModule(bytes: Uint8Array): ParsedModule {
  const imports = openSection(bytes, SectionId.import)
  const importKinds = imports.readVector(() => readImportKind(imports))
  const countImports = (kind: number): number => importKinds.filter((imported) => imported === kind).length
  const importedGlobalCount = countImports(ExternalKind.global)

  const definitions = openSection(bytes, SectionId.global)
  const globals = definitions.readVector(() => {
    const global = { type: definitions.readType(), isMutable: definitions.readByte() === 1 }
    while (readInstruction(definitions) !== Opcode.end);
    return global
  })
  const code = openSection(bytes, SectionId.code)
  return {
    bytes,
    memoryCount: countImports(ExternalKind.memory) + openSection(bytes, SectionId.memory).readUnsigned(),
    globalCount: importedGlobalCount + globals.length,
    mutableGlobals: globals.flatMap(({ type, isMutable }, index) =>
      isMutable ? { index: importedGlobalCount + index, type } : [],
    ),
    functions: code.readVector(() => parseFunction(code.readSizedBytes())),
  }
}

function readImportKind(reader: BinaryReader): number {
  // The module name and the field name.
  reader.readSizedBytes()
  reader.readSizedBytes()
  const kind = reader.readByte()
  if (kind === ExternalKind.table || kind === ExternalKind.global) reader.readType()
  if (kind === ExternalKind.tag) reader.readByte()
  if (kind === ExternalKind.table || kind === ExternalKind.memory) reader.readLimits()
  // A type index, or the mutability of a global.
  else reader.readUnsigned()
  return kind
}

function parseFunction(bytes: Uint8Array): FunctionBody {
  const reader = new BinaryReader(bytes)
  // The declarations of locals.
  reader.readVector(() => [reader.readUnsigned(), reader.readType()])
  const sizeInstructions: FunctionBody['sizeInstructions'] = []
  while (!reader.isAtEnd) {
    const start = reader.offset
    const opcode = readInstruction(reader)
    if (opcode === Opcode.memorySize || opcode === Opcode.memoryGrow)
      sizeInstructions.push({ opcode, start, end: reader.offset })
  }
  return { bytes, sizeInstructions }
}

/** Only appends to the index spaces, so every existing index stays valid. */
function rewriteModule(module: ParsedModule, hidesPages: boolean): Uint8Array {
  const { bytes, memoryCount, globalCount, mutableGlobals, functions } = module
  const exports = [
    ...Array.from({ length: memoryCount }, (_, index) => encodeExport(StateExport.memory, ExternalKind.memory, index)),
    ...mutableGlobals.map(({ index }) => encodeExport(StateExport.global, ExternalKind.global, index)),
  ]
  if (!hidesPages) return replaceSections(bytes, [appendToSection(bytes, SectionId.export, exports)])

  const mutableZero = Uint8Array.of(I32, 1, Opcode.i32Const, 0, Opcode.end)
  const replacements = createSizeReplacements(globalCount, globalCount + 1)
  const hiddenPages = encodeExport(StateExport.hiddenPages, ExternalKind.global, globalCount)
  return replaceSections(bytes, [
    appendToSection(bytes, SectionId.global, [mutableZero, mutableZero]),
    appendToSection(bytes, SectionId.export, [...exports, hiddenPages]),
    { id: SectionId.code, body: encodeVector(functions.map((body) => rewriteFunction(body, replacements))) },
  ])
}

function encodeExport(prefix: string, kind: number, index: number): Uint8Array {
  return Uint8Array.of(...encodeSizedBytes(Buffer.from(prefix + index)), kind, ...encodeUnsigned(index))
}

function appendToSection(module: Uint8Array, id: number, items: Uint8Array[]): Section {
  const reader = openSection(module, id)
  const count = Uint8Array.from(encodeUnsigned(reader.readUnsigned() + items.length))
  return { id, body: Buffer.concat([count, reader.bytes.subarray(reader.offset), ...items]) }
}

/** Returns replacements for `memory.size` and `memory.grow` that let a memory appear to shrink, which Wasm lacks. */
function createSizeReplacements(hiddenIndex: number, temporaryIndex: number): Record<'size' | 'grow', Uint8Array> {
  const getHidden = [Opcode.globalGet, ...encodeUnsigned(hiddenIndex)]
  const setHidden = [Opcode.globalSet, ...encodeUnsigned(hiddenIndex)]
  const getTemporary = [Opcode.globalGet, ...encodeUnsigned(temporaryIndex)]
  const setTemporary = [Opcode.globalSet, ...encodeUnsigned(temporaryIndex)]
  const minusOne = [Opcode.i32Const, 0x7f]
  const size = [Opcode.memorySize, 0, ...getHidden, Opcode.i32Sub]
  const grow = [
    // temporary = the requested pages; if (temporary <= hidden)
    [...setTemporary, ...getTemporary, ...getHidden, Opcode.i32LeU, Opcode.if, I32],
    // result = memory.size - hidden; hidden -= temporary
    [...size, ...getHidden, ...getTemporary, Opcode.i32Sub, ...setHidden],
    // else temporary = memory.grow(temporary - hidden)
    [Opcode.else, ...getTemporary, ...getHidden, Opcode.i32Sub, Opcode.memoryGrow, 0, ...setTemporary],
    // if (temporary == -1) result = -1
    [...getTemporary, ...minusOne, Opcode.i32Eq, Opcode.if, I32, ...minusOne],
    // else result = temporary - hidden; hidden = 0
    [Opcode.else, ...getTemporary, ...getHidden, Opcode.i32Sub, Opcode.i32Const, 0, ...setHidden],
    [Opcode.end, Opcode.end],
  ]
  return { size: Uint8Array.from(size), grow: Uint8Array.from(grow.flat()) }
}

function rewriteFunction(
  { bytes, sizeInstructions }: FunctionBody,
  { size, grow }: Record<'size' | 'grow', Uint8Array>,
): Uint8Array {
  const parts = sizeInstructions.flatMap(({ opcode, start }, index) => [
    bytes.subarray(sizeInstructions[index - 1]?.end, start),
    opcode === Opcode.memoryGrow ? grow : size,
  ])
  return encodeSizedBytes(Buffer.concat([...parts, bytes.subarray(sizeInstructions.at(-1)?.end)]))
}

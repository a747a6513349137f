import type { BinaryReader } from './wasm-binary.ts'

export const Opcode = {
  if: 0x04,
  else: 0x05,
  end: 0x0b,
  globalGet: 0x23,
  globalSet: 0x24,
  memorySize: 0x3f,
  memoryGrow: 0x40,
  i32Const: 0x41,
  i32Eq: 0x46,
  i32LeU: 0x4d,
  i32Sub: 0x6b,
} as const

type SkipImmediates = (reader: BinaryReader) => unknown

/** An instruction changes a table or a segment, or belongs to a proposal that is not decoded here, such as GC. */
export class UnsupportedInstructionError extends Error {}

const skipNothing: SkipImmediates = () => {}
const skipNumber: SkipImmediates = (reader) => reader.readUnsigned()
const skipTwoNumbers: SkipImmediates = (reader) => [reader.readUnsigned(), reader.readUnsigned()]

function skipBytes(count: number): SkipImmediates {
  return (reader): void => {
    reader.offset += count
  }
}

function skipMemoryArgument(reader: BinaryReader): void {
  const hasMemoryIndex = reader.readUnsigned() & 0x40
  if (hasMemoryIndex) reader.readUnsigned()
  reader.readUnsigned()
}

function skipTryTable(reader: BinaryReader): void {
  reader.readType()
  // Catch clauses 0 and 1 have a tag before their label.
  reader.readVector(() => (reader.readByte() < 2 ? skipTwoNumbers : skipNumber)(reader))
}

function listRange(first: number, last: number): number[] {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index)
}

/** Returns a function that skips the immediates of an opcode. A later entry of `groups` overrides an earlier one. */
function createDecoder(
  groups: [opcodes: number[], skip: SkipImmediates][],
): (reader: BinaryReader, opcode: number) => void {
  const table: (SkipImmediates | undefined)[] = []
  for (const [opcodes, skip] of groups) for (const opcode of opcodes) table[opcode] = skip
  return (reader, opcode): void => {
    const skip = table[opcode]
    if (!skip) throw new UnsupportedInstructionError()
    skip(reader)
  }
}

/** After 0xFC: saturating conversions; `memory.init` and `memory.copy`; `memory.fill` and `table.size`. */
const skipMiscellaneous = createDecoder([
  [listRange(0, 7), skipNothing],
  [[8, 10], skipTwoNumbers],
  [[11, 16], skipNumber],
])

/** After 0xFD: operators; loads and stores; constants and shuffles; lane operators; lane loads and stores. */
const skipVector = createDecoder([
  [listRange(0, 0x113), skipNothing],
  [[...listRange(0, 11), 92, 93], skipMemoryArgument],
  [[12, 13], skipBytes(16)],
  [listRange(21, 34), skipBytes(1)],
  [listRange(84, 91), (reader) => [skipMemoryArgument(reader), reader.readByte()]],
])

const skipImmediates = createDecoder([
  // Control, parametric, numeric and reference instructions with no immediate.
  [[0x00, 0x01, 0x05, 0x0a, 0x0b, 0x0f, 0x19, 0x1a, 0x1b, ...listRange(0x45, 0xc4), 0xd1, 0xd4], skipNothing],
  // `block`, `loop`, `if` and `try`.
  [[0x02, 0x03, 0x04, 0x06], (reader) => reader.readType()],
  // Exceptions, branches and calls.
  [[0x07, 0x08, 0x09, 0x0c, 0x0d, 0x10, 0x12, 0x14, 0x15, 0x18, 0xd5, 0xd6], skipNumber],
  // Variables, `table.get`, `memory.size`, `memory.grow`, and integer and reference constants.
  [[...listRange(0x20, 0x25), ...listRange(0x3f, 0x42), 0xd0, 0xd2], skipNumber],
  // `br_table`.
  [[0x0e], (reader) => [reader.readVector(() => reader.readUnsigned()), reader.readUnsigned()]],
  // Indirect calls.
  [[0x11, 0x13], skipTwoNumbers],
  // Typed `select`.
  [[0x1c], (reader) => reader.readVector(() => reader.readType())],
  [[0x1f], skipTryTable],
  [listRange(0x28, 0x3e), skipMemoryArgument],
  // Float constants.
  [[0x43], skipBytes(4)],
  [[0x44], skipBytes(8)],
  [[0xfc], (reader) => skipMiscellaneous(reader, reader.readUnsigned())],
  [[0xfd], (reader) => skipVector(reader, reader.readUnsigned())],
])

/**
 * Moves `reader` past one instruction, and returns its first byte.
 * @throws UnsupportedInstructionError if the instruction may change state outside memories and globals.
 */
export function readInstruction(reader: BinaryReader): number {
  const opcode = reader.readByte()
  skipImmediates(reader, opcode)
  return opcode
}

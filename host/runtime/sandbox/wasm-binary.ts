// Reads and writes the parts of the WebAssembly binary format that the sandbox rewrites in a core module.

const HEADER_BYTES = 8
export const PAGE_BYTES = 65_536

export const SectionId = { import: 2, memory: 5, global: 6, export: 7, code: 10 } as const
/** The required order of sections. Custom sections, with ID 0, may be anywhere. */
const SECTION_ORDER: readonly number[] = [1, 2, 3, 4, 5, 13, 6, 7, 8, 9, 12, 10, 11]

export interface Section {
  id: number
  body: Uint8Array
}

export class BinaryReader {
  readonly bytes: Uint8Array
  offset = 0

  constructor(bytes: Uint8Array) {
    this.bytes = bytes
  }

  get isAtEnd(): boolean {
    return this.offset >= this.bytes.length
  }

  readByte(): number {
    return this.bytes[this.offset++] ?? 0
  }

  /** Reads an unsigned LEB128 number. It also skips a signed one. */
  readUnsigned(): number {
    let value = 0
    for (let scale = 1, byte = 0x80; byte & 0x80; scale *= 0x80) {
      byte = this.readByte()
      value += (byte & 0x7f) * scale
    }
    return value
  }

  /** Reads a length and that many bytes. */
  readSizedBytes(): Uint8Array {
    const length = this.readUnsigned()
    this.offset += length
    return this.bytes.subarray(this.offset - length, this.offset)
  }

  /** Reads a count and that many items. */
  readVector<Item>(readItem: () => Item): Item[] {
    return Array.from({ length: this.readUnsigned() }, readItem)
  }

  /** Reads a value type or a block type, and returns its code without any heap type. */
  readType(): number {
    const code = this.readUnsigned()
    if (code === 0x63 || code === 0x64) this.readUnsigned()
    return code
  }

  /** Reads the limits of a memory or a table. Bit 0 of `flags` says that there is a maximum. */
  readLimits(): { flags: number; initial: number; maximum?: number } {
    const flags = this.readUnsigned()
    return { flags, initial: this.readUnsigned(), maximum: flags & 1 ? this.readUnsigned() : undefined }
  }
}

export function encodeUnsigned(value: number): number[] {
  return value < 0x80 ? [value] : [(value & 0x7f) | 0x80, ...encodeUnsigned(value >>> 7)]
}

export function encodeSizedBytes(bytes: Uint8Array): Uint8Array {
  return Buffer.concat([Uint8Array.from(encodeUnsigned(bytes.length)), bytes])
}

export function encodeVector(items: Uint8Array[]): Uint8Array {
  return Buffer.concat([Uint8Array.from(encodeUnsigned(items.length)), ...items])
}

function readSections(module: Uint8Array): Section[] {
  const reader = new BinaryReader(module.subarray(HEADER_BYTES))
  const sections: Section[] = []
  while (!reader.isAtEnd) sections.push({ id: reader.readByte(), body: reader.readSizedBytes() })
  return sections
}

/** A missing section reads as an empty vector. */
export function openSection(module: Uint8Array, id: number): BinaryReader {
  return new BinaryReader(readSections(module).find((section) => section.id === id)?.body ?? Uint8Array.of(0))
}

/** Returns a copy of `module` in which each of `replacements` replaces the section with its ID, or is inserted. */
export function replaceSections(module: Uint8Array, replacements: Section[]): Uint8Array {
  const sections = readSections(module)
  for (const section of replacements) {
    const rank = SECTION_ORDER.indexOf(section.id)
    const index = sections.findIndex(({ id }) => SECTION_ORDER.indexOf(id) >= rank)
    sections.splice(index === -1 ? sections.length : index, Number(sections[index]?.id === section.id), section)
  }
  const encoded = sections.flatMap(({ id, body }) => [Uint8Array.of(id, ...encodeUnsigned(body.length)), body])
  return Buffer.concat([module.subarray(0, HEADER_BYTES), ...encoded])
}

import { randomBytes } from 'node:crypto'
import { HoraeError } from '../../errors.ts'

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i
const HEX = '0123456789abcdef'
const BYTE_OFFSETS: readonly number[] = [0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34]
const textBuffer = Buffer.alloc(36, '-')

export function formatUuid(bytes: Uint8Array): string {
  // Concatenated slices would form a rope of nine strings, which V8 must flatten on the first use.
  for (let index = 0; index < 16; index++) {
    const [byte, offset] = [bytes[index] as number, BYTE_OFFSETS[index] as number]
    textBuffer[offset] = HEX.charCodeAt(byte >> 4)
    textBuffer[offset + 1] = HEX.charCodeAt(byte & 15)
  }
  return textBuffer.toString('latin1')
}

/** Returns the UUID in lower case. Throws `bad-input` unless `text` is a UUID of `version`. */
export function parseUuid(text: string, version: 4 | 7): string {
  const createError = (message: string): HoraeError => new HoraeError('bad-input', message, { value: text })
  if (typeof text !== 'string' || !UUID.test(text))
    throw createError(`${JSON.stringify(text)} is not 32 hex digits in groups of 8-4-4-4-12`)
  if (text[14] !== String(version)) throw createError(`${text} is not a version ${version} UUID`)
  return text.toLowerCase()
}

/**
 * Creates a UUIDv7, as used for a document's `id` and `ver`.
 * @param time A `Date`, or milliseconds since the epoch. Defaults to now.
 * @param random The UUID's last 10 bytes, before the version and variant bits are set. Defaults to random bytes.
 */
export function uuidV7(time: number | Date = Date.now(), random: Uint8Array = randomBytes(10)): string {
  const milliseconds = Number(time)
  if (!Number.isInteger(milliseconds) || milliseconds < 0 || milliseconds >= 2 ** 48) {
    const message = `a UUID's time must be whole milliseconds since 1970, not ${String(time)}`
    throw new HoraeError('bad-input', message, { field: 'time', value: time })
  }
  const bytes = Buffer.alloc(16)
  bytes.writeUIntBE(milliseconds, 0, 6)
  bytes.set(random.subarray(0, 10), 6)
  bytes.writeUInt8((bytes.readUInt8(6) & 0x0f) | 0x70, 6)
  bytes.writeUInt8((bytes.readUInt8(8) & 0x3f) | 0x80, 8)
  return formatUuid(bytes)
}

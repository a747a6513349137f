import { MAX_KEY_LENGTH, MAX_VALUE_DEPTH } from '../json-schema/core/index.ts'
import { DocumentError } from './document.ts'

/** Counts both values and object keys. */
const MAX_JSON_ITEMS = 100_000
/** Parsing a long number can take ten times as long as any other item. */
const MAX_LONG_NUMBERS = 20_000

interface JsonMeasurement {
  items: number
  /** The count of numbers that a double might not represent exactly. */
  longNumberCount: number
}

/** A double preserves any number of at most this many characters that has no exponent. */
const MAX_SHORT_NUMBER_LENGTH = 15
const MAX_SCANNED_STRING_BYTES = 32
const MAX_ESCAPE_BYTES = 6
const [QUOTE, BACKSLASH, COLON, LOWER_E] = [0x22, 0x5c, 0x3a, 0x65]
const [WORD, SKIP, OPEN, CLOSE, TEXT] = [0, 1, 2, 3, 4]

const BYTE_CLASSES = new Uint8Array(256).fill(WORD)
for (const byte of Buffer.from(' \t\n\r,:')) BYTE_CLASSES[byte] = SKIP
for (const byte of Buffer.from('[{')) BYTE_CLASSES[byte] = OPEN
for (const byte of Buffer.from(']}')) BYTE_CLASSES[byte] = CLOSE
BYTE_CLASSES[QUOTE] = TEXT

export function createPayloadLimitError(reason: string): DocumentError {
  return new DocumentError('too-large', `the payload ${reason}`)
}

/** Returns the offset after the JSON string that starts at `start`. */
function findStringEnd(bytes: Buffer, start: number): number {
  const { length } = bytes
  let offset = start + 1
  for (let byte = 0; offset < length; offset += byte === BACKSLASH ? 2 : 1) {
    byte = bytes[offset] as number
    if (byte === QUOTE) break
    // For a string longer than a typical key, `indexOf` is faster. A quote that follows no backslash is never escaped.
    if (offset - start === MAX_SCANNED_STRING_BYTES) {
      const quote = bytes.indexOf(QUOTE, offset)
      if (quote >= 0 && bytes[quote - 1] !== BACKSLASH) return quote + 1
    }
  }
  return offset + 1
}

function isLongKey(bytes: Buffer, start: number, end: number): boolean {
  let offset = end
  while (offset < bytes.length && bytes[offset] !== COLON && BYTE_CLASSES[bytes[offset] as number] === SKIP) offset++
  if (bytes[offset] !== COLON) return false
  if (end - start - 2 > MAX_ESCAPE_BYTES * MAX_KEY_LENGTH) return true
  try {
    return JSON.parse(bytes.toString('utf8', start, end)).length > MAX_KEY_LENGTH
  } catch {
    // The string is invalid, so the parser rejects the payload later.
    return false
  }
}

/**
 * Scans JSON without allocating values, and throws if it exceeds a limit. It does not check syntax, but it tokenizes
 * like a parser up to the first syntax error, where a parser stops.
 */
export function measureJson(bytes: Buffer): JsonMeasurement {
  let longNumberCount = 0
  let items = 0
  let depth = 0
  for (let offset = 0; offset < bytes.length;) {
    const start = offset
    const byteClass = BYTE_CLASSES[bytes[offset++] as number]
    if (byteClass === SKIP) continue
    if (byteClass === CLOSE) {
      depth--
      continue
    }
    if (++items > MAX_JSON_ITEMS) throw createPayloadLimitError(`has more than ${MAX_JSON_ITEMS} values and keys`)
    if (byteClass === OPEN) {
      if (++depth > MAX_VALUE_DEPTH) throw createPayloadLimitError(`nests deeper than ${MAX_VALUE_DEPTH} levels`)
    } else if (byteClass === TEXT) {
      offset = findStringEnd(bytes, start)
      if (offset - start - 2 > MAX_KEY_LENGTH && isLongKey(bytes, start, offset))
        throw createPayloadLimitError(`has a key of more than ${MAX_KEY_LENGTH} characters`)
    } else {
      let hasExponent = false
      for (; offset < bytes.length && BYTE_CLASSES[bytes[offset] as number] === WORD; offset++)
        if (((bytes[offset] as number) | 0x20) === LOWER_E) hasExponent = true
      const isNumber = (bytes[start] as number) < COLON
      if (isNumber && (hasExponent || offset - start > MAX_SHORT_NUMBER_LENGTH) && ++longNumberCount > MAX_LONG_NUMBERS)
        throw createPayloadLimitError(
          `has more than ${MAX_LONG_NUMBERS} numbers with an exponent or over ${MAX_SHORT_NUMBER_LENGTH} characters`,
        )
    }
  }
  return { items, longNumberCount }
}

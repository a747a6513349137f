import { createHash } from 'node:crypto'
import { KEY_END, type Range } from '../../store/index.ts'

// A stored key consists of parts joined by spaces. The first part is the row type:
//   x EXTENSION KEY                an extension's data
//   e EXTENSION TAG DUE SERIAL     an entry
//   n EXTENSION TAG NAME SERIAL    the index of entries by name; the value is the due time
//   d ID                           a dead letter
//   f EXTENSION TAG DUE SERIAL     the index of entries whose event has failed at least three times
//   c                              the kind of clock that the app runs on
//   p                              the paused tags

const UNSAFE_UNITS = /[^"-}]/g
const HAS_UNSAFE_UNIT = /[^"-}]/
const ESCAPE_SEQUENCES = /!([0-9a-f]{2})|~([0-9a-f]{4})/g
const MAX_PART_LENGTH = 128
/** The prefix of a hashed key part. It sorts after every escaped string. */
export const HASH_PREFIX = '~~'

function escapeUnit(unit: string): string {
  const code = unit.charCodeAt(0)
  return code <= 0x21 ? `!${code.toString(16).padStart(2, '0')}` : `~${code.toString(16).padStart(4, '0')}`
}

/** Escapes `text` to printable ASCII with no spaces. The escaping preserves order and prefixes. */
export function escapeKey(text: string): string {
  return HAS_UNSAFE_UNIT.test(text) ? text.replace(UNSAFE_UNITS, escapeUnit) : text
}

export function unescapeKey(key: string): string {
  return key.replace(ESCAPE_SEQUENCES, (_, low?: string, high?: string) =>
    String.fromCharCode(Number.parseInt(low ?? high ?? '', 16)),
  )
}

export function getDataKey(extension: string, key: string): string {
  return `x ${extension} ${escapeKey(key)}`
}

/** Returns `text` escaped, or hashed if it is long. The result preserves equality, but not order. */
export function toKeyPart(text: string): string {
  const escaped = escapeKey(text)
  return escaped.length <= MAX_PART_LENGTH
    ? escaped
    : HASH_PREFIX + createHash('sha256').update(escaped).digest('base64url')
}

export function getPrefixRange(prefix: string, limit: number = Number.MAX_SAFE_INTEGER): Range {
  return { from: prefix, to: prefix + KEY_END, limit }
}

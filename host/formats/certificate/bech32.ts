// Errors from @scure/base quote their input, which may be a secret key, so they are never propagated.
import { bech32, bech32m } from '@scure/base'
import { HoraeError } from '../../errors.ts'
import { rejectInput } from './input-errors.ts'

export const MAX_TEXT_LENGTH = 4 << 20

function checkLength(length: number, label: string): void {
  const limit = MAX_TEXT_LENGTH
  if (length > limit)
    throw new HoraeError('limit', `${label} has ${length} characters; the limit is ${limit}`, { limit })
}

function rejectPrefix(prefix: string, prefixes: readonly string[], label: string): never {
  const found = /sk$/.test(prefix) ? `${prefix}, a secret key` : prefix
  rejectInput(`${label} must have the prefix ${prefixes.join(' or ')}, not ${found}`)
}

/** Decodes bech32 or bech32m `text` that has one of `prefixes`. `label` names the text in error messages. */
export function readBech32(
  text: string,
  prefixes: readonly string[],
  label: string,
): { prefix: string; bytes: Uint8Array } {
  if (typeof text !== 'string') rejectInput(`${label} must be a string`)
  checkLength(text.length, label)
  // `trim` also removes a byte order mark.
  const trimmed = text.trim()
  if (trimmed === '') rejectInput(`${label} is empty`)
  if (/[^!-~]/.test(trimmed)) rejectInput(`${label} contains whitespace or a non-ASCII character`)
  const lower = trimmed.toLowerCase()
  if (trimmed !== lower && trimmed !== trimmed.toUpperCase()) rejectInput(`${label} mixes upper and lower case`)

  const decoded = bech32m.decodeUnsafe(lower, false) || bech32.decodeUnsafe(lower, false)
  if (!decoded) {
    const prefix = prefixes.find((candidate) => lower.startsWith(`${candidate}1`))
    if (prefix === undefined) rejectInput(`${label} must be bech32 text with the prefix ${prefixes.join(' or ')}`)
    const invalidIndex = lower.slice(prefix.length + 1).search(/[^02-9ac-hj-np-z]/)
    if (invalidIndex >= 0)
      rejectInput(`character ${prefix.length + invalidIndex + 2} of ${label} is not in the bech32 alphabet`)
    rejectInput(`${label} has a wrong checksum: it is mistyped or truncated`)
  }
  const { prefix, words } = decoded
  if (!prefixes.includes(prefix))
    rejectPrefix(prefix.length > 32 ? 'a prefix of over 32 characters' : prefix, prefixes, label)
  const bytes = bech32.fromWordsUnsafe(words) || rejectInput(`${label} has invalid padding after its last byte`)
  return { prefix, bytes }
}

export function writeBech32m(prefix: string, bytes: Uint8Array, label: string): string {
  const separatorAndChecksum = 7
  checkLength(prefix.length + Math.ceil((bytes.length * 8) / 5) + separatorAndChecksum, label)
  return bech32m.encode(prefix, bech32m.toWords(bytes), false)
}

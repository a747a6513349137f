import { HoraeError } from '../../host/errors.ts'
import { tryDecodeText } from './read.ts'

/** Returns the digits if `contents` is hex text, with any spacing, letter case, `0x` prefixes or enclosing quotes. */
export function extractHexDigits(contents: Uint8Array): string | undefined {
  const text = tryDecodeText(contents)?.trim() ?? ''
  const digits = text.replace(/^h?(['"])(.*)\1$/s, '$2').replace(/(^|[\s,])0x|^\\x|[\s,]/gi, '')
  return digits !== '' && !/[^0-9a-f]/i.test(digits) ? digits : undefined
}

/** Decodes `contents` if it is hex text, and otherwise returns it unchanged. `name` starts the error message. */
export function decodeIfHex(contents: Uint8Array, name: string): Uint8Array {
  const digits = extractHexDigits(contents)
  if (digits === undefined) return contents
  if (digits.length % 2 === 0) return Buffer.from(digits, 'hex')
  const message = `${name} contains hex text with an odd number of digits (${digits.length})`
  throw new HoraeError('bad-input', message, { file: name })
}

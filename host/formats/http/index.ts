// Converts HTTP headers between a guest's Unicode strings and Node's byte strings.
import { isUtf8 } from 'node:buffer'
import { HoraeError } from '../../errors.ts'

export type Header = [name: string, value: string]

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/
const CONTROL_CHARACTER = /[^\t -~\u0080-\uffff]/
const MAX_HEADER_BYTES = 65_536
/** Headers that control message framing or the connection, which only the host may set. */
const FRAMING_HEADERS: ReadonlySet<string> = new Set([
  'connection',
  'content-length',
  'expect',
  'keep-alive',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
])

export function isToken(text: string): boolean {
  return TOKEN.test(text)
}

/**
 * Validates a guest's headers, drops `FRAMING_HEADERS`, and converts the rest for Node: names in lower case, and values
 * as one character per UTF-8 byte. Error messages omit values and invalid names, which may contain secrets.
 */
export function encodeHeaders(headers: readonly Header[]): Header[] {
  const limit = MAX_HEADER_BYTES
  let bytes = 0
  return headers.flatMap(([name, value], index): Header[] => {
    bytes += name.length + Buffer.byteLength(value) + ': \r\n'.length
    if (bytes > limit)
      throw new HoraeError('limit', `the headers have over ${limit} bytes`, { field: 'headers', limit })
    if (!isToken(name)) {
      const message = `the name of header ${index + 1} is empty, or has a character that HTTP forbids`
      throw new HoraeError('bad-input', message)
    }
    if (CONTROL_CHARACTER.test(value))
      throw new HoraeError('bad-input', `the header ${name.slice(0, 80)} has a line break or another control character`)
    return FRAMING_HEADERS.has(name.toLowerCase()) ? [] : [[name.toLowerCase(), Buffer.from(value).toString('latin1')]]
  })
}

/** Converts received headers for a guest. A value is decoded as UTF-8 if that is valid, and otherwise as Latin-1. */
export function decodeHeaders(headers: Iterable<Header>): Header[] {
  return Array.from(headers, ([name, value]): Header => {
    const bytes = /[\x80-\xff]/.test(value) ? Buffer.from(value, 'latin1') : undefined
    return [name.toLowerCase(), bytes && isUtf8(bytes) ? bytes.toString() : value]
  })
}

/** Yields the pairs in Node's flat `rawHeaders` list. */
export function* iterateRawHeaders(rawHeaders: readonly string[]): Generator<Header> {
  for (let index = 0; index < rawHeaders.length; index += 2)
    yield [rawHeaders[index] as string, rawHeaders[index + 1] as string]
}

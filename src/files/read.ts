import { closeSync, fstatSync, openSync, readSync } from 'node:fs'
import { HoraeError } from '../../host/errors.ts'
import { createFileError } from './file-error.ts'
import { parseJson } from './json.ts'

export interface NamedText {
  /** Identifies the text in error messages. It is usually a path. */
  name: string
  text: string
}

const MIB = 1 << 20
const MAX_TEXT_BYTES = 128 * MIB
const UTF8_DECODER = new TextDecoder('utf-8', { fatal: true })

/** Returns the first `maxBytes` of a file, or all of a shorter file. `path` may be a pipe, which has no known size. */
export function readPrefix(path: string | Buffer, maxBytes: number): Buffer {
  let descriptor: number | undefined
  try {
    descriptor = openSync(path, 'r')
    // The extra byte lets the last read detect the end of the file without growing the buffer.
    let buffer = Buffer.allocUnsafeSlow(Math.min(fstatSync(descriptor).size + 1, maxBytes))
    let length = 0
    while (length < maxBytes) {
      if (length === buffer.length) buffer = Buffer.concat([buffer], Math.min(length * 2 + 65_536, maxBytes))
      const bytesRead = readSync(descriptor, buffer, length, buffer.length - length, null)
      if (bytesRead === 0) break
      length += bytesRead
    }
    return buffer.subarray(0, length)
  } catch (error) {
    throw createFileError('read', path, error)
  } finally {
    if (descriptor !== undefined) closeSync(descriptor)
  }
}

/** Reads a whole file. Throws `limit` if it is larger than `maxBytes`. */
export function readBytes(path: string, maxBytes: number): Buffer {
  const bytes = readPrefix(path, maxBytes + 1)
  if (bytes.length <= maxBytes) return bytes
  const limitText = maxBytes % MIB === 0 ? `${maxBytes / MIB} MiB` : `${maxBytes} bytes`
  const message = `cannot read ${path}: it is larger than the limit of ${limitText}`
  throw new HoraeError('limit', message, { file: path, limit: maxBytes })
}

/** Decodes UTF-8 and removes a byte order mark. Returns undefined if `bytes` is not valid UTF-8. */
export function tryDecodeText(bytes: Uint8Array): string | undefined {
  try {
    return UTF8_DECODER.decode(bytes)
  } catch {
    return undefined
  }
}

/** Like `tryDecodeText`, but throws an error that starts with `name`. */
export function decodeText(bytes: Uint8Array, name: string): string {
  const text = tryDecodeText(bytes)
  if (text !== undefined) return text
  throw new HoraeError('bad-input', `${name} is not valid UTF-8; save the file as UTF-8`, { file: name })
}

/** Removes zero and non-ASCII bytes, so that a safety check can search a file that is not valid UTF-8. */
export function extractAscii(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.filter((byte) => byte > 0 && byte < 0x80))
}

export function readText(path: string, maxBytes = MAX_TEXT_BYTES): string {
  return decodeText(readBytes(path, maxBytes), path)
}

/** Reads strict JSON, and rejects duplicate keys. */
export function readJson(path: string, maxBytes?: number): unknown {
  return parseJson(readText(path, maxBytes), path)
}

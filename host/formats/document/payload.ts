import { isUtf8 } from 'node:buffer'
import { brotliDecompressSync } from 'node:zlib'
import { getErrorMessage, hasCode } from '../../errors.ts'
import { type DecodeLimits, decodeCborWithCount, type Item, toBuffer } from '../cbor/index.ts'
import { MAX_VALUE_DEPTH } from '../json-schema/core/index.ts'
import { catchDocumentError, DocumentError, type SignedDocument } from './document.ts'
import { createPayloadLimitError } from './json-measure.ts'
import { parseJson } from './json-parse.ts'
import { CBOR_TYPE, JSON_TYPE, SCHEMA_TYPE } from './types.ts'
import { createMalformedError } from './values.ts'

export const MAX_PAYLOAD_BYTES = 8 << 20
export const CBOR_LIMITS: DecodeLimits = { depth: MAX_VALUE_DEPTH, items: 150_000, indefinite: true }

/** A payload, decompressed, and parsed if its content type is JSON or CBOR. */
export interface OpenPayload {
  bytes: Uint8Array
  /** A number that a double cannot represent is an `ExactNumber`, which `JSON.stringify` rounds. */
  json?: unknown
  cbor?: Item
  /** How many values and keys were parsed. */
  items: number
}

/** The decompressed payload exceeds the caller's `maxBytes`, so it was not parsed. */
export class PayloadOverflowError extends DocumentError {
  constructor(maxBytes: number) {
    super('too-large', `the payload expands to over the limit of ${maxBytes} bytes`)
  }
}

/**
 * Returns the decompressed payload, or null if there is none. Throws a `DocumentError` for invalid Brotli or a payload
 * over 8 MiB.
 * @example JSON.parse(new TextDecoder().decode(readPayload(document)))
 */
export function readPayload(document: SignedDocument): Uint8Array | null {
  return decompressPayload(document, MAX_PAYLOAD_BYTES)
}

function decompressPayload({ payloadBytes, compressed }: SignedDocument, maxBytes: number): Uint8Array | null {
  if (!compressed && payloadBytes && payloadBytes.length > maxBytes) throw new PayloadOverflowError(maxBytes)
  if (payloadBytes === null || !compressed) return payloadBytes
  let result: { buffer: Buffer; engine: { bytesWritten: number } }
  try {
    // zlib allocates output in whole chunks, and most payloads are far smaller than its default chunk.
    const chunkSize = Math.min(Math.max(payloadBytes.length * 4, 2048), 65_536)
    const options = { maxOutputLength: maxBytes, chunkSize, info: true }
    result = brotliDecompressSync(payloadBytes, options) as unknown as typeof result
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') throw new PayloadOverflowError(maxBytes)
    throw createMalformedError('content-encoding is "br", but the payload is not Brotli')
  }
  if (result.engine.bytesWritten < payloadBytes.length)
    throw createMalformedError('bytes follow the Brotli stream in the payload')
  return result.buffer
}

function requireUtf8(bytes: Uint8Array): Buffer {
  if (isUtf8(bytes)) return toBuffer(bytes)
  throw createMalformedError('the payload is not UTF-8')
}

export function decodePayloadText(bytes: Uint8Array): string {
  return requireUtf8(bytes).toString()
}

function parseCbor(bytes: Uint8Array): { cbor: Item; items: number } {
  try {
    const { item, items } = decodeCborWithCount(bytes, CBOR_LIMITS)
    return { cbor: item, items }
  } catch (error) {
    if (hasCode(error, 'limit')) throw createPayloadLimitError(`is past a limit: ${error.message}`)
    throw createMalformedError(`the payload is not one CBOR item: ${getErrorMessage(error)}`)
  }
}

function parsePayload(document: SignedDocument, maxBytes: number, rounded: boolean): OpenPayload | null {
  const bytes = decompressPayload(document, maxBytes)
  const { contentType } = document
  if (bytes === null) return null
  if (contentType === JSON_TYPE || contentType === SCHEMA_TYPE)
    return { bytes, ...parseJson(requireUtf8(bytes), rounded) }
  return contentType === CBOR_TYPE ? { bytes, ...parseCbor(bytes) } : { bytes, items: 0 }
}

/** Returns the parsed payload, null if there is none, or a `DocumentError` if it is invalid or exceeds `maxBytes`. */
export function openPayload(
  document: SignedDocument,
  maxBytes: number = MAX_PAYLOAD_BYTES,
): OpenPayload | DocumentError | null {
  return catchDocumentError(() => parsePayload(document, maxBytes, false))
}

/** Returns the payload as plain JSON for display, with numbers rounded to doubles, or undefined if it is not JSON. */
export function readJsonPayload(document: SignedDocument): unknown {
  const payload = catchDocumentError(() => parsePayload(document, MAX_PAYLOAD_BYTES, true))
  return payload instanceof DocumentError ? undefined : payload?.json
}

import { promisify } from 'node:util'
import { brotliDecompress } from 'node:zlib'
import type { DocumentStore } from '../../../host/extensions/signed-doc/index.ts'
import { MAX_PAYLOAD_BYTES, readDocument } from '../../../host/formats/document/index.ts'
import type { IndexedDocument } from './document-index.ts'

/** Parsing a larger payload on the main thread could delay other requests. */
const MAX_PARSED_BYTES = 64 << 10

/** Decompresses an accepted document's payload off the main thread. Returns undefined if it is absent or invalid. */
export async function decompressPayload(
  body: Uint8Array,
): Promise<{ bytes: Uint8Array; contentType?: string } | undefined> {
  const { payloadBytes: stored, compressed, contentType } = readDocument(body)
  if (stored === null) return undefined
  const decompress = (): Promise<Buffer | undefined> =>
    promisify(brotliDecompress)(stored, { maxOutputLength: MAX_PAYLOAD_BYTES }).catch(() => undefined)
  const bytes = compressed ? await decompress() : stored
  return bytes && { bytes, contentType }
}

/** Returns the number of bytes that `readSmallPayload` would parse. */
export function getSmallPayloadSize({ payloadSize }: IndexedDocument): number {
  return payloadSize > MAX_PARSED_BYTES ? 0 : payloadSize
}

/** Returns the parsed payload, or null if it exceeds `MAX_PARSED_BYTES` or is not JSON. */
export async function readSmallPayload(documents: DocumentStore, document: IndexedDocument): Promise<unknown> {
  if (getSmallPayloadSize(document) === 0) return null
  const [body] = await documents.readBodies([document.cid])
  const payload = body && (await decompressPayload(body))
  try {
    return JSON.parse(Buffer.from(payload?.bytes ?? []).toString())
  } catch {
    return null
  }
}

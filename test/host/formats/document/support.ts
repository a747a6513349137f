import type { SignedDocument } from '../../../../host/formats/document/document.ts'
import { type OpenPayload, openPayload } from '../../../../host/formats/document/payload.ts'

export const createPayloadDocument = (payload: string | Uint8Array) =>
  ({
    payloadBytes: Buffer.from(payload as string),
    compressed: false,
    contentType: typeof payload === 'string' ? 'application/json' : 'application/cbor',
  }) as unknown as SignedDocument

/** Text is opened as JSON, and bytes as CBOR. */
export function openTestPayload(payload: string | Uint8Array) {
  const open = openPayload(createPayloadDocument(payload))
  if (open instanceof Error) throw open
  return open as OpenPayload
}

export const createJsonList = (count: number, item: (index: number) => unknown) =>
  `[${Array.from({ length: count }, (_, index) => item(index)).join()}]`

/** A CBOR head in five bytes. */
export function encodeCborHead(major: number, argument: number) {
  const bytes = Buffer.of((major << 5) | 26, 0, 0, 0, 0)
  bytes.writeUInt32BE(argument, 1)
  return bytes
}

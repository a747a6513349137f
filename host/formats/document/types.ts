// Document types and content types. The type table is shared with the guest, which enforces it.
import { CBOR_TYPE, JSON_TYPE } from '../../../guest/shared/document-types.ts'

export * from '../../../guest/shared/document-types.ts'

/** Content types by their CoAP Content-Format number. */
export const CONTENT_FORMATS: ReadonlyMap<number, string> = new Map([
  [0, 'text/plain; charset=utf-8'],
  [50, JSON_TYPE],
  [60, CBOR_TYPE],
  [20_000, 'text/css; charset=utf-8'],
])

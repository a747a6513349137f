// A separate entry point, so that code which only reads documents does not load the CBOR encoder.
export { buildDocument, type DocumentDraft, encodeCbor, type SignOptions, signDocument, signWithAll } from './build.ts'
export { convertJsonToCbor } from './from-json.ts'

export { uuidTime } from '../../../guest/shared/time.ts'
export { type CatalystId, getVerbatimShortId, parseCatalystId } from './catalyst-id.ts'
export { computeCid, decodeCid, ensureCoseTag } from './cid.ts'
export {
  type Chain,
  DocumentError,
  type DocumentHeader,
  MAX_TAGGED_BYTES,
  type Reference,
  type Signature,
  type SignedDocument,
  type SignedParts,
} from './document.ts'
export { decodePublicKey, verifyEd25519 } from './ed25519.ts'
export { describeFileType, detectFileType, hasDocumentPrefix } from './file-type.ts'
export { readVerbatimCollaborators } from './header.ts'
export { createIdentity, type Identity } from './identity.ts'
export { parseJson } from './json-parse.ts'
export {
  CBOR_LIMITS,
  decodePayloadText,
  MAX_PAYLOAD_BYTES,
  type OpenPayload,
  openPayload,
  PayloadOverflowError,
  readJsonPayload,
  readPayload,
} from './payload.ts'
export { peekDocument, peekSignatures, readDocument, tryReadDocument } from './read.ts'
export { findTitle } from './title.ts'
export { CBOR_TYPE, getTypeInfo, isScope, JSON_TYPE, SCHEMA_TYPE, type TypeName, typeName } from './types.ts'
export { parseUuid, uuidV7 } from './uuid.ts'
export { verifySignature } from './verify.ts'

export {
  buildDocument,
  type DocumentDraft,
  type SignOptions,
  signDocument,
} from '../host/formats/document/build/index.ts'
export {
  type CatalystId,
  createIdentity,
  DocumentError,
  type Identity,
  parseCatalystId,
  type Reference,
  readDocument,
  readPayload,
  type Signature,
  type SignedDocument,
  type TypeName,
  typeName,
  uuidTime,
  uuidV7,
  verifySignature,
} from '../host/formats/document/index.ts'
export { createToken } from './fund/api/token.ts'

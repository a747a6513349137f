import { formatDiagnostic } from '../../../../host/formats/cbor/index.ts'
import {
  DocumentError,
  type DocumentHeader,
  openPayload,
  type Signature,
  type SignedDocument,
  typeName,
  uuidTime,
  verifySignature,
} from '../../../../host/formats/document/index.ts'

export interface SignerSummary {
  kid: string
  shortId: string
  role: number
  /** Whether the signature is valid. Null if the signer's key is unknown; it may be registered on chain. */
  holds: boolean | null
}

/** A document as `doc inspect --json` prints it. */
export interface DocumentSummary extends Omit<DocumentHeader, 'collaborators'> {
  cid: string
  size: number
  typeName: string | null
  written: string
  collaborators?: string[]
  signers: SignerSummary[]
  /** A JSON payload as its value, CBOR in diagnostic notation, and any other payload as hex. */
  payload: unknown
  payloadForm: 'json' | 'cbor' | 'hex' | 'null' | 'unreadable'
  payloadFault?: string
}

/** Returns the keys that a fund has for one role of a user. */
export type RoleKeyLookup = (shortId: string, role: number) => { rotation: number; key?: string }[]

function summarizeSigner(document: SignedDocument, signature: Signature, getRoleKeys: RoleKeyLookup): SignerSummary {
  const { text, shortId, role, rotation } = signature.kid
  const roleKeys = getRoleKeys(shortId, role)
  const listed = roleKeys.find((roleKey) => roleKey.rotation === rotation)?.key
  if (roleKeys.length > 0 && listed === undefined) return { kid: text, shortId, role, holds: null }
  const isKeyKnown = listed !== undefined || (role === 0 && rotation === 0)
  const holds = verifySignature(document, signature, listed) || (isKeyKnown ? false : null)
  return { kid: text, shortId, role, holds }
}

function summarizePayload(document: SignedDocument): Pick<DocumentSummary, 'payload' | 'payloadForm' | 'payloadFault'> {
  const payload = openPayload(document)
  if (payload === null) return { payload, payloadForm: 'null' }
  if (payload instanceof DocumentError)
    return { payload: null, payloadForm: 'unreadable', payloadFault: payload.message }
  if (payload.json !== undefined) return { payload: payload.json, payloadForm: 'json' }
  if (payload.cbor) return { payload: formatDiagnostic(payload.cbor), payloadForm: 'cbor' }
  return { payload: payload.bytes.toHex(), payloadForm: 'hex' }
}

export function summarizeDocument(document: SignedDocument, getRoleKeys: RoleKeyLookup = () => []): DocumentSummary {
  const { cid, bytes, headerBytes: _header, payloadBytes: _payload, signatures, collaborators, ...header } = document
  return {
    cid,
    size: bytes.length,
    typeName: typeName(header.type) ?? null,
    ...header,
    written: new Date(uuidTime(header.ver)).toISOString(),
    collaborators: collaborators?.map(({ text }) => text),
    signers: signatures.map((signature) => summarizeSigner(document, signature, getRoleKeys)),
    ...summarizePayload(document),
  }
}

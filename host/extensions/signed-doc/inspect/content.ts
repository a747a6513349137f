import type { Content } from '#wit/hermes-signed-doc-api'
import type { Header, Signer } from '#wit/hermes-signed-doc-types'
import { toBuffer } from '../../../formats/cbor/index.ts'
import {
  DocumentError,
  decodePayloadText,
  getVerbatimShortId,
  type OpenPayload,
  type SignedDocument,
  type SignedParts,
  verifySignature,
} from '../../../formats/document/index.ts'

/** Public keys by `<short id>/<role>/<rotation>`, against which the host verifies signatures in advance. */
export type KeyHints = Readonly<Record<string, string>>

const MAX_SHORT_PAYLOAD_BYTES = 64
/** Each verification hashes the header and payload again. Beyond this total, the guest must call `verify` itself. */
const MAX_HASHED_BYTES = 16 << 20
/** A signature starts with a curve point that cannot be matched without the secret key. This prefix identifies it. */
const FINGERPRINT_BYTES = 18

export function verifySigners(document: SignedParts, findKey: (kid: string) => string | undefined): Signer[] {
  const maxVerifiedCount = MAX_HASHED_BYTES / (document.headerBytes.length + (document.payloadBytes?.length ?? 0))
  return document.signatures.map((signature, index): Signer => {
    const { shortId, scheme, role, rotation, encrypt } = signature.kid
    const triedKey = index < maxVerifiedCount ? findKey(`${shortId}/${role}/${rotation}`) : ''
    const holds = triedKey !== '' && verifySignature(document, signature, triedKey)
    return { person: shortId, admin: scheme === 'admin.catalyst', role, rotation, encrypt, triedKey, holds }
  })
}

export function getSignatureFingerprints({ signatures }: SignedParts): string[] {
  return signatures.map(({ bytes }) => toBuffer(bytes).toString('base64url', 0, FINGERPRINT_BYTES))
}

export function describePayload(
  payload: OpenPayload | DocumentError | null,
): Pick<Header, 'payload' | 'payloadSize' | 'payloadFault' | 'shortPayload'> {
  if (payload === null) return { payload: 'absent', payloadSize: 0 }
  if (payload instanceof DocumentError) {
    const { kind, message } = payload
    return { payload: kind === 'too-large' ? kind : 'unreadable', payloadSize: 0, payloadFault: message }
  }
  const { bytes, json } = payload
  const isShort = json !== undefined && bytes.length <= MAX_SHORT_PAYLOAD_BYTES
  const shortPayload = isShort ? decodePayloadText(bytes) : undefined
  return { payload: 'readable', payloadSize: bytes.length, shortPayload }
}

export function toUnreadableContent({ kind, message, unsigned }: DocumentError): Content {
  return { tag: 'unreadable', val: { kind, message, unsigned } }
}

/** Converts a decoded document to the WIT `content` that the guest receives. */
export function toReadableContent(
  document: SignedDocument,
  payload: OpenPayload | DocumentError | null,
  signers: Signer[],
): Content {
  const { cid, id, ver, contentType, ref, template, reply, parameters, chain, section, revocations } = document
  const val: Header = {
    cid,
    id,
    ver,
    docType: document.type,
    contentType,
    ref,
    template,
    reply,
    parameters,
    flat: document.flat,
    chain,
    section,
    collaborators: document.collaborators?.map(({ shortId }) => shortId),
    revocations: revocations === true ? { tag: 'all' } : revocations && { tag: 'versions', val: revocations },
    unknownFields: document.unknownFields,
    signers,
    ...describePayload(payload),
  }
  return { tag: 'readable', val }
}

/** Returns `content` with unnormalized IDs, for a fund that began in format 1, or undefined if no ID would differ. */
export function withIdsAsWritten(content: Content, { signatures, collaborators }: SignedDocument): Content | undefined {
  const ids = [...signatures.map(({ kid }) => kid), ...(collaborators ?? [])]
  if (content.tag !== 'readable' || ids.every(({ shortId, host }) => shortId.startsWith(host))) return undefined
  const shortIds = ids.map(getVerbatimShortId)
  const signers = content.val.signers.map((signer, index) => ({ ...signer, person: shortIds[index] as string }))
  const listed = collaborators && shortIds.slice(signers.length)
  return { tag: 'readable', val: { ...content.val, signers, collaborators: listed } }
}

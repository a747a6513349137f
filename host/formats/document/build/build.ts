import { brotliCompressSync, constants } from 'node:zlib'
import { Encoder, Tag } from 'cbor-x'
import { HoraeError, hasCode } from '../../../errors.ts'
import { toBuffer } from '../../cbor/index.ts'
import { getVerbatimShortId, parseCatalystId } from '../catalyst-id.ts'
import { decodeCid } from '../cid.ts'
import type { Chain, Reference, SignedDocument } from '../document.ts'
import { CONTENT_TYPE_LABEL } from '../header.ts'
import type { Identity } from '../identity.ts'
import { COSE_SIGN, KID_LABEL, readDocument } from '../read.ts'
import { CONTENT_FORMATS, DOCUMENT_TYPES, getTypeInfo, JSON_TYPE, type TypeName } from '../types.ts'
import { parseUuid, uuidV7 } from '../uuid.ts'
import { CID_TAG, UUID_TAG } from '../values.ts'
import { encodeSigStructure } from '../verify.ts'

/** One or more references. A `SignedDocument` is also a valid reference to itself. */
type References = Reference | readonly Reference[]

/** The input of `buildDocument`. */
export interface DocumentDraft {
  /** A type name such as `proposal`, or a type UUID. */
  type: TypeName | (string & {})
  /** A `Uint8Array` is used unchanged, null means no payload, and any other value is serialized as JSON. */
  payload: unknown
  /** The document's ID, a UUIDv7. Set it for a later version. Defaults to `ver`. */
  id?: string
  /** The version, a UUIDv7. Defaults to a new UUID for the current time. */
  ver?: string
  /** The payload's media type. Defaults to the standard one for `type`, or `application/json` for an unknown type. */
  contentType?: string
  /** Whether to compress the payload with Brotli. Defaults to true. */
  compress?: boolean
  /** The documents that this document is about, such as a comment's proposal. */
  ref?: References
  /** The form template that the payload must satisfy. */
  template?: References
  /** The comment that this comment replies to. */
  reply?: References
  /** The brand, campaign, category or contest that the document belongs to. */
  parameters?: References
  /** The position of a ballot checkpoint in its chain. */
  chain?: Chain
  /** A JSON Pointer into the payload of `reply`, or else of `ref`. */
  section?: string
  /** The collaborators' Catalyst IDs, in any form. */
  collaborators?: readonly string[]
  /** The `ver` values to revoke, or `true` to revoke every version. */
  revocations?: true | readonly string[]
}

export interface SignOptions {
  /**
   * The role to sign with. Defaults to the role that the document's type requires, or 0 for an unknown type. `admin`
   * signs with the `admin.catalyst` scheme.
   */
  role?: number | 'admin'
  /** The key rotation to put in the kid. Defaults to 0. */
  rotation?: number
}

const encoder = new Encoder({ mapsAsObjects: false, useRecords: false, tagUint8Array: false, variableMapSize: true })

/** Returns a copy of the encoding, because the encoder reuses its buffer. */
export function encodeCbor(value: unknown): Buffer {
  return Buffer.from(encoder.encode(value))
}

/** Removes duplicates and sorts in deterministic CBOR order: by encoded length, then bytewise. */
function sortCanonically<Value>(values: readonly Value[], getKey = (value: Value): unknown => value): Value[] {
  const keyed = new Map(values.map((value) => [encodeCbor(getKey(value)).toString('hex'), value]))
  return [...keyed].sort(([a], [b]) => a.length - b.length || (a < b ? -1 : 1)).map(([, value]) => value)
}

function encodeUuid(text: string, version: 4 | 7 = 7): Tag {
  return new Tag(Buffer.from(parseUuid(text, version).replaceAll('-', ''), 'hex'), UUID_TAG)
}

const POSITIONAL_REF_TYPES: readonly TypeName[] = ['contest-ballot', 'contest-delegation']

function encodeType(type: string): unknown {
  const typeText = Object.hasOwn(DOCUMENT_TYPES, type) ? DOCUMENT_TYPES[type as TypeName].uuid : type
  if (/^[a-z -]*$/i.test(typeText))
    throw new HoraeError('bad-input', `"${type}" is not a UUID, nor one of ${Object.keys(DOCUMENT_TYPES).join(', ')}`)
  const parts = /^\[(.*)\]$/.exec(typeText)?.[1]?.split(',')
  return parts ? parts.map((part) => encodeUuid(part, 4)) : encodeUuid(typeText, 4)
}

function encodeReference({ id, ver, cid }: Reference): unknown {
  const locator = cid === undefined ? Buffer.alloc(0) : toBuffer(decodeCid(cid))
  return [encodeUuid(id), encodeUuid(ver), new Map([['cid', new Tag(locator, CID_TAG)]])]
}

/** Returns undefined for an empty list, whose field the header omits. */
function encodeSet<Value>(values: readonly Value[], encode: (value: Value) => unknown): unknown {
  return values.length > 0 ? sortCanonically(values.map(encode)) : undefined
}

function encodeReferences(input: References = []): unknown {
  return encodeSet([input].flat(), encodeReference)
}

/** Rejects an unsorted `ref` if the payload refers to its items by index: sorting would change a vote's target. */
function checkRefOrder({ type, ref = [] }: DocumentDraft): void {
  if (!POSITIONAL_REF_TYPES.some((name) => getTypeInfo(name) === getTypeInfo(type))) return
  const input = [ref].flat()
  const encoded = new Map(input.map((item) => [encodeReference(item), item]))
  const expected = sortCanonically([...encoded.keys()]).map((item) => encoded.get(item))
  if (expected.every((item, index) => item === input[index])) return
  const expectedIds = expected.map((item) => item?.id).join(', ')
  const message = `ref must be sorted, because the payload refers to its items by index: ${expectedIds}`
  throw new HoraeError('bad-input', message, { field: 'ref' })
}

const encodeVersion = (ver: string): Tag => encodeUuid(ver)

function encodeCollaborator(text: string): Buffer {
  const id = parseCatalystId(text)
  const path = `${getVerbatimShortId(id)}/${id.role}/${id.rotation}`
  return Buffer.from(id.scheme === 'id.catalyst' ? id.text : `id.catalyst://${path}`)
}

function encodeHeader(draft: DocumentDraft, compressed: boolean): Buffer {
  checkRefOrder(draft)
  const { ver = uuidV7(), id = ver, chain, collaborators = [], revocations } = draft
  const contentType = draft.contentType ?? getTypeInfo(draft.type)?.contentType ?? JSON_TYPE
  const fields: [key: string | number, value: () => unknown][] = [
    [CONTENT_TYPE_LABEL, () => [...CONTENT_FORMATS].find(([, name]) => name === contentType)?.[0] ?? contentType],
    ['id', () => encodeUuid(id)],
    ['ver', () => encodeUuid(ver)],
    ['type', () => encodeType(draft.type)],
    ['ref', () => encodeReferences(draft.ref)],
    ['template', () => encodeReferences(draft.template)],
    ['reply', () => encodeReferences(draft.reply)],
    ['parameters', () => encodeReferences(draft.parameters)],
    ['chain', () => chain && (chain.previous ? [chain.height, encodeReference(chain.previous)] : [chain.height])],
    ['section', () => draft.section],
    ['collaborators', () => encodeSet(collaborators, encodeCollaborator)],
    ['revocations', () => revocations === true || (revocations && sortCanonically(revocations.map(encodeVersion)))],
    ['content-encoding', () => (compressed ? 'br' : undefined)],
  ]
  const entries = fields.flatMap(([key, value]): [unknown, unknown][] => {
    try {
      const encoded = value()
      return encoded === undefined ? [] : [[key, encoded]]
    } catch (error) {
      if (!hasCode(error, 'bad-input')) throw error
      const field = key === CONTENT_TYPE_LABEL ? 'contentType' : String(key)
      throw new HoraeError('bad-input', `${field}: ${error.message}`, { cause: error, field })
    }
  })
  return encodeCbor(new Map(sortCanonically(entries, ([key]) => key)))
}

function buildEnvelope(header: Uint8Array, payload: Uint8Array | null, signatures: Uint8Array[][]): SignedDocument {
  const signed = signatures.map(([signer, bytes]) => [signer, new Map(), bytes])
  return readDocument(encodeCbor(new Tag([header, new Map(), payload, signed], COSE_SIGN)))
}

/**
 * Builds an unsigned document in the current layout, with deterministic encoding. It applies none of a fund's rules.
 * @param draft The header fields and the payload. An invalid field throws `bad-input` with `field` set.
 * @example buildDocument({ type: 'proposal', payload: { title: 'Wallet kit' }, template, parameters })
 */
export function buildDocument(draft: DocumentDraft): SignedDocument {
  const { payload, compress = true } = draft
  if (payload === undefined)
    throw new HoraeError('bad-input', 'payload is missing; pass null for no payload', { field: 'payload' })
  if (payload === null) return buildEnvelope(encodeHeader(draft, false), null, [])
  const plain = payload instanceof Uint8Array ? payload : Buffer.from(JSON.stringify(payload))
  // The highest quality takes 50 times as long, and saves only a tenth of the size.
  const params = { [constants.BROTLI_PARAM_QUALITY]: 5, [constants.BROTLI_PARAM_SIZE_HINT]: plain.length }
  return buildEnvelope(encodeHeader(draft, compress), compress ? brotliCompressSync(plain, { params }) : plain, [])
}

/**
 * Returns a copy of `document` with one more signature, and so a new CID. The header, the payload and the existing
 * signatures are unchanged.
 * @param signer Provides the short ID for the kid, and signs.
 * @example signDocument(buildDocument(draft), createIdentity({ seed }))
 */
export function signDocument(document: SignedDocument, signer: Identity, options: SignOptions = {}): SignedDocument {
  return signWithAll(document, [signer], options)
}

/** Like `signDocument` for each of `signers` in order, but decodes the result only once. */
export function signWithAll(
  document: SignedDocument,
  signers: readonly Identity[],
  options: SignOptions = {},
): SignedDocument {
  const { role = getTypeInfo(document.type)?.signer ?? 0, rotation = 0 } = options
  const signatures = document.signatures.map(({ headerBytes, bytes }) => [headerBytes, bytes])
  for (const signer of signers) {
    const path = `${signer.shortId}/${role === 'admin' ? 0 : role}/${rotation}`
    const kid = parseCatalystId(`${role === 'admin' ? 'admin' : 'id'}.catalyst://${path}`)
    const signerHeader = encodeCbor(new Map([[KID_LABEL, Buffer.from(kid.text)]]))
    signatures.push([signerHeader, signer.sign(encodeSigStructure(document, signerHeader))])
  }
  return buildEnvelope(document.headerBytes, document.payloadBytes, signatures)
}

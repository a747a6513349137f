// Encodes the row of an accepted document. It is a document's largest row, so fields with default values are omitted.
import type { Header, Reference, Signer } from '#wit/hermes-signed-doc-types'
import { JSON_TYPE } from '../../formats/document/index.ts'
import type { DataReader } from '../../runtime/index.ts'
import type { AcceptedRecord } from './records.ts'

/** `<id> <ver> <cid>`, where `ver` is empty if it equals `id`, and `cid` is empty if the reference has none. */
type StoredLink = string
type StoredSigner = [person: string, role: number] | Signer

/** A `contentType` of null means that the header has no content type. */
type NonDefaultFields = Partial<Omit<Header, 'contentType'>> & { contentType?: string | null }

type CompactRow = [
  cid: string,
  /** Empty if `ver` equals the id, which is part of the row's key. */
  ver: string,
  docType: string,
  note: string,
  payloadSize: number,
  ref: StoredLink[],
  template: StoredLink[],
  reply: StoredLink[],
  parameters: StoredLink[],
  signers: StoredSigner[],
  nonDefault?: NonDefaultFields,
  buckets?: AcceptedRecord['buckets'],
]

/** Store formats 1 to 3 wrote the `AcceptedRecord` itself. */
export type AcceptedRow = CompactRow | AcceptedRecord

const ID_LENGTH = 36

function encodeLink({ id, ver, cid = '' }: Reference): StoredLink {
  return `${id} ${ver === id ? '' : ver} ${cid}`
}

function decodeLink(text: StoredLink): Reference {
  const [id, end] = [text.slice(0, ID_LENGTH), text.indexOf(' ', ID_LENGTH + 1)]
  return { id, ver: text.slice(ID_LENGTH + 1, end) || id, cid: text.slice(end + 1) || undefined }
}

function encodeSigner(signer: Signer): StoredSigner {
  const { person, admin, role, rotation, encrypt, triedKey, holds } = signer
  return !admin && rotation === 0 && !encrypt && triedKey === undefined && holds ? [person, role] : signer
}

function decodeSigner(stored: StoredSigner): Signer {
  if (!Array.isArray(stored)) return stored
  return { person: stored[0], admin: false, role: stored[1], rotation: 0, encrypt: false, holds: true }
}

/** The type of `nonDefault` lists every non-positional field of `Header`, so omitting a new field fails to compile. */
function getNonDefaultFields(header: Header): NonDefaultFields | undefined {
  type PositionalField =
    'cid' | 'id' | 'ver' | 'docType' | 'payloadSize' | 'ref' | 'template' | 'reply' | 'parameters' | 'signers'
  const { contentType = null, flat, unknownFields, payload } = header
  const nonDefault: { [Name in Exclude<keyof Header, PositionalField>]: NonDefaultFields[Name] } = {
    contentType: contentType === JSON_TYPE ? undefined : contentType,
    flat: flat || undefined,
    chain: header.chain,
    section: header.section,
    collaborators: header.collaborators,
    revocations: header.revocations,
    unknownFields: unknownFields.length > 0 ? unknownFields : undefined,
    payload: payload === 'readable' ? undefined : payload,
    payloadFault: header.payloadFault,
    shortPayload: header.shortPayload,
  }
  return Object.values(nonDefault).some((value) => value !== undefined) ? nonDefault : undefined
}

export function encodeAcceptedRow({ header, note, buckets }: AcceptedRecord): AcceptedRow {
  const { cid, id, ver, docType, payloadSize, ref, template, reply, parameters, signers } = header
  const row: CompactRow = [
    cid,
    ver === id ? '' : ver,
    docType,
    note,
    payloadSize,
    ref.map(encodeLink),
    template.map(encodeLink),
    reply.map(encodeLink),
    parameters.map(encodeLink),
    signers.map(encodeSigner),
  ]
  const nonDefault = getNonDefaultFields(header)
  if (nonDefault || buckets) row[10] = nonDefault ?? {}
  if (buckets) row[11] = buckets
  return row
}

export function decodeAcceptedRow(id: string, row: AcceptedRow): AcceptedRecord {
  if (!Array.isArray(row)) return row
  const [cid, ver, docType, note, payloadSize, ref, template, reply, parameters, signers, nonDefault, buckets] = row
  const header: Header = {
    cid,
    id,
    ver: ver || id,
    docType,
    contentType: JSON_TYPE,
    ref: ref.map(decodeLink),
    template: template.map(decodeLink),
    reply: reply.map(decodeLink),
    parameters: parameters.map(decodeLink),
    flat: false,
    unknownFields: [],
    signers: signers.map(decodeSigner),
    payload: 'readable',
    payloadSize,
  }
  if (nonDefault) Object.assign(header, nonDefault).contentType ??= undefined
  return { header, note, buckets }
}

/** Each of `keys` comes from `KEYS.latest` or `KEYS.superseded`. */
export async function readAccepted(reader: DataReader, keys: string[]): Promise<(AcceptedRecord | undefined)[]> {
  const rows = await reader.getMany<AcceptedRow>(keys)
  return rows.map((row, index) => row && decodeAcceptedRow((keys[index] as string).slice(2, 2 + ID_LENGTH), row))
}

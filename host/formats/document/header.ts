import { describeItem, type Item, isSimple, TRUE } from '../cbor/index.ts'
import type { CatalystId } from './catalyst-id.ts'
import { type Chain, DocumentError, type DocumentHeader, type Layout } from './document.ts'
import { CONTENT_FORMATS, LINK_FIELDS } from './types.ts'
import {
  createMalformedError,
  decodePart,
  isFlat,
  readCatalystId,
  readIdText,
  readList,
  readReference,
  readReferences,
  readText,
  readUuid,
  throwUnexpected,
} from './values.ts'

export const CONTENT_TYPE_LABEL = 3
const CONTENT_TYPE = 'content type'
const MAX_COLLABORATORS = 1000
const MAX_FIELDS = 64

const FIELD_NAMES = [...LINK_FIELDS, 'id', 'ver', 'type', 'chain', 'section', 'revocations', 'collaborators']
/** Maps each header key of any layout to its field name. */
const FIELD_BY_KEY: ReadonlyMap<string, string> = new Map([
  ...FIELD_NAMES.map((name): [string, string] => [name, name]),
  ['brand_id', 'parameters'],
  ['campaign_id', 'parameters'],
  ['category_id', 'parameters'],
  ['collabs', 'collaborators'],
])

type Fields = Map<string, { key: string; value: Item }>

function getFieldName(key: Item): string | undefined {
  if (key.kind === 'int') return key.value === CONTENT_TYPE_LABEL ? CONTENT_TYPE : undefined
  if (key.kind !== 'text') throwUnexpected('a header key', 'text or an integer', key)
  return FIELD_BY_KEY.get(key.value) ?? (/^content-encoding$/i.test(key.value) ? 'content-encoding' : undefined)
}

function decodeFields(bytes: Uint8Array): { fields: Fields; unknownFields: string[] } {
  // COSE encodes an empty protected header as a zero-length byte string.
  const header: Item = bytes.length === 0 ? { kind: 'map', entries: [] } : decodePart('the header', bytes)
  if (header.kind !== 'map') throwUnexpected('the header', 'a map', header)
  if (header.entries.length > MAX_FIELDS)
    throw new DocumentError('too-large', `the header has ${header.entries.length} keys; the limit is ${MAX_FIELDS}`)
  const fields: Fields = new Map()
  const unknown = new Set<unknown>()
  for (const [keyItem, value] of header.entries) {
    const field = getFieldName(keyItem)
    const label = (keyItem as { value: string | number | bigint }).value
    const previousKey = field === undefined ? undefined : fields.get(field)?.key
    if (previousKey !== undefined && previousKey !== String(label))
      throw createMalformedError(`the header has both "${previousKey}" and "${label}", which are one field`)
    if (previousKey !== undefined || unknown.has(label))
      throw createMalformedError(`the header repeats the key ${describeItem(keyItem)}`)
    if (field === undefined) unknown.add(label)
    else fields.set(field, { key: String(label), value })
  }
  return { fields, unknownFields: [...unknown].map((label) => String(label).slice(0, 200)) }
}

function readType(field: string, item: Item): string {
  if (item.kind !== 'array') return readUuid(field, item, 4)
  if (item.items.length === 0) throwUnexpected(field, 'at least one UUID', item)
  return `[${readList(field, item, 16).map((part) => readUuid(field, part, 4))}]`
}

function readContentType(_key: string, item: Item): string {
  if (item.kind !== 'int') return readText(`the ${CONTENT_TYPE}`, item).slice(0, 200)
  return CONTENT_FORMATS.get(Number(item.value)) ?? `content format ${item.value}`
}

function readEncoding(field: string, item: Item): boolean {
  return readText(field, item) === 'br' || throwUnexpected(field, '"br"', item)
}

function readChain(field: string, item: Item): Chain {
  const [height, previous, extra] = readList(field, item)
  if (!height || extra) throwUnexpected(field, '[height] or [height, reference]', item)
  if (height.kind !== 'int' || height.value !== (Number(height.value) | 0))
    throwUnexpected(`the height in ${field}`, 'a 32-bit integer', height)
  return { height: height.value, previous: previous && readReference(field, previous) }
}

function readRevocations(field: string, item: Item): true | string[] {
  if (isSimple(item, TRUE)) return true
  if (item.kind !== 'array') throwUnexpected(field, 'true or an array of versions', item)
  return readList(field, item).map((version) => readUuid(field, version, 7))
}

function readCollaborators(field: string, item: Item): CatalystId[] {
  return readList(field, item, MAX_COLLABORATORS).map((entry) => {
    const id = readCatalystId(`in ${field},`, entry)
    // Only the layouts that encode IDs as text may omit the scheme.
    if (id.scheme === 'id.catalyst' || (id.scheme === undefined && entry.kind === 'text')) return id
    throw createMalformedError(`in ${field}, ${id.text} must start with id.catalyst://`)
  })
}

function detectLayout(fields: Fields, header: DocumentHeader): Layout {
  const getKey = (field: string): string | undefined => fields.get(field)?.key
  if (header.type.startsWith('[')) {
    const listed = fields.get('collaborators')?.value
    const asText = listed?.kind === 'array' && listed.items[0]?.kind === 'text'
    return asText || header.scopeKey ? '0.0.2' : '0.0.3'
  }
  if (header.flat || getKey('collaborators') === 'collabs' || getKey('content-encoding') === 'Content-Encoding')
    return 'fund14'
  return LINK_FIELDS.some((field) => header[field].some(({ cid }) => cid === undefined)) ? '0.1' : '0.2'
}

function extractIdentity(fields: Fields): Pick<DocumentHeader, 'id' | 'ver' | 'type'> {
  const [id, ver, type] = [fields.get('id'), fields.get('ver'), fields.get('type')]
  if (id && ver && type)
    return { id: readUuid('id', id.value, 7), ver: readUuid('ver', ver.value, 7), type: readType('type', type.value) }
  const missing = ['id', 'ver', 'type'].filter((field) => !fields.has(field))
  throw new DocumentError('field-missing', `the header has no ${missing.join(' and no ')}`)
}

/** Returns the collaborators' IDs exactly as written. `bytes` must be a valid header. */
export function readVerbatimCollaborators(bytes: Uint8Array): string[] {
  const listed = decodeFields(bytes).fields.get('collaborators')?.value
  return listed?.kind === 'array' ? listed.items.map((item) => readIdText('collaborators', item)) : []
}

export function readIdentity(bytes: Uint8Array): Pick<DocumentHeader, 'id' | 'ver' | 'type'> {
  return extractIdentity(decodeFields(bytes).fields)
}

/** Decodes a protected header of any layout into one model. Keys and list items may be in any order. */
export function readHeader(bytes: Uint8Array): DocumentHeader {
  const { fields, unknownFields } = decodeFields(bytes)
  const readOptional = <Value>(field: string, read: (key: string, item: Item) => Value): Value | undefined => {
    const found = fields.get(field)
    return found && read(found.key, found.value)
  }
  const { id, ver, type } = extractIdentity(fields)
  const header: DocumentHeader = {
    id,
    ver,
    type,
    layout: '0.2',
    flat: LINK_FIELDS.some((field) => readOptional(field, (_, item) => isFlat(item))),
    contentType: readOptional(CONTENT_TYPE, readContentType),
    compressed: readOptional('content-encoding', readEncoding) ?? false,
    ref: readOptional('ref', readReferences) ?? [],
    template: readOptional('template', readReferences) ?? [],
    reply: readOptional('reply', readReferences) ?? [],
    parameters: readOptional('parameters', readReferences) ?? [],
    chain: readOptional('chain', readChain),
    section: readOptional('section', readText),
    collaborators: readOptional('collaborators', readCollaborators),
    revocations: readOptional('revocations', readRevocations),
    unknownFields,
  }
  const scopeKey = fields.get('parameters')?.key
  if (scopeKey?.endsWith('_id')) header.scopeKey = scopeKey
  header.layout = detectLayout(fields, header)
  header.flat ||= header.layout === 'fund14' && !LINK_FIELDS.some((field) => fields.has(field))
  if (header.layout === '0.2' && header.collaborators?.length === 0)
    throw createMalformedError('collaborators must list at least one ID, or be omitted')
  return header
}

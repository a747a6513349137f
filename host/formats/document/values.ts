// Readers for the CBOR values in a document. Each error names the field and the actual value.

import { getErrorMessage, hasCode } from '../../errors.ts'
import { decodeCbor, describeItem, type Item, toBuffer } from '../cbor/index.ts'
import { type CatalystId, parseCatalystId } from './catalyst-id.ts'
import { decodeLocator } from './cid.ts'
import { DocumentError, type Reference } from './document.ts'
import { formatUuid } from './uuid.ts'

export const UUID_TAG = 37
export const CID_TAG = 42
const MAX_LIST_ITEMS = 10_000

export function createMalformedError(message: string): DocumentError {
  return new DocumentError('malformed', message)
}

export function throwUnexpected(field: string, expected: string, actual: Item): never {
  throw createMalformedError(`${field} must be ${expected}, not ${describeItem(actual)}`)
}

export function decodePart(part: string, bytes: Uint8Array): Item {
  try {
    return decodeCbor(bytes, { depth: 64, items: 200_000, indefinite: false })
  } catch (error) {
    if (hasCode(error, 'limit')) throw new DocumentError('too-large', `${part} is past a limit: ${error.message}`)
    throw createMalformedError(`${part} is not one CBOR item: ${getErrorMessage(error)}`)
  }
}

export function readBytes(field: string, item: Item): Uint8Array {
  return item.kind === 'bytes' ? item.value : throwUnexpected(field, 'a byte string', item)
}

export function readText(field: string, item: Item): string {
  return item.kind === 'text' ? item.value : throwUnexpected(field, 'text', item)
}

export function readList(field: string, item: Item, maxItems: number = MAX_LIST_ITEMS): Item[] {
  if (item.kind !== 'array') throwUnexpected(field, 'an array', item)
  if (item.items.length <= maxItems) return item.items
  throw new DocumentError('too-large', `${field} has ${item.items.length} items; the limit is ${maxItems}`)
}

export function readUuid(field: string, item: Item, version: 4 | 7): string {
  const inner = item.kind === 'tag' && item.tag === UUID_TAG ? item.item : undefined
  if (inner?.kind !== 'bytes' || inner.value.length !== 16)
    throwUnexpected(field, 'a UUID (tag 37 around 16 bytes)', item)
  const uuid = formatUuid(inner.value)
  if (uuid[14] !== String(version))
    throw createMalformedError(`${field} must be a version ${version} UUID, not ${uuid}`)
  return uuid
}

function readLocator(field: string, item: Item | undefined): string | undefined {
  // An early draft of revision 0.0.2 had a BLAKE2b hash here, which cannot be compared with a CID.
  if (item === undefined || (item.kind === 'bytes' && item.value.length === 32)) return undefined
  if (item.kind === 'map' && item.entries.length === 0) return undefined
  const [key, value] = (item.kind === 'map' && item.entries.length === 1 && item.entries[0]) || []
  if (key?.kind !== 'text' || key.value !== 'cid' || value?.kind !== 'tag' || value.tag !== CID_TAG)
    throwUnexpected(`the locator in ${field}`, '{"cid": 42(bytes)}', item)
  return decodeLocator(readBytes(`the locator in ${field}`, value.item))
}

export function readReference(field: string, item: Item): Reference {
  const [id, ver, locator, extra] = item.kind === 'array' ? item.items : []
  if (!id || !ver || extra) throwUnexpected(`a reference in ${field}`, '[id, ver, locator]', item)
  return { id: readUuid(field, id, 7), ver: readUuid(field, ver, 7), cid: readLocator(field, locator) }
}

/** Returns true for the Fund 14 form of a reference field: one UUID or one `[id, ver]`, instead of a list. */
export function isFlat(item: Item): boolean {
  return (item.kind === 'array' ? item.items[0] : item)?.kind === 'tag'
}

export function readReferences(field: string, item: Item): Reference[] {
  if (isFlat(item)) return [readReference(field, item.kind === 'array' ? item : { kind: 'array', items: [item, item] })]
  const items = readList(field, item)
  if (items.length === 0) throwUnexpected(field, 'at least one reference', item)
  return items.map((reference) => readReference(field, reference))
}

/** Caches parsed IDs, because the same signers appear in many documents. */
const idCache = new Map<string, CatalystId>()
const MAX_CACHED_IDS = 10_000

export function readCatalystId(field: string, item: Item): CatalystId {
  const text = readIdText(field, item)
  try {
    const id = idCache.get(text) ?? Object.freeze(parseCatalystId(text))
    if (idCache.size >= MAX_CACHED_IDS) idCache.clear()
    idCache.set(text, id)
    return id
  } catch (error) {
    const excerpt = JSON.stringify(text.slice(0, 200))
    throw createMalformedError(`${field} ${excerpt} is not a Catalyst ID: ${getErrorMessage(error)}`)
  }
}

export function readIdText(field: string, item: Item): string {
  return item.kind === 'text' ? item.value : toBuffer(readBytes(field, item)).toString()
}

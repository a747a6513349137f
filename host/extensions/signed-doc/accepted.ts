// Stores accepted documents, and looks them up by id and ver.
import type { Acceptance, Brief, Document, HeaderList, Selector } from '#wit/hermes-signed-doc-api'
import type { Header, Version } from '#wit/hermes-signed-doc-types'
import { JSON_TYPE, SCHEMA_TYPE } from '../../formats/document/index.ts'
import type { Context } from '../../runtime/index.ts'
import { encodeAcceptedRow, readAccepted } from './accepted-rows.ts'
import { estimateHeaderBytes, RECORDS_PER_READ, splitIntoChunks } from './batching.ts'
import { checkResultSize, createApiError } from './errors.ts'
import { getEventState } from './event-state.ts'
import { addIndexEntry, checkIndexEntries } from './indexes.ts'
import { createAcceptedRecord, hasMembers, iterateFullHeaders } from './long-headers.ts'
import { type AcceptedRecord, KEYS, readCursor, type VerdictRecord } from './records.ts'

export interface NewAcceptance extends Acceptance {
  header: Header
  asOf: number
}

async function loadAccepted(context: Context, keys: string[]): Promise<void> {
  const { accepted } = getEventState(context)
  const uncachedKeys = [...new Set(keys)].filter((key) => !accepted.has(key))
  if (uncachedKeys.length === 0) return
  // These rows change only together with the cursor, so a conflict check on the cursor covers them.
  await readCursor(context.data)
  for (const chunk of splitIntoChunks(uncachedKeys, RECORDS_PER_READ)) {
    const records = await readAccepted(context.data.unchecked, chunk)
    for (const [index, key] of chunk.entries()) accepted.set(key, records[index])
  }
}

/** The latest version is stored under its id alone, so most documents need one row and most lookups one read. */
async function findAccepted(context: Context, selectors: Selector[]): Promise<(AcceptedRecord | undefined)[]> {
  const { accepted } = getEventState(context)
  const latestKeys = selectors.map(({ id }) => KEYS.latest(id))
  await loadAccepted(context, latestKeys)
  const keys = selectors.map(({ id, ver }) => {
    const latest = accepted.get(KEYS.latest(id))
    return !latest || ver === undefined || ver === latest.header.ver ? KEYS.latest(id) : KEYS.superseded({ id, ver })
  })
  await loadAccepted(context, keys)
  return keys.map((key) => accepted.get(key))
}

export async function lookupDocuments(context: Context, selectors: Selector[]): Promise<(Document | undefined)[]> {
  const records = await findAccepted(context, selectors)
  const found = records.filter((record) => record !== undefined)
  const documents: Document[] = []
  let bytes = 0
  for await (const headers of iterateFullHeaders(context.data.unchecked, found))
    for (const header of headers) {
      const { note } = found[documents.length] as AcceptedRecord
      bytes += estimateHeaderBytes(header) + note.length
      checkResultSize('lookup', bytes)
      documents.push({ header, note })
    }
  documents.reverse()
  return records.map((record) => record && documents.pop())
}

export async function getSummaries(context: Context, selectors: Selector[]): Promise<(Brief | undefined)[]> {
  let bytes = 0
  return (await findAccepted(context, selectors)).map((record): Brief | undefined => {
    if (!record) return undefined
    const { cid, ver, docType, payload, payloadSize, contentType, ref, chain } = record.header
    const isJson = payload === 'readable' && (contentType === JSON_TYPE || contentType === SCHEMA_TYPE)
    const { note } = record
    bytes += note.length
    checkResultSize('briefs', bytes)
    const jsonSize = isJson ? payloadSize : undefined
    return { cid, ver, docType, jsonSize, firstRef: ref[0]?.id, chainHeight: chain?.height, note }
  })
}

export async function getArrivalTimes({ data }: Context, cids: string[]): Promise<(number | undefined)[]> {
  await readCursor(data)
  const times: (number | undefined)[] = []
  for (const chunk of splitIntoChunks(cids, RECORDS_PER_READ))
    for (const verdict of await data.unchecked.getMany<VerdictRecord>(chunk.map(KEYS.verdict)))
      times.push(verdict?.status === 'accepted' ? verdict.arrived : undefined)
  return times
}

export async function checkListMembership(
  context: Context,
  version: Version,
  list: HeaderList,
  values: string[],
): Promise<boolean[]> {
  const [record] = await findAccepted(context, [version])
  return record ? hasMembers(context.data.unchecked, record, list, values) : values.map(() => false)
}

/** Throws unless all of `acceptances` can be stored. It must run before `storeAcceptance`, whose cache it fills. */
export async function checkAcceptances(context: Context, acceptances: NewAcceptance[]): Promise<void> {
  const headers = acceptances.map(({ header }) => header)
  const existingRecords = await findAccepted(context, headers)
  const reservedVersions = new Set<string>()
  for (const [index, { header, filings }] of acceptances.entries()) {
    const { id, ver, cid } = header
    if (existingRecords[index] || reservedVersions.has(id + ver))
      throw createApiError('invalid', `${cid} cannot be accepted: id ${id} and ver ${ver} belong to another document`)
    reservedVersions.add(id + ver)
    checkIndexEntries(cid, filings)
  }
}

export function storeAcceptance(context: Context, { header, asOf, note, filings }: NewAcceptance): void {
  const { data } = context
  const { accepted } = getEventState(context)
  const put = (key: string, record: AcceptedRecord): void => {
    data.put(key, encodeAcceptedRow(record))
    accepted.set(key, record)
  }
  const latest = accepted.get(KEYS.latest(header.id))
  const isLatest = !latest || latest.header.ver < header.ver
  if (latest && isLatest) put(KEYS.superseded(latest.header), latest)
  put(isLatest ? KEYS.latest(header.id) : KEYS.superseded(header), createAcceptedRecord(data, header, note))
  for (const filing of filings) addIndexEntry(data, header, asOf, filing)
}

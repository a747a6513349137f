// A long header is stored outside its document's row, so that a small document that references it is cheap to validate.
// Its lists are also stored as hash buckets, so that a membership test reads one row per value.
import { hash } from 'node:crypto'
import type { HeaderList } from '#wit/hermes-signed-doc-api'
import type { Header } from '#wit/hermes-signed-doc-types'
import { toBuffer } from '../../formats/cbor/index.ts'
import type { DataReader, DataWriter } from '../../runtime/index.ts'
import { estimateHeaderBytes, splitIntoChunks } from './batching.ts'
import { type AcceptedRecord, KEYS } from './records.ts'

const MAX_INLINE_HEADER_BYTES = 2048
const MEMBERS_PER_BUCKET = 16
const HEADERS_PER_READ = 16
const LISTS: readonly HeaderList[] = ['collaborators', 'signers', 'ref']

function getListMembers({ collaborators, signers, ref }: Header, list: HeaderList): string[] {
  if (list === 'collaborators') return collaborators ?? []
  return list === 'signers' ? signers.map(({ person }) => person) : ref.map(({ id }) => id)
}

/** The CID depends on the members, so an attacker cannot choose members that collide in one bucket. */
function getBucketIndex(cid: string, member: string, bucketCount: number): number {
  return bucketCount === 1 ? 0 : hash('sha256', cid + member, 'buffer').readUInt32BE() % bucketCount
}

function truncateHeader(header: Header): Header {
  const lists = { template: [], reply: [], parameters: [], signers: [], unknownFields: [] }
  const others = { collaborators: undefined, revocations: undefined, section: undefined }
  return { ...header, ...lists, ...others, ref: header.ref.slice(0, 1) }
}

/** Creates an accepted document's record. A long header and its buckets are also written to `data`. */
export function createAcceptedRecord(data: DataWriter, header: Header, note: string): AcceptedRecord {
  if (estimateHeaderBytes(header) <= MAX_INLINE_HEADER_BYTES) return { header, note }
  const { cid } = header
  data.putBlob(KEYS.fullHeader(cid), Buffer.from(JSON.stringify(header)))
  const buckets = { collaborators: 0, signers: 0, ref: 0 }
  for (const list of LISTS) {
    const members = new Set(getListMembers(header, list))
    const rows: string[][] = Array.from({ length: Math.ceil(members.size / MEMBERS_PER_BUCKET) }, () => [])
    for (const member of members) rows[getBucketIndex(cid, member, rows.length)]?.push(member)
    for (const [index, row] of rows.entries()) data.put(KEYS.bucket(cid, list, index), row)
    buckets[list] = rows.length
  }
  return { header: truncateHeader(header), note, buckets }
}

/** Yields the full headers of `records` in order, reading at most `HEADERS_PER_READ` long headers at a time. */
export async function* iterateFullHeaders(
  reader: DataReader,
  records: readonly AcceptedRecord[],
): AsyncGenerator<Header[]> {
  if (!records.some(({ buckets }) => buckets)) return yield records.map(({ header }) => header)
  for (const chunk of splitIntoChunks(records, HEADERS_PER_READ)) {
    const keys = chunk.filter(({ buckets }) => buckets).map(({ header }) => KEYS.fullHeader(header.cid))
    const blobs = (keys.length > 0 ? await reader.getBlobs(keys) : []) as Uint8Array[]
    yield chunk.map(({ header, buckets }) =>
      buckets ? JSON.parse(toBuffer(blobs.shift() as Uint8Array).toString()) : header,
    )
  }
}

export async function hasMembers(
  reader: DataReader,
  { header, buckets }: AcceptedRecord,
  list: HeaderList,
  values: readonly string[],
): Promise<boolean[]> {
  const bucketCount = buckets?.[list] ?? 0
  const getBucketKey = (value: string) => KEYS.bucket(header.cid, list, getBucketIndex(header.cid, value, bucketCount))
  const keys = bucketCount > 0 ? [...new Set(values.map(getBucketKey))] : []
  const members = new Set(buckets ? (await reader.getMany<string[]>(keys)).flat() : getListMembers(header, list))
  return values.map((value) => members.has(value))
}

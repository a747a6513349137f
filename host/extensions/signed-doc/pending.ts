// Indexes of pending documents: by dependency, by expiry time, and the queue of requeued documents.
import type { Version } from '#wit/hermes-signed-doc-types'
import type { DataReader, DataWriter } from '../../runtime/index.ts'
import { splitIntoChunks } from './batching.ts'
import { KEYS, type PendingState, type VerdictRecord } from './records.ts'

/** With `isCounted`, the document is requeued only when its count of remaining dependencies reaches 0. */
type DependentRow = [cid: string, ver: string, arrived: number, isCounted: boolean]

/** Above either limit, a document is requeued only after its last dependency, because each requeue reads it again. */
const MAX_EAGER_DEPENDENCIES = 16
const MAX_EAGER_DOCUMENT_BYTES = 32 << 10
const DEPENDENTS_PER_READ = 2000

/** Indexes a pending document, and returns the state to store in its verdict. */
export function indexPending(
  data: DataWriter,
  cid: string,
  arrived: number,
  waiting: PendingState,
  payloadSize: number,
): PendingState {
  const { ver, size, holdUntil, waitsFor } = waiting
  const isCounted = waitsFor.length > (size + payloadSize > MAX_EAGER_DOCUMENT_BYTES ? 1 : MAX_EAGER_DEPENDENCIES)
  if (isCounted) data.put(KEYS.remainingDependencies(cid), waitsFor.length)
  if (holdUntil !== undefined) data.put(KEYS.expiry(holdUntil, cid), [cid, holdUntil])
  for (const version of waitsFor) {
    data.put(KEYS.dependents(version), true)
    data.put(`${KEYS.dependents(version)}/${cid}`, [cid, ver, arrived, isCounted] satisfies DependentRow)
  }
  if (!isCounted) return waiting
  // Verdicts are read in bulk, so a long dependency list is stored in separate rows.
  const parts = [...splitIntoChunks(waitsFor, MAX_EAGER_DEPENDENCIES)]
  for (const [index, part] of parts.entries()) data.put(KEYS.dependencyPart(cid, index), part)
  return { ...waiting, waitsFor: [], parts: parts.length }
}

export async function removePending(data: DataWriter, cid: string, { arrived, waiting }: VerdictRecord): Promise<void> {
  if (!waiting) return
  const { ver, holdUntil, parts = 0 } = waiting
  const keys = Array.from({ length: parts }, (_, index) => KEYS.dependencyPart(cid, index))
  const waitsFor = parts > 0 ? (await data.unchecked.getMany<Version[]>(keys)).flat() : waiting.waitsFor
  for (const key of keys) data.delete(key)
  data.delete(KEYS.requeued(ver, arrived, cid))
  if (parts > 0 || waitsFor.length > MAX_EAGER_DEPENDENCIES) data.delete(KEYS.remainingDependencies(cid))
  if (holdUntil !== undefined) data.delete(KEYS.expiry(holdUntil, cid))
  for (const version of waitsFor) if (version) data.delete(`${KEYS.dependents(version)}/${cid}`)
}

/** Returns the CIDs that accepting `version` requeues, or undefined if they exceed `maxCount` or any `isCounted`. */
export async function readDependents(
  reader: DataReader,
  version: Version,
  maxCount: number,
): Promise<string[] | undefined> {
  const prefix = `${KEYS.dependents(version)}/`
  const rows = await reader.scan<DependentRow>({ prefix, limit: Math.max(maxCount, 0) + 1 })
  if (rows.length > maxCount || rows.some(([, [, , , isCounted]]) => isCounted)) return undefined
  return rows.map(([, [cid]]) => cid)
}

/** Puts the pending documents that depend on the accepted `version` back in the inbox. */
export async function requeueDependents(data: DataWriter, version: Version): Promise<void> {
  const marker = KEYS.dependents(version)
  data.delete(marker)
  for (let after: string | undefined, hasMore = true; hasMore;) {
    const rows = await data.unchecked.scan<DependentRow>({ prefix: `${marker}/`, after, limit: DEPENDENTS_PER_READ })
    const countedRows = rows.filter(([, [, , , isCounted]]) => isCounted)
    const counterKeys = countedRows.map(([, [cid]]) => KEYS.remainingDependencies(cid))
    const counts = (await data.unchecked.getMany<number>(counterKeys)).reverse()
    for (const [, [cid, ver, arrived, isCounted]] of rows) {
      const remainingCount = isCounted ? (counts.pop() ?? 1) - 1 : 0
      if (remainingCount > 0) data.put(KEYS.remainingDependencies(cid), remainingCount)
      else data.put(KEYS.requeued(ver, arrived, cid), cid)
    }
    after = rows.at(-1)?.[0]
    hasMore = rows.length === DEPENDENTS_PER_READ
  }
}

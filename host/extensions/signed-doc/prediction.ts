// Accepting a document requeues its dependents, which are validated next. The order of a page after such a document
// therefore depends on a predicted verdict, which the guest receives as `assumed`.
import type { Header, Version } from '#wit/hermes-signed-doc-types'
import type { DataReader } from '../../runtime/index.ts'
import { getHeader, type InboxItem, type UnloadedInboxItem } from './event-state.ts'
import { readDependents } from './pending.ts'
import { KEYS, type VerdictRecord } from './records.ts'

/** Returns undefined if the document is not pending: another transaction validated it, so this one will conflict. */
export function createRequeuedItem(
  cid: string,
  previous: VerdictRecord | undefined,
  { asOf, inboxPosition }: Pick<UnloadedInboxItem, 'asOf' | 'inboxPosition'>,
): UnloadedInboxItem | undefined {
  if (!previous?.waiting) return undefined
  const { arrived, position, waiting } = previous
  const { id, ver, size, holdUntil } = waiting
  const version = { id, ver }
  return { cid, size, position, inboxPosition, isRequeued: true, previous, arrived, asOf, holdUntil, version }
}

function getRequeueKey({ version, arrived, cid }: UnloadedInboxItem): string {
  return KEYS.requeued(version?.ver ?? '', arrived, cid)
}

/** Returns the items that accepting `dependency` would requeue, or undefined where `readDependents` does. */
async function predictRequeuedItems(
  reader: DataReader,
  dependency: UnloadedInboxItem,
  maxCount: number,
): Promise<UnloadedInboxItem[] | undefined> {
  const cids = dependency.version ? await readDependents(reader, dependency.version, maxCount) : []
  if (!cids?.length) return cids && []
  const records = await reader.getMany<VerdictRecord>(cids.map(KEYS.verdict))
  return cids.flatMap((cid, index) => createRequeuedItem(cid, records[index], dependency) ?? [])
}

/**
 * Returns the validation order if every document that has dependents is accepted. `next` is a prefix of either the
 * new receipts or the requeued documents, and `isComplete` is true if no further item follows that prefix.
 */
export async function predictOrderIfAccepted(
  reader: DataReader,
  next: readonly UnloadedInboxItem[],
  isComplete: boolean,
  limit: number,
): Promise<UnloadedInboxItem[]> {
  const newItems = next.filter(({ isRequeued }) => !isRequeued).reverse()
  const requeued = new Map(next.filter(({ isRequeued }) => isRequeued).map((queued) => [getRequeueKey(queued), queued]))
  const lastLoadedKey = isComplete ? undefined : [...requeued.keys()].at(-1)
  const page = new Map<string, UnloadedInboxItem>()
  while (page.size < limit) {
    let minKey: string | undefined
    for (const key of requeued.keys()) if (minKey === undefined || key < minKey) minKey = key
    const item = minKey === undefined ? newItems.pop() : requeued.get(minKey)
    // A document's second validation depends on its first verdict, so the page ends before a duplicate.
    if (!item || page.has(item.cid) || (minKey && lastLoadedKey && minKey > lastLoadedKey)) break
    requeued.delete(minKey ?? '')
    const dependents = await predictRequeuedItems(reader, item, limit - requeued.size)
    page.set(item.cid, dependents?.length === 0 ? item : { ...item, assumed: true })
    if (!dependents) break
    for (const queued of dependents) requeued.set(getRequeueKey(queued), queued)
  }
  return [...page.values()]
}

function getReferencedVersions({ id, ver, ref, template, reply, parameters, chain }: Header): Version[] {
  const referenced: Version[] = [...ref, ...template, ...reply, ...parameters]
  if (ver !== id) referenced.push({ id, ver: id })
  return chain?.previous ? [...referenced, chain.previous] : referenced
}

/**
 * Sets `assumed` to false on each item whose acceptance could requeue a document that is not in the page.
 * With `reader`, dependents from earlier pages count too. The page ends at an item that is already assumed accepted.
 */
export async function markAssumedNotAccepted(items: InboxItem[], reader: DataReader | undefined): Promise<InboxItem[]> {
  const headers = items.map(getHeader)
  const keys = headers.map((header) => (header ? KEYS.dependents(header) : ''))
  const hasDependents = (await reader?.getMany(keys)) ?? []
  const referenced = new Set<string>()
  for (const [index, { arrival }] of items.entries()) {
    if (hasDependents[index] || referenced.has(keys[index] as string)) {
      if (arrival.assumed) return items.slice(0, index + 1)
      arrival.assumed = false
    }
    const header = headers[index]
    if (header) for (const version of getReferencedVersions(header)) referenced.add(KEYS.dependents(version))
  }
  return items
}

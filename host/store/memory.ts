import { createSortedMap, type SortedMap } from '../sorted-map.ts'
import { PagedReader, type PageSource } from './paged-reader.ts'
import {
  type AppState,
  type AppStore,
  type Claim,
  type Commit,
  DUE_DIGITS,
  getReadyTime,
  KEY_END,
  MAX_NEWEST_QUEUES,
  type Range,
  type ReadyQueues,
  type Row,
  type Store,
  type StoredApp,
} from './store.ts'

/** A store that persists nothing. It avoids the cost of copying rows and blobs to and from a database. */
export class MemoryStore implements Store {
  readonly location = 'the temporary store'
  readonly clockOffset = 0
  readonly #apps = new Map<string, MemoryAppStore>()

  async openApp(name: string): Promise<AppStore> {
    return this.#apps.getOrInsertComputed(name, () => new MemoryAppStore())
  }

  async listApps(): Promise<StoredApp[]> {
    return [...this.#apps]
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([name, { state }]) => ({ name, entries: state.entries }))
  }

  async close(): Promise<void> {
    this.#apps.clear()
  }
}

function scanRange(rows: SortedMap<string>, { from, to, limit, reverse }: Range): Row[] {
  const result: Row[] = []
  for (const row of reverse ? rows.entriesReversed(to, undefined, true) : rows.entries(from)) {
    if (row[0] < from || row[0] >= to || result.push(row) === limit) break
  }
  return result
}

function createPageSource(rows: SortedMap<string>, blobs: Map<string, Uint8Array>): PageSource {
  const getValues: PageSource['getValues'] = (keys) => keys.map((key) => rows.get(key))
  const getBlobs: PageSource['getFullBlobs'] = (keys) => keys.map((key) => blobs.get(key))
  return {
    getValues,
    getFullValues: getValues,
    getBlobs,
    getFullBlobs: getBlobs,
    scanRanges: (ranges) => ranges.map((range) => scanRange(rows, range)),
  }
}

function encodeTime(time: number): string {
  return String(time).padStart(DUE_DIGITS, '0')
}

class MemoryAppStore extends PagedReader implements AppStore {
  state: AppState = { version: 0, entries: 0 }
  readonly #rows: SortedMap<string>
  readonly #blobs: Map<string, Uint8Array>
  /** Queue IDs in claim order. A sort key is the queue's ready time, then its head (first entry), then its ID. */
  readonly #queuesBySortKey = createSortedMap<string>()
  readonly #sortKeysByQueue = new Map<string, string>()
  readonly #claimed = new Set<string>()

  constructor() {
    const [rows, blobs] = [createSortedMap<string>(), new Map<string, Uint8Array>()]
    super(createPageSource(rows, blobs))
    this.#rows = rows
    this.#blobs = blobs
  }

  async count({ from, to }: Pick<Range, 'from' | 'to'>): Promise<number> {
    return this.#rows.forRange(from, to, false)
  }

  async commit(commit: Commit): Promise<boolean> {
    const { version, rows, blobs, queues, busyUntil, entryDelta, release } = commit
    for (let validatedVersion = version; validatedVersion !== this.state.version;) {
      validatedVersion = this.state.version
      if (!(await commit.validateReadSet(this))) return false
    }
    for (const [key, value] of rows) {
      if (value === undefined) this.#rows.delete(key)
      else this.#rows.set(key, value)
    }
    for (const [key, bytes] of blobs) if (!this.#blobs.has(key)) this.#blobs.set(key, bytes)
    for (const [queueId, notBefore] of queues) this.#updateQueue(queueId, notBefore, busyUntil.get(queueId))
    if (rows.size + blobs.size + queues.size > 0)
      this.state = { version: this.state.version + 1, entries: this.state.entries + entryDelta }
    await this.release(release)
    return true
  }

  async acquireCommitLock(): Promise<() => Promise<void>> {
    return async (): Promise<void> => {}
  }

  async join(now: number): Promise<number> {
    return now
  }

  async leave(): Promise<void> {
    this.#claimed.clear()
  }

  async claim(now: number, limit: number): Promise<Claim> {
    const queues = this.#findFreeQueues(now, limit)
    for (const queueId of queues.keys()) this.#claimed.add(queueId)
    return { queues, hasMoreReady: queues.size === limit }
  }

  async claimNewest(since: number, now: number, limit: number): Promise<ReadyQueues> {
    const queues: ReadyQueues = new Map()
    const range = { from: encodeTime(since), to: encodeTime(now) + KEY_END, limit: MAX_NEWEST_QUEUES, reverse: true }
    for (const [sortKey, queueId] of scanRange(this.#queuesBySortKey, range)) {
      const readyAt = sortKey.slice(0, DUE_DIGITS)
      // An idle queue's ready time equals the due time of its head.
      if (queues.size === limit || this.#claimed.has(queueId) || !sortKey.startsWith(readyAt, DUE_DIGITS)) continue
      queues.set(queueId, Number(readyAt))
      this.#claimed.add(queueId)
    }
    return queues
  }

  async release(queues: readonly string[]): Promise<void> {
    for (const queueId of queues) this.#claimed.delete(queueId)
  }

  async getNextReadyTime(): Promise<number | undefined> {
    return this.#findFreeQueues(Number.POSITIVE_INFINITY, 1).values().next().value
  }

  #findFreeQueues(now: number, limit: number): ReadyQueues {
    const freeQueues: ReadyQueues = new Map()
    for (const [sortKey, queueId] of this.#queuesBySortKey.entries()) {
      const readyAt = Number(sortKey.slice(0, DUE_DIGITS))
      if (readyAt > now || freeQueues.size === limit) break
      if (!this.#claimed.has(queueId)) freeQueues.set(queueId, readyAt)
    }
    return freeQueues
  }

  #updateQueue(queueId: string, notBefore: number, busyUntil: number | undefined): void {
    const oldSortKey = this.#sortKeysByQueue.get(queueId) ?? ''
    const head = scanRange(this.#rows, { from: queueId, to: queueId + KEY_END, limit: 1 })[0]?.[0].slice(queueId.length)
    const due = Number(head?.slice(0, DUE_DIGITS))
    const readyAt = getReadyTime(due, notBefore, busyUntil)
    if (readyAt === due && oldSortKey.slice(DUE_DIGITS) === `${head} ${queueId}`) return
    this.#queuesBySortKey.delete(oldSortKey)
    this.#sortKeysByQueue.delete(queueId)
    if (head === undefined) return
    const sortKey = `${encodeTime(readyAt)}${head} ${queueId}`
    this.#queuesBySortKey.set(sortKey, queueId)
    this.#sortKeysByQueue.set(queueId, sortKey)
  }
}

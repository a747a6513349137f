/** Keys are printable ASCII, so that JavaScript and both databases agree on their order. Values are one line of JSON. */
export type Row = [key: string, value: string]

export interface Range {
  /** Inclusive. */
  from: string
  /** Exclusive. */
  to: string
  limit: number
  reverse?: boolean
  /** Return an empty string for each value, so that long values are not fetched. */
  keysOnly?: boolean
}

/** Returns the part of `range` that remains to be scanned after `key`. */
export function getRangeAfter(range: Range, key: string): Range {
  if (range.reverse) return { ...range, to: key < range.to ? key : range.to }
  return { ...range, from: key >= range.from ? `${key} ` : range.from }
}

/** The estimated memory overhead of a row, in addition to its key and value. */
export const ROW_BYTES = 128

/** Receives the size in bytes of each page of a read. It may throw to abort the read. */
export type Meter = (bytes: number) => void

export interface Reader {
  get(keys: readonly string[], meter?: Meter): Promise<(string | undefined)[]>
  scan(ranges: readonly Range[], meter?: Meter): Promise<Row[][]>
  getBlobs(keys: readonly string[], meter?: Meter): Promise<(Uint8Array | undefined)[]>
}

/**
 * The number of digits of the due time in an entry's key. A queue is the rows whose keys are the queue's ID followed by
 * a due time, and its head is its first row. The store tracks each head, and lets one host at a time claim a queue. In
 * the SQL schema, a queue is called a `lane`.
 */
export const DUE_DIGITS = 15

/** Sorts after every character that a key can hold. */
export const KEY_END = '\x7f'

export interface Commit {
  /** The app's version before the transaction's first read. If it is still current, `validateReadSet` is not called. */
  version: number
  /** Returns whether `reader` still returns every value that the transaction read. */
  validateReadSet(reader: Reader): Promise<boolean>
  /** The rows to write. An undefined value deletes the row. */
  rows: ReadonlyMap<string, string | undefined>
  /** The blobs to insert. An existing blob is never overwritten. */
  blobs: ReadonlyMap<string, Uint8Array>
  /** The change in `AppState.entries`. */
  entryDelta: number
  /**
   * Maps each changed or delayed queue to the earliest time at which it may be claimed. With 0, a queue whose head is
   * unchanged keeps its ready time, and so its position in the claim order.
   */
  queues: ReadonlyMap<string, number>
  /** For some keys of `queues`, a time: if the queue's head is due by then, the queue is not idle. */
  busyUntil: ReadonlyMap<string, number>
  /** The IDs of claimed queues to release. They stay claimed if the commit fails. */
  release: readonly string[]
}

export interface AppState {
  /** Incremented by each commit that changes something. */
  version: number
  /** The number of scheduled entries and dead letters. */
  entries: number
}

/** Maps each queue ID to the queue's ready time. A queue is idle if its ready time equals the due time of its head. */
export type ReadyQueues = Map<string, number>

/** Returns the ready time of a queue whose head is due at `due`. Adding 1 ms marks the queue as not idle. */
export function getReadyTime(due: number, notBefore: number, busyUntil = -1): number {
  return Math.max(notBefore, due <= busyUntil ? due + 1 : due)
}

/** The approximate number of queues that `claimNewest` examines. */
export const MAX_NEWEST_QUEUES = 1024

export interface Claim {
  queues: ReadyQueues
  /** Whether ready queues may remain unclaimed. */
  hasMoreReady: boolean
}

/** One app's data in a store. Methods throw `store-unavailable` for transient errors. */
export interface AppStore extends Reader {
  /** The state that this process last read. Another process may have committed since. */
  readonly state: AppState
  count(range: Pick<Range, 'from' | 'to'>): Promise<number>
  /** Commits atomically and durably. Returns false, and changes nothing, on a conflict. */
  commit(commit: Commit): Promise<boolean>
  /** Blocks commits by other processes until the returned function is called. */
  acquireCommitLock(): Promise<() => Promise<void>>
  /**
   * Starts hosting the app. Returns the time since which at least one host has been up, which is `now` if no other host
   * is up. `onRemoteCommit` is called after another process commits.
   */
  join(now: number, onRemoteCommit: () => void): Promise<number>
  /** Stops hosting the app, and releases this process's claims and locks. */
  leave(): Promise<void>
  /** Claims up to `limit` free queues that are ready by `now`, earliest ready time first. */
  claim(now: number, limit: number): Promise<Claim>
  /** Claims up to `limit` free, idle queues with a ready time from `since` to `now`, latest first. */
  claimNewest(since: number, now: number, limit: number): Promise<ReadyQueues>
  /** Releases claimed queues. Never throws: if the release fails, the claims are cancelled. */
  release(queues: readonly string[]): Promise<void>
  /** Returns the earliest ready time of any free queue. */
  getNextReadyTime(): Promise<number | undefined>
}

export interface StoredApp {
  name: string
  entries: number
}

export interface Store {
  /** The path or URL, with any password redacted. */
  readonly location: string
  /** The time that all hosts share minus `Date.now()`, in milliseconds. */
  readonly clockOffset: number
  /** Opens the app `name`, and creates it if it does not exist. */
  openApp(name: string): Promise<AppStore>
  /** Returns the apps, sorted by name. */
  listApps(): Promise<StoredApp[]>
  close(): Promise<void>
}

import { setTimeout as sleep } from 'node:timers/promises'
import { HoraeError } from '../../errors.ts'
import { PagedReader } from '../paged-reader.ts'
import {
  type AppState,
  type AppStore,
  type Claim,
  type Commit,
  MAX_NEWEST_QUEUES,
  type Range,
  type ReadyQueues,
} from '../store.ts'
import type { Connection } from './connection.ts'
import type { Eraser } from './eraser.ts'
import { FileLock } from './file-lock.ts'
import { createPageSource } from './reads.ts'
import { DUE_TIME_SQL, updateQueues, writeRows } from './writes.ts'

export interface AppStoreOptions {
  /** The path of the store's file. Undefined if no other process can open it. */
  path: string | undefined
  /** The store's location, for error messages. */
  location: string
  appName: string
  /** Undefined for a temporary store. */
  eraser: Eraser | undefined
}

const POLL_INTERVAL_MS = 5
/** Allows time for a killed host's process to exit and release its lock. */
const HOST_LOCK_TIMEOUT_MS = 500
/** Exceeds the longest time for which an event may hold the commit lock. */
const COMMIT_LOCK_TIMEOUT_MS = 180_000
/** Each commit by another process forces another read-set validation. After this many, `commit` reports a conflict. */
const MAX_VALIDATIONS = 3

const COUNT = 'SELECT count(*) FROM items WHERE app = ?1 AND key >= ?2 AND key < ?3'
const SELECT_READY =
  'SELECT lane, ready_at FROM lanes WHERE app = ?1 AND ready_at <= ?2 ORDER BY ready_at, head LIMIT +?3'
const SELECT_NEWEST = `
  SELECT lane, ready_at FROM (
    SELECT ready_at, lane, head FROM lanes WHERE app = ?1 AND ready_at BETWEEN ?2 AND ?3
    ORDER BY ready_at DESC, head DESC LIMIT ${MAX_NEWEST_QUEUES})
  WHERE ready_at = ${DUE_TIME_SQL} LIMIT +?4`

/**
 * One app's data in a SQLite file. Only one process hosts the app, so claims are kept in its memory. Other processes,
 * such as operator commands, may still commit.
 */
export class SqliteAppStore extends PagedReader implements AppStore {
  state: AppState
  readonly #connection: Connection
  readonly #id: number
  readonly #appName: string
  readonly #label: string
  readonly #eraser: Eraser | undefined
  readonly #hostLock: FileLock
  readonly #commitLock: FileLock
  readonly #claimed = new Set<string>()

  constructor(connection: Connection, id: number, { path, location, appName, eraser }: AppStoreOptions) {
    super(createPageSource(connection, id))
    this.#connection = connection
    this.#id = id
    this.#appName = appName
    this.#label = `${location}: the app "${appName}"`
    this.#hostLock = new FileLock(path, `-lock${id}`, this.#label)
    this.#commitLock = new FileLock(path, `-lock${id}r`, this.#label)
    this.#eraser = eraser
    this.state = this.#readState()
  }

  async count({ from, to }: Pick<Range, 'from' | 'to'>): Promise<number> {
    return (this.#connection.getRow(COUNT, this.#id, from, to) as [number])[0]
  }

  async commit(commit: Commit): Promise<boolean> {
    for (let validatedVersion = commit.version, validationCount = 0; ;) {
      const outcome = this.#connection.write((): AppState | 'locked' | 'stale' => {
        if (this.#commitLock.isHeldElsewhere) return 'locked'
        this.state = this.#readState()
        return this.state.version === validatedVersion ? this.#apply(commit) : 'stale'
      })
      if (outcome === 'locked') await this.#waitForCommitLock(() => !this.#commitLock.isHeldElsewhere)
      else if (outcome === 'stale') {
        // Validation can be slow, so it runs outside SQLite's write lock, which all apps in the file share.
        validatedVersion = this.state.version
        if (++validationCount > MAX_VALIDATIONS || !(await commit.validateReadSet(this))) return false
      } else {
        this.state = outcome
        await this.release(commit.release)
        return true
      }
    }
  }

  async acquireCommitLock(): Promise<() => Promise<void>> {
    await this.#waitForCommitLock(() => this.#commitLock.tryAcquire())
    try {
      // The write transaction waits for any commit that began before the lock was acquired.
      this.state = this.#connection.write(() => this.#readState())
    } catch (error) {
      this.#commitLock.release()
      throw error
    }
    return async (): Promise<void> => this.#commitLock.release()
  }

  async join(now: number): Promise<number> {
    if (await waitUntil(() => this.#hostLock.tryAcquire(), HOST_LOCK_TIMEOUT_MS)) return now
    const advice = 'Stop that process, or use PostgreSQL for several hosts'
    throw new HoraeError('bad-store', `${this.#label} is in use by another process. ${advice}`, { app: this.#appName })
  }

  async leave(): Promise<void> {
    this.#hostLock.close()
    this.#commitLock.close()
    this.#claimed.clear()
  }

  async claim(now: number, limit: number): Promise<Claim> {
    const queues = this.#markClaimed(this.#findFreeQueues(SELECT_READY, [now], limit))
    return { queues, hasMoreReady: queues.size === limit }
  }

  async claimNewest(since: number, now: number, limit: number): Promise<ReadyQueues> {
    return this.#markClaimed(this.#findFreeQueues(SELECT_NEWEST, [since, now], limit))
  }

  async release(queues: readonly string[]): Promise<void> {
    for (const queueId of queues) this.#claimed.delete(queueId)
  }

  async getNextReadyTime(): Promise<number | undefined> {
    return this.#findFreeQueues(SELECT_READY, [Number.MAX_SAFE_INTEGER], 1).values().next().value
  }

  #findFreeQueues(sql: string, times: number[], limit: number): ReadyQueues {
    const freeQueues: ReadyQueues = new Map()
    const rows = this.#connection.getRows<[string, number]>(sql, this.#id, ...times, limit + this.#claimed.size)
    for (const [queueId, readyAt] of rows)
      if (freeQueues.size < limit && !this.#claimed.has(queueId)) freeQueues.set(queueId, readyAt)
    return freeQueues
  }

  #markClaimed(queues: ReadyQueues): ReadyQueues {
    for (const queueId of queues.keys()) this.#claimed.add(queueId)
    return queues
  }

  async #waitForCommitLock(isAvailable: () => boolean): Promise<void> {
    if (!(await waitUntil(isAvailable, COMMIT_LOCK_TIMEOUT_MS)))
      throw new HoraeError('store-unavailable', `${this.#label} is locked by another process, which may be suspended`, {
        app: this.#appName,
      })
  }

  #readState(): AppState {
    const sql = 'SELECT version, entries FROM apps WHERE id = ?'
    const [version, entries] = this.#connection.getRow(sql, this.#id) as [number, number]
    return { version, entries }
  }

  #apply(commit: Commit): AppState {
    if (commit.rows.size + commit.blobs.size + commit.queues.size === 0) return this.state
    writeRows(this.#connection, this.#id, commit)
    updateQueues(this.#connection, this.#id, commit)
    const [version, entries] = [this.state.version + 1, this.state.entries + commit.entryDelta]
    this.#connection.run('UPDATE apps SET version = ?, entries = ? WHERE id = ?', version, entries, this.#id)
    this.#eraser?.recordCommit(commit)
    return { version, entries }
  }
}

/**
 * Polls `condition`, and returns false after `timeoutMs`. It sums the poll intervals instead of reading the clock, so
 * that time during which this process is suspended does not count.
 */
async function waitUntil(condition: () => boolean, timeoutMs: number): Promise<boolean> {
  for (let waitedMs = 0; !condition(); waitedMs += POLL_INTERVAL_MS) {
    if (waitedMs >= timeoutMs) return false
    await sleep(POLL_INTERVAL_MS)
  }
  return true
}

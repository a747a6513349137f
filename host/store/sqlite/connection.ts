import { DatabaseSync, type SQLInputValue, type StatementSync } from 'node:sqlite'
import { getErrorMessage, HoraeError } from '../../errors.ts'

const BUSY_TIMEOUT_MS = 5000

const SQLITE_BUSY = 5
const SQLITE_IOERR = 10
const SQLITE_FULL = 13
const SQLITE_CANTOPEN = 14
const SQLITE_NOTADB = 26

const TRANSIENT_ERRORS: ReadonlyMap<number, string> = new Map([
  [SQLITE_BUSY, "another process holds the store's write lock"],
  [SQLITE_FULL, 'the disk is full'],
  [SQLITE_IOERR, 'a read or write failed, and the disk may be full'],
])
const PERMANENT_ERRORS: ReadonlyMap<number, string> = new Map([
  [SQLITE_CANTOPEN, 'cannot open the store: check the path and its permissions'],
  [SQLITE_NOTADB, 'this file is not a Horae store'],
])

/** Returns the primary result code of a `node:sqlite` error, which is the low byte of the extended code. */
function getResultCode(error: unknown): number {
  return ((error as { errcode?: number } | undefined)?.errcode ?? 0) & 0xff
}

/** Whether a `Connection` threw `error` because another connection holds a lock. */
export function isBusyError(error: unknown): boolean {
  return error instanceof HoraeError && getResultCode(error.cause) === SQLITE_BUSY
}

/** A SQLite connection that caches its statements, and throws `HoraeError`s that start with `location`. */
export class Connection {
  readonly #database: DatabaseSync
  readonly #location: string
  readonly #busyTimeoutMs: number
  readonly #statements = new Map<string, StatementSync>()

  constructor(path: string, location: string, busyTimeoutMs: number = BUSY_TIMEOUT_MS) {
    this.#location = location
    this.#busyTimeoutMs = busyTimeoutMs
    try {
      this.#database = new DatabaseSync(path, { timeout: busyTimeoutMs, returnArrays: true })
    } catch (cause) {
      throw this.#createError(cause)
    }
  }

  exec(sql: string): void {
    this.#guard(() => this.#database.exec(sql))
  }

  run(sql: string, ...parameters: SQLInputValue[]): void {
    this.#guard(() => this.#prepare(sql).run(...parameters))
  }

  getRow<Columns extends unknown[]>(sql: string, ...parameters: SQLInputValue[]): Columns | undefined {
    return this.#guard(() => this.#prepare(sql).get(...parameters) as unknown as Columns | undefined)
  }

  getRows<Columns extends unknown[]>(sql: string, ...parameters: SQLInputValue[]): Columns[] {
    return this.#guard(() => this.#prepare(sql).all(...parameters) as unknown as Columns[])
  }

  /** Runs `work` on one snapshot. Its statements share one read lock, which costs more than a look-up does. */
  read<Result>(work: () => Result): Result {
    return this.#runTransaction('BEGIN', work)
  }

  /** Runs `work` in a write transaction. */
  write<Result>(work: () => Result): Result {
    return this.#runTransaction('BEGIN IMMEDIATE', work)
  }

  /** Copies the WAL into the database file and empties it. Returns false at once if another connection is using it. */
  truncateWal(): boolean {
    this.exec('PRAGMA busy_timeout = 0')
    try {
      return this.getRow<[isBusy: number]>('PRAGMA wal_checkpoint(TRUNCATE)')?.[0] === 0
    } finally {
      this.exec(`PRAGMA busy_timeout = ${this.#busyTimeoutMs}`)
    }
  }

  close(): void {
    if (this.#database.isOpen) this.#database.close()
  }

  /** `work` must be synchronous, so that no other caller's statement joins the transaction. */
  #runTransaction<Result>(begin: string, work: () => Result): Result {
    this.run(begin)
    try {
      const result = work()
      this.run('COMMIT')
      return result
    } catch (error) {
      // SQLite has already rolled back after some errors, such as a full disk.
      if (this.#database.isTransaction) this.exec('ROLLBACK')
      throw error
    }
  }

  #prepare(sql: string): StatementSync {
    return this.#statements.getOrInsertComputed(sql, () => this.#database.prepare(sql))
  }

  #guard<Result>(work: () => Result): Result {
    try {
      return work()
    } catch (cause) {
      if (!this.#database.isOpen) throw new HoraeError('bad-store', `${this.#location}: the store is closed`)
      throw this.#createError(cause)
    }
  }

  #createError(cause: unknown): HoraeError {
    const code = getResultCode(cause)
    const reason = TRANSIENT_ERRORS.get(code) ?? PERMANENT_ERRORS.get(code) ?? getErrorMessage(cause)
    const errorCode = TRANSIENT_ERRORS.has(code) ? 'store-unavailable' : 'bad-store'
    return new HoraeError(errorCode, `${this.#location}: ${reason}`, { cause })
  }
}

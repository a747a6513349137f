import { Mutex } from 'async-mutex'
import { HoraeError, hasCode } from '../../errors.ts'
import { PagedReader } from '../paged-reader.ts'
import type { AppState, AppStore, Claim, Commit, Range, ReadyQueues } from '../store.ts'
import { CLAIM, CLAIM_NEWEST, type ClaimRow, NEXT_READY } from './claims.ts'
import { type Connection, ConnectionLostError, type ReconnectingConnection, type Statement } from './connection.ts'
import { COUNT, createPageSource } from './reads.ts'
import { APP_LOCKS, type Session } from './session.ts'
import { updateQueues, writeRows } from './writes.ts'

/** How long to keep querying whether a transaction committed, after the connection was lost during its COMMIT. */
const COMMIT_OUTCOME_TIMEOUT_MS = 30_000

/** One app's data in a PostgreSQL database, which any number of hosts may share. */
export class PostgresAppStore extends PagedReader implements AppStore {
  state: AppState
  readonly #id: number
  readonly #readConnection: ReconnectingConnection
  readonly #session: Session
  /** Serializes use of the session, which can run only one transaction at a time. */
  readonly #sessionMutex = new Mutex()
  /** The SQL arguments that identify the app's commit lock, an advisory lock. */
  readonly #lockKey: string
  #hostCount = 1
  #hasCommitLock = false

  constructor(id: number, state: AppState, readConnection: ReconnectingConnection, session: Session) {
    super(createPageSource((statement, values) => readConnection.getRows(statement, values), id))
    this.#id = id
    this.state = state
    this.#readConnection = readConnection
    this.#session = session
    this.#lockKey = `${APP_LOCKS}, ${id}`
  }

  async count({ from, to }: Pick<Range, 'from' | 'to'>): Promise<number> {
    return ((await this.#readConnection.getRows(COUNT, [this.#id, from, to]))[0] as [number])[0]
  }

  commit(commit: Commit): Promise<boolean> {
    return this.#sessionMutex.runExclusive(async (): Promise<boolean> => {
      let written: { connection: Connection; state: AppState | undefined }
      try {
        // Losing the claims does not prevent a commit: read-set validation fails if another host has run the events.
        written = await this.#session.connection.withRetry(async (connection) => ({
          connection,
          state: await this.#write(connection, commit).catch((error: unknown): never => {
            connection.close()
            throw error
          }),
        }))
      } catch (error) {
        // The transaction was rolled back, so the caller can retry it as it does after a conflict.
        if (error instanceof ConnectionLostError) return false
        throw error
      }
      const { connection, state } = written
      if (!state || !(await this.#finishCommit(connection, state))) return false
      this.state = state
      for (const queueId of commit.release) this.#session.claimed.delete(queueId)
      return true
    })
  }

  async acquireCommitLock(): Promise<() => Promise<void>> {
    const lockConnection = await this.#withSession(async (connection): Promise<Connection> => {
      await connection.runScript(`SELECT pg_advisory_lock(${this.#lockKey})`)
      return connection
    })
    // An error can be ignored: it closes the connection, which releases the lock.
    const unlock = (): Promise<unknown> =>
      lockConnection.runScript(`SELECT pg_advisory_unlock(${this.#lockKey})`).catch(() => {})
    this.#hasCommitLock = true
    return async (): Promise<void> => {
      this.#hasCommitLock = false
      await this.#sessionMutex.runExclusive(unlock)
    }
  }

  join(now: number, onRemoteCommit: () => void): Promise<number> {
    const session = this.#session
    return this.#withSession(async (connection): Promise<number> => {
      await connection.runScript(`BEGIN; SELECT pg_advisory_xact_lock(${this.#lockKey})`)
      await session.registerHost(connection)
      const [upSince, otherHostCount] = await connection.runScript<[number, number]>(`
        UPDATE horae_apps SET up_since = CASE WHEN ${session.otherHostCountSql} = 0 THEN ${now} ELSE up_since END
        WHERE id = ${this.#id} RETURNING up_since::float8, ${session.otherHostCountSql}`)
      await connection.runScript('COMMIT')
      session.onRemoteCommit = onRemoteCommit
      this.#hostCount = otherHostCount + 1
      return upSince
    })
  }

  async leave(): Promise<void> {
    this.#session.onRemoteCommit = undefined
    this.#session.claimed.clear()
    await this.#sessionMutex.runExclusive(() => this.#session.connection.close())
  }

  async claim(now: number, limit: number): Promise<Claim> {
    // Each host claims an equal share of the ready queues.
    const { queues, freeCount } = await this.#claim(CLAIM, [now, limit * this.#hostCount, this.#hostCount])
    return { queues, hasMoreReady: queues.size === limit || freeCount > queues.size }
  }

  async claimNewest(since: number, now: number, limit: number): Promise<ReadyQueues> {
    return (await this.#claim(CLAIM_NEWEST, [now, limit, 1, since])).queues
  }

  async release(queues: readonly string[]): Promise<void> {
    const { claimed, connection } = this.#session
    const release = queues.filter((queueId) => claimed.has(queueId))
    if (release.length === 0) return
    const noChanges = { rows: new Map(), blobs: new Map(), queues: new Map(), busyUntil: new Map(), entryDelta: 0 }
    // A failed commit closes the session, which cancels its claims. So do not wait for an unreachable server.
    const commitRelease = (): Promise<boolean> =>
      this.commit({ ...noChanges, version: this.state.version, validateReadSet: async () => true, release })
    const isReleased = await connection
      .get(0)
      .then(commitRelease)
      .catch((): boolean => false)
    if (!isReleased) for (const queueId of release) claimed.delete(queueId)
  }

  async getNextReadyTime(): Promise<number | undefined> {
    const [row] = await this.#withSession((connection) =>
      connection.getRows<[number]>(NEXT_READY, this.#getClaimParameters()),
    )
    return row?.[0]
  }

  /** Keeps the session from timing out while it hosts the app or holds the commit lock, and updates the host count. */
  async sendHeartbeat(): Promise<void> {
    if (!(this.#session.onRemoteCommit || this.#hasCommitLock) || this.#sessionMutex.isLocked()) return
    await this.#sessionMutex.runExclusive(async (): Promise<void> => {
      const connection = await this.#session.connection.get()
      this.#hostCount = (await connection.runScript<[number]>(`SELECT ${this.#session.otherHostCountSql}`))[0] + 1
    })
  }

  #claim(statement: Statement, values: number[]): Promise<{ queues: ReadyQueues; freeCount: number }> {
    return this.#withSession(async (connection) => {
      const [row] = await connection.getRows<ClaimRow>(statement, [...this.#getClaimParameters(), ...values])
      const [queueIds, readyAt, freeCount, version, entries] = row as ClaimRow
      this.state = { version, entries }
      for (const queueId of queueIds) this.#session.claimed.set(queueId, this.#session.id)
      return { queues: new Map(queueIds.map((queueId, index) => [queueId, readyAt[index] as number])), freeCount }
    })
  }

  #getClaimParameters(): unknown[] {
    return [this.#id, this.#session.id, [...this.#session.claimed.keys()]]
  }

  #withSession<Result>(work: (connection: Connection) => Promise<Result>): Promise<Result> {
    return this.#sessionMutex.runExclusive(() => this.#session.connection.withRetry(work))
  }

  /**
   * Writes `commit` in a transaction that it leaves open, and returns the new state. Returns undefined on a conflict.
   */
  async #write(connection: Connection, commit: Commit): Promise<AppState | undefined> {
    const [version, entries] = await connection.runScript<[number, number]>(`
      BEGIN; SELECT pg_advisory_xact_lock(${this.#lockKey});
      SELECT version::float8, entries::float8 FROM horae_apps WHERE id = ${this.#id}`)
    this.state = { version, entries }
    if (version !== commit.version) {
      const reader = new PagedReader(
        createPageSource((statement, values) => connection.getRows(statement, values), this.#id),
      )
      if (!(await commit.validateReadSet(reader))) {
        await connection.runScript('ROLLBACK')
        return undefined
      }
    }
    await writeRows(connection, this.#id, commit)
    await updateQueues(connection, this.#id, this.#session, commit)
    const changeCount = commit.rows.size + commit.blobs.size + commit.queues.size + commit.release.length
    return changeCount === 0 ? this.state : { version: version + 1, entries: entries + commit.entryDelta }
  }

  /**
   * Sends COMMIT, and returns whether it succeeded. If the connection is lost meanwhile, reads the outcome from this
   * session's row in `horae_hosts`.
   */
  async #finishCommit(connection: Connection, state: AppState): Promise<boolean> {
    const { id, channel } = this.#session
    const hasChanges = state !== this.state
    const recordCommitSql = `
      UPDATE horae_apps SET version = ${state.version}, entries = ${state.entries} WHERE id = ${this.#id};
      UPDATE horae_hosts SET committed = ${state.version}, seen = now() WHERE id = ${id}; NOTIFY ${channel}, '${id}';`
    try {
      await connection.runScript(`${hasChanges ? recordCommitSql : ''} COMMIT`)
      return true
    } catch (error) {
      if (!(error instanceof ConnectionLostError)) throw error
      if (!hasChanges) return true
    }
    for (const deadline = performance.now() + COMMIT_OUTCOME_TIMEOUT_MS; performance.now() < deadline;) {
      try {
        // Acquiring the commit lock waits until the interrupted transaction has committed or rolled back.
        const newConnection = await this.#session.connection.get(deadline - performance.now())
        const [isCommitted] = await newConnection.runScript<[boolean]>(`
          SELECT pg_advisory_xact_lock(${this.#lockKey});
          SELECT EXISTS (SELECT FROM horae_hosts WHERE id = ${id} AND committed = ${state.version})`)
        return isCommitted
      } catch (error) {
        if (!hasCode(error, 'store-unavailable')) throw error
      }
    }
    throw new HoraeError(
      'store-unavailable',
      'the connection to the server was lost during a commit; the transaction either committed in full or was rolled back',
    )
  }
}

import { type Connection, ReconnectingConnection, SESSION_TIMEOUT_MS, type Statement } from './connection.ts'
import type { Server } from './server.ts'

// The first keys of advisory locks. Locks and channels are database-wide, so a table's OID separates the stores in
// different schemas.
export const APP_LOCKS = `'horae_apps'::regclass::oid::int`
const HOST_LOCKS = `'horae_hosts'::regclass::oid::int`

/**
 * Returns SQL that is true if host `id` is down, that is, if no session holds its lock. The result is wrong for the
 * caller's own ID, because a session can always acquire a lock that it holds.
 */
export function buildHostIsDownSql(id: string): string {
  return `pg_try_advisory_xact_lock_shared(${HOST_LOCKS}, ${id})`
}

/**
 * Terminates this store's sessions that have waited on their client for `SESSION_TIMEOUT_MS`. Every process runs it,
 * because the server's idle timeouts do not apply in the middle of a statement.
 */
export const TERMINATE_STALLED_SESSIONS: Statement = {
  name: 'terminate-stalled-sessions',
  text: `
    WITH stalled AS MATERIALIZED (
      SELECT pid FROM pg_stat_activity
      WHERE datname = current_database() AND wait_event IN ('ClientRead', 'ClientWrite')
        AND state_change < clock_timestamp() - interval '${SESSION_TIMEOUT_MS} ms'
        AND pid IN (SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND classid::int IN (${APP_LOCKS}, ${HOST_LOCKS})))
    SELECT pg_terminate_backend(pid) FROM stalled`,
}

/**
 * The connection on which one process writes to one app. It holds an advisory lock that shows that the host is up. Once
 * that lock is released, other hosts may claim this host's queues.
 */
export class Session {
  readonly connection: ReconnectingConnection
  /** The ID of this session's row in `horae_hosts`. It changes on each reconnect. */
  id = 0
  /** The NOTIFY channel for the app's commits. */
  channel = ''
  /** Maps each queue that this process has claimed to the session ID that it had at the time. */
  readonly claimed = new Map<string, number>()
  /** Called when another process commits. It is set only while this process hosts the app. */
  onRemoteCommit: (() => void) | undefined
  readonly #app: number

  constructor(server: Server, app: number, reconnectTimeoutMs: number) {
    this.#app = app
    this.connection = new ReconnectingConnection(
      async (timeoutMs) => this.#prepare(await server.connect(timeoutMs)),
      reconnectTimeoutMs,
    )
  }

  /** Acquires the lock that shows that this host is up, and subscribes to the app's commits. */
  async registerHost(connection: Connection): Promise<void> {
    await connection.runScript(`SELECT pg_advisory_lock(${HOST_LOCKS}, ${this.id}); LISTEN ${this.channel}`)
  }

  /** SQL for the number of other hosts that are up. */
  get otherHostCountSql(): string {
    return `(SELECT count(*)::int FROM horae_hosts
      WHERE app = ${this.#app} AND CASE WHEN id = ${this.id} THEN false ELSE NOT ${buildHostIsDownSql('id')} END)`
  }

  async #prepare(connection: Connection): Promise<Connection> {
    const [id, tableOid] = await connection.runScript<[number, number]>(`
      SET idle_session_timeout = ${SESSION_TIMEOUT_MS};
      DELETE FROM horae_hosts WHERE id IN (
        SELECT id FROM horae_hosts WHERE CASE WHEN seen < now() - interval '1 hour' THEN ${buildHostIsDownSql('id')} END
        FOR UPDATE SKIP LOCKED);
      INSERT INTO horae_hosts (app) VALUES (${this.#app}) RETURNING id, 'horae_apps'::regclass::oid`)
    this.id = id
    this.channel = `horae_${tableOid}_${this.#app}`
    connection.listen((sender): void => {
      if (sender !== String(id)) this.onRemoteCommit?.()
    })
    if (this.onRemoteCommit) await this.registerHost(connection)
    return connection
  }
}

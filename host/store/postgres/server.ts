import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import { HoraeError } from '../../errors.ts'
import { redactPasswords } from '../location.ts'
import { AuthenticationPolicyError, enforceAuthenticationPolicy } from './authentication.ts'
import { Connection, ConnectionLostError, SESSION_TIMEOUT_MS } from './connection.ts'
import { parseConnectionUrl } from './connection-url.ts'

const CONNECT_TIMEOUT_MS = 5000
/** Exceeds the longest time for which an event may hold an app's commit lock. */
const QUERY_TIMEOUT_MS = 180_000
const RECONNECT_DELAY_MS = 100
/** A transaction-mode pooler may reuse one backend by chance, but is unlikely to do so this many times in a row. */
const POOLER_PROBE_COUNT = 5
/** The driver's and the server's messages for a disagreement about TLS. Neither has a distinct error code. */
const TLS_MISMATCH = /does not support SSL|no encryption/

// Every statement uses a primary key or an index. The other plan types are disabled, because the planner's statistics
// for a queue table are always stale.
const SETTINGS = `
  SET default_transaction_isolation = 'read committed'; SET statement_timeout = 0; SET lock_timeout = 0;
  SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off;
  SET jit = off; SET plan_cache_mode = force_generic_plan;
  SET idle_in_transaction_session_timeout = ${SESSION_TIMEOUT_MS}; SET tcp_user_timeout = ${SESSION_TIMEOUT_MS};
  SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';`

export function buildSearchPathSql(schema: string): string {
  return `SET search_path = ${pg.escapeIdentifier(schema)}`
}

/** Selects which error to report when all TLS attempts fail: a transient error ranks highest, a TLS mismatch lowest. */
function rankLoginError(error: HoraeError): number {
  if (error instanceof ConnectionLostError) return 2
  return TLS_MISMATCH.test(error.message) ? 0 : 1
}

/** Opens and configures connections to the PostgreSQL database at one URL. */
export class Server {
  readonly location: string
  /** The schema in which the store was found. Once it is set, new connections ignore the rest of the search path. */
  schema: string | undefined
  readonly #url: string
  #isClosed = false
  #hasDedicatedSessions = false

  constructor(url: string) {
    this.#url = url
    this.location = redactPasswords(url)
  }

  /** Opens a connection, and retries transient errors for up to `timeoutMs`. */
  async connect(timeoutMs: number): Promise<Connection> {
    for (const deadline = performance.now() + timeoutMs; ; await sleep(RECONNECT_DELAY_MS)) {
      if (this.#isClosed) throw new HoraeError('bad-store', `${this.location}: the store is closed`)
      let connection: Connection | undefined
      try {
        connection = await this.#logIn()
        await this.#requireDedicatedSession(connection)
        await connection.runScript(SETTINGS + (this.schema === undefined ? '' : buildSearchPathSql(this.schema)))
        return connection
      } catch (error) {
        connection?.close()
        if (!(error instanceof ConnectionLostError)) throw error
        if (performance.now() >= deadline) throw new HoraeError('store-unavailable', error.message)
      }
    }
  }

  close(): void {
    this.#isClosed = true
  }

  async #logIn(): Promise<Connection> {
    const errors: HoraeError[] = []
    const { attempts, authenticationPolicy, targetSession } = parseConnectionUrl(this.#url)
    for (const config of attempts) {
      const client = new pg.Client({
        ...config,
        fallback_application_name: 'horae',
        connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
        query_timeout: QUERY_TIMEOUT_MS,
        keepAlive: true,
        keepAliveInitialDelayMillis: SESSION_TIMEOUT_MS,
      })
      enforceAuthenticationPolicy(client, authenticationPolicy, this.location)
      const connection = new Connection(client, this.location)
      try {
        await connection.open()
        await this.#checkTargetSession(connection, targetSession)
        return connection
      } catch (error) {
        if (error instanceof AuthenticationPolicyError) throw error
        errors.push(error as HoraeError)
        if (error instanceof ConnectionLostError && !error.isFromServer) break
      }
    }
    throw errors.sort((a, b) => rankLoginError(b) - rankLoginError(a))[0]
  }

  /** Enforces `target_session_attrs`. A mismatch is retried like an outage, since a failover can resolve it. */
  async #checkTargetSession(connection: Connection, targetSession: string): Promise<void> {
    if (targetSession === 'any') return
    const [isStandby, isReadOnly] = await connection.runScript<[boolean, boolean]>(
      "SELECT pg_is_in_recovery(), current_setting('transaction_read_only')::boolean",
    )
    if (!(targetSession === 'primary' ? isStandby : isReadOnly)) return
    connection.close()
    const mismatch = isStandby ? 'the server is a standby' : 'the session is read-only'
    throw new ConnectionLostError(
      this.location,
      new Error(`target_session_attrs=${targetSession} is set, but ${mismatch}`),
    )
  }

  /**
   * Throws if `connection` goes through a transaction-mode pooler, where session locks do not work. This must run
   * before any SET, because the pooler would pass the setting on to its other clients.
   */
  async #requireDedicatedSession(connection: Connection): Promise<void> {
    if (this.#hasDedicatedSessions) return
    const getProcessId = async (session: Connection): Promise<number> =>
      (await session.runScript<[number]>('SELECT pg_backend_pid()'))[0]
    const processId = await getProcessId(connection)
    // The process ID reported at login differs from the backend's only behind a pooler.
    if (processId !== connection.loginProcessId) {
      using secondConnection = await this.#logIn()
      for (let probe = 0; probe < POOLER_PROBE_COUNT; probe++)
        if ((await getProcessId(secondConnection)) === processId || (await getProcessId(connection)) !== processId)
          throw new HoraeError(
            'bad-store',
            `${this.location}: the server is a pooler in transaction mode, but Horae needs dedicated sessions. Connect to ` +
              "PostgreSQL directly, or use session mode (PgBouncer's pool_mode = session). Nothing was changed",
          )
    }
    this.#hasDedicatedSessions = true
  }
}

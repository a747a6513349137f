import pg from 'pg'
import { getErrorMessage, HoraeError } from '../../errors.ts'
import { redactPasswords } from '../location.ts'
import { AuthenticationPolicyError } from './authentication.ts'

/** A statement that each connection prepares once. */
export interface Statement {
  name: string
  text: string
}

/** The server terminates a session that sends nothing for this long, which frees an unresponsive host's queues. */
export const SESSION_TIMEOUT_MS = 5000

/**
 * SQLSTATEs that a retry may resolve: connection (08), rollback (40), resources such as a full disk (53), shutdown
 * (57), I/O (58), a read-only server (25006) and the idle-in-transaction timeout (25P03).
 */
const TRANSIENT_SQLSTATE = /^(08|40|53|57|58|25006|25P03)/
/** The transient SQLSTATEs that reconnecting does not resolve: a full disk, no memory, or an I/O error. */
const RESOURCE_SQLSTATE = /^(53[12]|58)/
const MAX_ATTEMPTS = 3

/** The connection was lost, which rolls back its transaction and releases its locks. */
export class ConnectionLostError extends HoraeError {
  /** Whether the server sent the error, as opposed to a network failure. */
  readonly isFromServer: boolean

  constructor(location: string, cause: unknown) {
    super('store-unavailable', `${location}: ${describeError(cause)}`)
    this.isFromServer = cause instanceof pg.DatabaseError
  }
}

const ERROR_HINTS: readonly [pattern: RegExp, hint: string][] = [
  [/altnames|cert's CN/, "Use the name in the server's certificate as the host, or sslmode=verify-ca"],
  [/self.signed|unable to (verify|get)/, "Set sslrootcert=FILE to the server's CA certificate, or use sslmode=require"],
  [/does not support SSL/, 'Enable TLS on the server, or use sslmode=prefer'],
  [/no encryption|SSL required/, 'If the server accepts only TLS, use sslmode=require'],
  [
    /unsupported startup parameter.*options/,
    "The pooler rejects the options parameter; set the role's search_path with ALTER ROLE",
  ],
]

function describeError(cause: unknown): string {
  // When every address of a host fails, Node throws an AggregateError with a code and an empty message.
  const message = redactPasswords(getErrorMessage(cause) || String((cause as NodeJS.ErrnoException).code))
  const hint = ERROR_HINTS.find(([pattern]) => pattern.test(message))?.[1]
  return hint ? `${message}. ${hint}` : message
}

/** A PostgreSQL session. It runs statements one at a time in call order, and its errors start with `location`. */
export class Connection {
  isClosed = false
  readonly #client: pg.Client
  readonly #location: string
  #lastStatement: Promise<unknown> = Promise.resolve()
  #isLoggedIn = false

  constructor(client: pg.Client, location: string) {
    this.#client = client
    this.#location = location
    client.on('error', () => this.close()).on('end', () => this.close())
  }

  async open(): Promise<void> {
    await this.#run(() => this.#client.connect())
    this.#isLoggedIn = true
  }

  /** The backend process ID that the server, or a pooler, reported at login. */
  get loginProcessId(): number {
    return (this.#client as pg.Client & { processID: number }).processID
  }

  async getRows<Row extends unknown[]>(
    statement: Statement,
    values: unknown[] = [],
    timeoutMs?: number,
  ): Promise<Row[]> {
    const query = { ...statement, values, rowMode: 'array', query_timeout: timeoutMs } as const
    return (await this.#run(() => this.#client.query<Row>(query))).rows
  }

  /** Runs the statements in `text`, without parameters, in one round trip. Returns the last statement's first row. */
  async runScript<Row extends unknown[]>(text: string): Promise<Row> {
    const results = await this.#run(() => this.#client.query<Row>({ text, rowMode: 'array' }))
    return [results].flat().at(-1)?.rows[0] as Row
  }

  listen(listener: (payload: string) => void): void {
    this.#client.on('notification', ({ payload = '' }) => listener(payload))
  }

  close(): void {
    if (this.isClosed) return
    this.isClosed = true
    this.#client.end().catch((): void => {})
  }

  [Symbol.dispose](): void {
    this.close()
  }

  #run<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#lastStatement.then(work).catch((cause: unknown): never => {
      const code = cause instanceof pg.DatabaseError ? (cause.code ?? '') : undefined
      const isLoginRejected =
        !this.#isLoggedIn && code === undefined && /SASL|password|SSL|certificate/i.test(getErrorMessage(cause))
      // Closing the session is the only way to guarantee that no transaction or lock remains.
      this.close()
      if (cause instanceof AuthenticationPolicyError) throw cause
      if (isLoginRejected || (code !== undefined && !TRANSIENT_SQLSTATE.test(code)))
        throw new HoraeError('bad-store', `${this.#location}: ${describeError(cause)}`)
      if (code !== undefined && RESOURCE_SQLSTATE.test(code))
        throw new HoraeError('store-unavailable', `${this.#location}: ${describeError(cause)}`)
      throw new ConnectionLostError(this.#location, cause)
    })
    this.#lastStatement = result.catch((): void => {})
    return result
  }
}

/** Opens a `Connection` on demand, and opens a new one after it is lost. */
export class ReconnectingConnection {
  readonly #open: (timeoutMs: number) => Promise<Connection>
  readonly #timeoutMs: number
  #current: Connection | undefined
  #opening: Promise<Connection> | undefined

  constructor(open: (timeoutMs: number) => Promise<Connection>, timeoutMs: number) {
    this.#open = open
    this.#timeoutMs = timeoutMs
  }

  async get(timeoutMs: number = this.#timeoutMs): Promise<Connection> {
    if (this.#current && !this.#current.isClosed) return this.#current
    this.#opening ??= this.#open(timeoutMs).finally((): void => {
      this.#opening = undefined
    })
    this.#current = await this.#opening
    return this.#current
  }

  /** Runs `work`, which must be idempotent, and retries it on a new connection if the connection is lost. */
  async withRetry<Result>(work: (connection: Connection) => Promise<Result>): Promise<Result> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await work(await this.get())
      } catch (error) {
        if (!(error instanceof ConnectionLostError) || attempt === MAX_ATTEMPTS) throw error
      }
    }
  }

  /**
   * Runs a statement that waits for no lock. The first attempt has a short timeout, because a stalled connection would
   * keep this host's queues from other hosts. Retries use the default timeout, as the statement may only be slow.
   */
  getRows<Row extends unknown[]>(statement: Statement, values: unknown[] = []): Promise<Row[]> {
    let attemptCount = 0
    return this.withRetry((connection) =>
      connection.getRows<Row>(statement, values, attemptCount++ === 0 ? SESSION_TIMEOUT_MS : undefined),
    )
  }

  async close(): Promise<void> {
    const opened = await this.#opening?.catch((): undefined => undefined)
    opened?.close()
    this.#current?.close()
  }
}

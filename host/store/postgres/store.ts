import type { OpenOptions } from '../open.ts'
import type { AppStore, Store, StoredApp } from '../store.ts'
import { PostgresAppStore } from './app-store.ts'
import { ReconnectingConnection, type Statement } from './connection.ts'
import { prepareSchema } from './schema.ts'
import { Server } from './server.ts'
import { Session, TERMINATE_STALLED_SESSIONS } from './session.ts'

const HEARTBEAT_INTERVAL_MS = 1000
const CLOCK_SAMPLE_COUNT = 3

const FIND_APP: Statement = {
  name: 'find-app',
  text: 'SELECT id, version::float8, entries::float8 FROM horae_apps WHERE name = $1',
}
const ADD_APP: Statement = { name: 'add-app', text: 'INSERT INTO horae_apps (name) VALUES ($1) ON CONFLICT DO NOTHING' }
const READ_CLOCK: Statement = { name: 'clock', text: 'SELECT (extract(epoch FROM clock_timestamp()) * 1000)::float8' }
const LIST_APPS: Statement = { name: 'apps', text: 'SELECT name, entries::float8 FROM horae_apps ORDER BY name' }

type AppRow = [id: number, version: number, entries: number]

export class PostgresStore implements Store {
  readonly location: string
  readonly #server: Server
  readonly #reconnectTimeoutMs: number
  readonly #readConnection: ReconnectingConnection
  readonly #apps: PostgresAppStore[] = []
  /** The latest samples of the server's time minus `performance.now()`, in milliseconds. */
  #clockSamples: number[] = []
  #heartbeatTimer: NodeJS.Timeout | undefined

  private constructor(url: string, reconnectTimeoutMs: number) {
    this.#server = new Server(url)
    this.location = this.#server.location
    this.#reconnectTimeoutMs = reconnectTimeoutMs
    this.#readConnection = new ReconnectingConnection(
      (timeoutMs) => this.#server.connect(timeoutMs),
      reconnectTimeoutMs,
    )
  }

  static async open(url: string, options: OpenOptions): Promise<PostgresStore> {
    const store = new PostgresStore(url, options.reconnectTimeoutMs ?? 0)
    try {
      // The first connection is not retried: its failure is more likely a wrong address than an outage.
      store.#server.schema = await prepareSchema(await store.#readConnection.get(0), store.location, options)
      for (let sample = 0; sample < CLOCK_SAMPLE_COUNT; sample++) await store.#readClock()
    } catch (error) {
      await store.close()
      throw error
    }
    store.#heartbeatTimer = setInterval(() => store.#sendHeartbeats(), HEARTBEAT_INTERVAL_MS).unref()
    return store
  }

  /** Every host uses the server's clock. Changes to the local wall clock do not affect the resulting time. */
  get clockOffset(): number {
    return Math.floor(Math.max(...this.#clockSamples) + performance.now()) - Date.now()
  }

  async openApp(name: string): Promise<AppStore> {
    const [id, version, entries] = await this.#readConnection.withRetry(async (connection) => {
      const findApp = async (): Promise<AppRow | undefined> => (await connection.getRows<AppRow>(FIND_APP, [name]))[0]
      return (await findApp()) ?? ((await connection.getRows(ADD_APP, [name]).then(findApp)) as AppRow)
    })
    const app = new PostgresAppStore(
      id,
      { version, entries },
      this.#readConnection,
      new Session(this.#server, id, this.#reconnectTimeoutMs),
    )
    this.#apps.push(app)
    return app
  }

  async listApps(): Promise<StoredApp[]> {
    const rows = await this.#readConnection.getRows<[string, number]>(LIST_APPS)
    return rows.map(([name, entries]) => ({ name, entries }))
  }

  async close(): Promise<void> {
    clearInterval(this.#heartbeatTimer)
    this.#server.close()
    await Promise.all([this.#readConnection.close(), ...this.#apps.map((app) => app.leave())])
  }

  #sendHeartbeats(): void {
    // Errors are ignored here, because the next read or commit reports them.
    void Promise.allSettled([
      this.#readClock(),
      this.#readConnection.getRows(TERMINATE_STALLED_SESSIONS),
      ...this.#apps.map((app) => app.sendHeartbeat()),
    ])
  }

  /**
   * The sample is timestamped on receipt, so the estimate lags the server's clock by the latency and is never ahead.
   */
  async #readClock(): Promise<void> {
    const [[time]] = (await this.#readConnection.getRows(READ_CLOCK)) as [[number]]
    this.#clockSamples = [...this.#clockSamples, time - performance.now()].slice(-CLOCK_SAMPLE_COUNT)
  }
}

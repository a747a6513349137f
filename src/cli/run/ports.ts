import { HoraeError } from '../../../host/errors.ts'
import type { App, EventRecord } from '../../../host/runtime/index.ts'
import type { Admin } from '../../server/admin.ts'
import { checkListenFlags, type Listener, startListening, stopListening } from '../../server/listen.ts'

export interface PortFlags {
  port?: number
  host: string
  maxBody: number
  maxRequests: number
  adminPort?: number
  adminHost: string
}

/** The app's port and the admin port. Each is opened only if its flag is set. */
export class Ports {
  /** The URL of each open port, with the app's first. */
  readonly urls: [role: string, url: string][] = []
  readonly isEnabled: boolean
  readonly #flags: PortFlags
  readonly #listeners: Listener[] = []
  #admin: Admin | undefined

  constructor(flags: PortFlags) {
    this.#flags = flags
    this.isEnabled = flags.port !== undefined || flags.adminPort !== undefined
  }

  /** Rejects invalid flags early, before the store is opened. */
  async check(isVirtualClock: boolean): Promise<void> {
    const { port, host, adminPort, adminHost } = this.#flags
    if (isVirtualClock && this.isEnabled)
      throw new HoraeError(
        'bad-usage',
        'a port needs the real clock; with a virtual clock, use app.fetch of horae/testing',
      )
    if (port && port === adminPort)
      throw new HoraeError('bad-usage', `--port and --admin-port are both ${port}; they must differ`, {
        field: '--admin-port',
        value: port,
      })
    await checkListenFlags({ host })
    await checkListenFlags({ host: adminHost }, 'admin-')
  }

  readonly countEvent = ({ extension }: EventRecord): void => this.#admin?.countEvent(extension)

  async open(app: App, onError: (message: string) => void): Promise<void> {
    const { port, host, maxBody, maxRequests, adminPort, adminHost } = this.#flags
    if (adminPort !== undefined)
      this.#admin = await (await import('../../server/admin.ts')).createAdmin(app, onError, adminHost)
    const admin = this.#admin
    if (port !== undefined) {
      const { Gateway } = await import('../../server/gateway.ts')
      const onResponse = (method: string, status: number, milliseconds: number): void =>
        admin?.metrics.countRequest(method, 'app', status, milliseconds)
      const gateway = new Gateway(app, { maxBody, maxRequests, onResponse })
      this.#listeners.push(gateway)
      this.urls.push(['app', await startListening(gateway, { port, host })])
    }
    if (!admin || adminPort === undefined) return
    this.#listeners.push(admin.server)
    this.urls.push(['admin', await startListening(admin.server, { port: adminPort, host: adminHost }, 'admin-')])
  }

  /** Waits for in-flight requests to finish. */
  async close(): Promise<void> {
    await Promise.all(this.#listeners.splice(0).map(stopListening))
  }
}

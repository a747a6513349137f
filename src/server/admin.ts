// The admin port of an app. All of its routes are read-only.
import type { FastifyInstance } from 'fastify'
import { OUTBOX } from '../../host/extensions/outbox/index.ts'
import { TIMERS } from '../../host/extensions/timers/index.ts'
import type { App } from '../../host/runtime/index.ts'
import { registerPage } from './assets.ts'
import { requireLoopbackHost } from './host-header.ts'
import { Metrics } from './metrics.ts'
import { createOperationRoutes } from './operations.ts'
import { registerRoutes } from './route.ts'
import { createServer } from './server.ts'

export interface Admin {
  server: FastifyInstance
  metrics: Metrics
  countEvent(extension: string): void
}

const GAUGES = {
  entries: 'Pending events of all extensions',
  timers: 'Timers that are set',
  outbox_requests: 'Outbox requests whose response has not been handled',
} as const
const MAX_REQUESTS_PER_MINUTE = 6000

/** `listenHost` is the value of `--admin-host`. */
export async function createAdmin(app: App, onError: (message: string) => void, listenHost?: string): Promise<Admin> {
  const metrics = new Metrics(app)
  metrics.addGauges(GAUGES, async () => ({
    entries: await app.countEntries(),
    timers: await app.countEntries(TIMERS),
    outbox_requests: await app.countEntries(OUTBOX),
  }))
  const countEvent = metrics.addCounter('events_total', 'Events that have committed', 'extension')
  const server = await createServer({ rateLimit: MAX_REQUESTS_PER_MINUTE, maxBody: 1024, onError }, { metrics })
  requireLoopbackHost(server, listenHost)
  const routes = createOperationRoutes(app, metrics, { showsData: true })
  registerRoutes(server, routes)
  // These are the default paths of Prometheus and of most health probes.
  for (const { path, handler } of routes.filter(({ path }) => path === '/metrics' || path === '/health'))
    server.get(path, { schema: { hide: true } }, handler)
  registerPage(server, 'server/admin-page')
  return { server, metrics, countEvent }
}

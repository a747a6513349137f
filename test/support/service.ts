import { once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { onTestFinished } from 'vitest'
import { answerRequest, openRuntime, outbox } from '../../src/index.ts'
import { Gateway } from '../../src/server/gateway.ts'
import { startListening } from '../../src/server/listen.ts'
import { startApp } from '../../src/testing.ts'
import { startHorae } from './cli.ts'
import { buildScriptedGuest } from './guests.ts'
import { waitUntil } from './wait.ts'

/**
 * Builds a guest of the world `service`. A request to /eval runs its body as a function, and returns the result as
 * JSON. `handlers` is the source of additional or overriding members of the guest's handlers.
 */
export const buildServiceGuest = (handlers = '', name = 'service') =>
  buildScriptedGuest(
    name,
    `const bytes = (text) => Uint8Array.from(unescape(encodeURIComponent(text)), (unit) => unit.charCodeAt(0))
    const text = (list) => decodeURIComponent(escape(Array.from(list, (unit) => String.fromCharCode(unit)).join('')))
    const http = (code, body = '', headers = []) => ({ tag: 'http', val: { code, headers, body: bytes(body) } })
    const get = (key) => kv.kvGet(key)?.val
    const put = (key, val) => kv.kvSet(key, { tag: 'kv-string', val: String(val) })
    const count = (key) => { const next = Number(get(key) ?? 0) + 1; put(key, next); return next }
    const spin = (ms) => { for (const end = Date.now() + ms; Date.now() < end; ); }
    // A repeated read returns its cached result, so each read uses a different limit.
    const holdUntil = (key) => { for (let limit = 1; keys.keys(key, undefined, limit).length === 0; limit++) spin(20) }
    const getRejection = (call) => { try { call(); return 'taken' } catch (error) { return error.payload } }
    const post = (tag, url, more) =>
      outbox.send({ tag, method: 'POST', url, headers: [], body: bytes(tag), context: tag, ...more })
    const handlers = {
      init: () => true,
      reply(body, headers, path, method) {
        if (path !== '/eval') return undefined
        const result = eval('(() => {' + text(body) + '})()')
        return typeof result?.tag === 'string' ? result : http(200, JSON.stringify(result ?? null))
      },
      onTimer: (timer) => say(JSON.stringify(timer)),
      onResponse(id, context, { tag, val }) {
        say(context + ' ' + (tag === 'ok' ? val.status + ' ' + text(val.body.slice(0, 100)) : val))
      },
      ${handlers}
    }`,
    { world: 'service' },
  )

async function parseResult(status: number, body: string) {
  if (status !== 200) throw new Error(`the app responded with status ${status}: ${body}`)
  return JSON.parse(body)
}

/** Runs the source `body` in the service guest at `url`, and returns its result. */
export async function evaluateRemotely(url: string, body: string) {
  const response = await fetch(`${url}/eval`, { method: 'POST', body })
  return parseResult(response.status, await response.text())
}

/** Starts the service guest in the test kit, on a virtual clock. */
export async function startKitService(handlers = '', options = {}) {
  const app = await startApp(await buildServiceGuest(handlers), options)
  onTestFinished(() => app.close())
  const run = async (body: string) => {
    const response = await app.fetch('/eval', { method: 'POST', body })
    return parseResult(response.status, `${await response.text()}${response.ok ? '' : app.logs.at(-1)?.msg}`)
  }
  return Object.assign(app, { run })
}

/** Starts the service guest in this process, on the real clock. */
export async function startLiveService(
  handlers = '',
  { store, sender, extensions = [outbox(sender)], components, ...options }: any = {},
) {
  const logs: any[] = []
  const runtime = await openRuntime({ store, extensions, onLog: (record) => logs.push(record) })
  onTestFinished(() => runtime.close())
  const app = await runtime.load({
    name: 'service',
    components: components ?? [await buildServiceGuest(handlers)],
    ...options,
  })
  await app.start()
  const requestEval = (source: string) =>
    answerRequest(app, { method: 'POST', path: '/eval', headers: [], body: Buffer.from(source) })
  return {
    runtime,
    app,
    logs,
    requestEval,
    run: (source: string) =>
      requestEval(source).then(({ status, body }) => parseResult(status, Buffer.from(body).toString())),
    getGuestLogs: () => logs.filter(({ source }) => source === 'guest').map(({ msg }) => msg),
    /** Writes `key`, which ends the guest's `holdUntil(key)`. */
    release: (key: string) =>
      app.transact({ name: 'kv-store' }, async ({ data }) => data.put(`value/=${key}`, [key, ['kv-string', '']])),
    /** Serves the app on a free loopback port, and returns its URL. */
    listen(limits = {}) {
      const gateway = new Gateway(app, { maxBody: 1 << 20, maxRequests: 1024, ...limits })
      onTestFinished(() => gateway.server.close().closeAllConnections())
      return startListening(gateway, { port: 0, host: '127.0.0.1' })
    },
  }
}

/** Starts `horae run --port 0` in a child process. `admin` is the admin URL, if `flags` has `--admin-port`. */
export async function startServiceProcess(component: string, flags: string[], options = {}) {
  const host = startHorae(['run', component, '--port', '0', ...flags], options)
  const getStdoutLines = () => host.output.stdout.split('\n').slice(0, -1)
  await waitUntil(
    () => getStdoutLines().length > Number(flags.includes('--admin-port')) || host.child.exitCode !== null,
  )
  if (host.child.exitCode !== null) throw new Error((await host.ended).stderr)
  const [url, admin] = getStdoutLines() as [string, string]
  return { ...host, url, admin, run: (source: string) => evaluateRemotely(url, source) }
}

export interface WebhookCall {
  path: string
  body: string
  key: string
  time: number
  request: IncomingMessage
}

/** Starts a loopback HTTP server that records each request in `calls`, and passes it to `respond`. */
export async function startWebhook(
  respond: (call: WebhookCall, response: ServerResponse) => unknown = (_, response) => response.end(),
) {
  const calls: WebhookCall[] = []
  const server = createServer(async (request, response) => {
    const time = Date.now()
    const chunks = await request.toArray().catch(() => undefined)
    if (!chunks) return
    const key = request.headers['idempotency-key'] as string
    calls.push({ path: request.url!, body: String(Buffer.concat(chunks)), key, time, request })
    respond(calls.at(-1)!, response)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const close = () => server.close().closeAllConnections()
  onTestFinished(close)
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, calls, close }
}

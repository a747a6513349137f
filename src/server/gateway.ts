// The HTTP server for an app's own port. It uses `node:http` directly, since the guest handles every method, path and
// content type.
import { once } from 'node:events'
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import {
  answerRequest,
  BUSY_RESPONSE,
  createTooLargeResponse,
  type GatewayResponse,
} from '../../host/extensions/http-gateway/index.ts'
import { iterateRawHeaders } from '../../host/formats/http/index.ts'
import type { App } from '../../host/runtime/index.ts'
import type { ListenAddress, Listener } from './listen.ts'
import { type Allocation, MemoryBudget } from './memory-budget.ts'

export interface GatewayOptions {
  /** The maximum size of a request body, in bytes. */
  maxBody: number
  /** The maximum number of fully received requests that await a response. */
  maxRequests: number
  /** Applies separately to receiving a request, queueing and sending the response. The default is 30,000. */
  timeoutMs?: number
  onResponse?(method: string, status: number, milliseconds: number): void
}

const MAX_HEADER_BYTES = 32_768
const MAX_CONNECTIONS = 10_000
/** Exceeds a load balancer's idle timeout, so that the balancer never reuses a connection that the server closed. */
const KEEP_ALIVE_MS = 72_000

export class Gateway implements Listener {
  readonly server: Server
  readonly #app: App
  readonly #options: GatewayOptions
  readonly #timeoutMs: number
  readonly #memoryBudget = new MemoryBudget()
  /** Resolves when a connection's requests so far have finished. Pipelined requests must run in order. */
  readonly #connectionTails = new WeakMap<Socket, Promise<void>>()
  #inFlightCount = 0

  constructor(app: App, options: GatewayOptions) {
    const { timeoutMs = 30_000 } = options
    this.#app = app
    this.#options = options
    this.#timeoutMs = timeoutMs
    const limits = { maxHeaderSize: MAX_HEADER_BYTES, headersTimeout: timeoutMs, requestTimeout: timeoutMs }
    this.server = createServer(
      { ...limits, keepAliveTimeout: KEEP_ALIVE_MS, connectionsCheckingInterval: Math.min(timeoutMs, 1000) },
      (request, response) => void this.#handleRequest(request, response),
    )
    this.server.maxConnections = MAX_CONNECTIONS
    // Otherwise Node silently drops the headers beyond its default count.
    this.server.maxHeadersCount = 0
  }

  async listen({ port, host }: ListenAddress): Promise<void> {
    await once(this.server.listen({ port, host, backlog: MAX_CONNECTIONS }), 'listening')
  }

  close(): Promise<void> {
    return new Promise((resolve) => this.server.close(() => resolve()))
  }

  async #handleRequest(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const [startTime, allocate] = [performance.now(), this.#memoryBudget.createAllocation()]
    const previousRequests = this.#connectionTails.get(request.socket)
    const pendingResponse = this.#readBody(request, allocate).then((body) =>
      Buffer.isBuffer(body) ? this.#dispatchRequest(request, body, previousRequests) : body,
    )
    const connectionTail = Promise.all([previousRequests, pendingResponse]).then(() => {})
    this.#connectionTails.set(request.socket, connectionTail)
    const result = await pendingResponse
    allocate(0)
    if (!result || request.socket.destroyed) return
    this.#writeResponse(response, result)
    this.#options.onResponse?.(request.method ?? '', result.status, performance.now() - startTime)
    if (!MemoryBudget.isCounted(result.body.length)) return
    allocate(result.body.length)
    // A pipelined response that is queued behind another never emits 'close', so the timer also frees its memory.
    const timer = setTimeout(() => {
      request.socket.destroy()
      allocate(0)
    }, this.#timeoutMs).unref()
    response.once('close', () => {
      clearTimeout(timer)
      allocate(0)
    })
  }

  /**
   * Resolves to the body, to an error response, or to undefined if the client disconnected. Node discards the rest of a
   * rejected body, so the client can still read the response.
   */
  #readBody(request: IncomingMessage, allocate: Allocation): Promise<Buffer | GatewayResponse | undefined> {
    const { maxBody } = this.#options
    if (Number(request.headers['content-length']) > maxBody) return Promise.resolve(createTooLargeResponse(maxBody))
    return new Promise((resolve) => {
      const chunks: Buffer[] = []
      let bytes = 0
      const onData = (chunk: Buffer): void => {
        bytes += chunk.length
        if (bytes <= maxBody && allocate(bytes)) return void chunks.push(chunk)
        request.off('data', onData)
        chunks.length = 0
        resolve(bytes > maxBody ? createTooLargeResponse(maxBody) : BUSY_RESPONSE)
      }
      request.on('data', onData).on('error', () => resolve(undefined))
      request.on('end', () => resolve(Buffer.concat(chunks.splice(0))))
    })
  }

  async #dispatchRequest(
    request: IncomingMessage,
    body: Buffer,
    previousRequests?: Promise<void>,
  ): Promise<GatewayResponse> {
    if (this.#inFlightCount >= this.#options.maxRequests) return BUSY_RESPONSE
    const { method = 'GET', url = '/', rawHeaders, socket } = request
    const arrivalTime = performance.now()
    const shouldRun = (): boolean =>
      !socket.destroyed && performance.now() - arrivalTime < this.#timeoutMs && !this.#memoryBudget.isOverflowing
    // A client that treats this server as a proxy sends an absolute URL.
    const path = url.replace(/^[a-z]+:\/\/[^/?]*\/?/i, '/')
    this.#inFlightCount += 1
    await previousRequests
    const headers = iterateRawHeaders(rawHeaders)
    const result = await answerRequest(this.#app, { method, path, headers, body, isWanted: shouldRun })
    this.#inFlightCount -= 1
    return result
  }

  #writeResponse(response: ServerResponse, { status, headers, body }: GatewayResponse): void {
    const lines = headers.flat()
    const hasBody = status !== 204 && status !== 304
    // Content-Length MUST follow the guest's headers. Once Node has seen it, Node re-encodes Content-Disposition, which
    // can produce a line break.
    if (hasBody) lines.push('content-length', String(body.length))
    if (!this.server.listening) lines.push('connection', 'close')
    response.writeHead(status, lines).end(hasBody ? body : undefined)
  }
}

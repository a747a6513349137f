import type { Agent, IncomingMessage, OutgoingHttpHeaders } from 'node:http'
import { type Header, iterateRawHeaders } from '../../formats/http/index.ts'

/** The limit for both request and response bodies. */
export const MAX_BODY_BYTES = 4 * 1024 * 1024
/** Below the 5 s after which Node's servers close an idle connection, because a request that races the close fails. */
const IDLE_TIMEOUT_MS = 4000
const MAX_RESPONSE_HEADER_BYTES = 65_536
const BODILESS_METHODS: readonly string[] = ['GET', 'HEAD', 'DELETE', 'OPTIONS', 'TRACE']

export interface OutgoingRequest {
  id: string
  tag: string
  context: string
  method: string
  url: string
  headers: Header[]
  body: Uint8Array
}

export interface TransportResponse {
  status: number
  headers: Header[]
  /** May be truncated at any length above `MAX_BODY_BYTES`. */
  body: Uint8Array
}

/** Makes one attempt. It rejects on a network error, and does not follow redirects. */
export type Transport = (request: OutgoingRequest, signal: AbortSignal) => Promise<TransportResponse>

/** Sends requests with `node:http` or `node:https`, which are loaded on first use. */
export class HttpClient {
  readonly #timeoutMs: number
  readonly #agents = new Map<string, Agent>()

  constructor(timeoutMs: number) {
    this.#timeoutMs = timeoutMs
  }

  readonly send: Transport = async (input, signal) => {
    const { method, url, body } = input
    const scheme = url.startsWith('https:') ? 'https' : 'http'
    const { Agent, request } = scheme === 'https' ? await import('node:https') : await import('node:http')
    const timeoutSignal = AbortSignal.timeout(this.#timeoutMs)
    const outgoing = request(url, {
      method,
      agent: this.#agents.getOrInsertComputed(scheme, () => new Agent({ keepAlive: true, timeout: IDLE_TIMEOUT_MS })),
      signal: AbortSignal.any([signal, timeoutSignal]),
      headers: toRawHeaders(input),
      maxHeaderSize: MAX_RESPONSE_HEADER_BYTES,
    })
    const { promise, resolve, reject } = Promise.withResolvers<TransportResponse>()
    outgoing.on('error', reject).on('response', (incoming) => readResponse(incoming).then(resolve, reject))
    outgoing.on('upgrade', (_, socket) => {
      socket.destroy()
      reject(new Error('the server switched to another protocol'))
    })
    try {
      outgoing.end(body)
      return await promise
    } catch (error) {
      throw timeoutSignal.aborted ? new Error(`no complete response within ${this.#timeoutMs} ms`) : error
    } finally {
      // A completed request has already returned its connection to the agent, so this aborts only an incomplete one.
      outgoing.destroy()
    }
  }

  close(): void {
    for (const agent of this.#agents.values()) agent.destroy()
  }
}

/**
 * Content-Length MUST come last. After that header, Node decodes a Content-Disposition value as UTF-8 and writes it as
 * Latin-1, which turns U+010D U+010A into CRLF and allows header injection. Only a raw list preserves the order.
 */
function toRawHeaders({ method, url, headers, body }: OutgoingRequest): OutgoingHttpHeaders {
  const length = body.length === 0 && BODILESS_METHODS.includes(method) ? [] : ['content-length', String(body.length)]
  return ['host', new URL(url).host, ...headers.flat(), ...length] as unknown as OutgoingHttpHeaders
}

async function readResponse(incoming: IncomingMessage): Promise<TransportResponse> {
  const chunks: Buffer[] = []
  let bytes = 0
  for await (const chunk of incoming as AsyncIterable<Buffer>) {
    chunks.push(chunk)
    bytes += chunk.length
    if (bytes > MAX_BODY_BYTES) break
  }
  const headers = [...iterateRawHeaders(incoming.rawHeaders)]
  return { status: incoming.statusCode ?? 0, headers, body: Buffer.concat(chunks) }
}

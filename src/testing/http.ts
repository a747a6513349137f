// Incoming and outgoing HTTP for the test kit. Neither opens a socket.
import { HoraeError } from '../../host/errors.ts'
import {
  answerRequest,
  createTooLargeResponse,
  DEFAULT_MAX_REQUEST_BYTES,
} from '../../host/extensions/http-gateway/index.ts'
import type { Transport } from '../../host/extensions/outbox/index.ts'
import { decodeHeaders } from '../../host/formats/http/index.ts'
import type { App } from '../../host/runtime/index.ts'

/** One attempt to deliver an outbox request. */
export interface SentRequest {
  /** The id that `send` returned to the app. */
  id: string
  tag: string
  /** The `context` that the app passed to `send`. */
  context: string
  /** The time of the attempt, on the virtual clock. */
  time: Date
  method: string
  url: string
  /** Keyed by lower-case name. */
  headers: Record<string, string>
  /** The body, decoded as UTF-8. */
  body: string
  /** The raw body. */
  bytes: Uint8Array
}

/** A number is a status with an empty body, and undefined is status 200. */
type MockResponse = Response | number | { status?: number; headers?: HeadersInit; body?: BodyInit } | undefined

/** Mocks every server that the app's outbox calls. It takes no virtual time. Throwing simulates a network error. */
export type OutboxServer = (request: SentRequest) => MockResponse | Promise<MockResponse>

export interface FetchOptions extends RequestInit {
  /** A body to serialize as JSON. If set, `method` defaults to POST and Content-Type to `application/json`. */
  json?: unknown
}

const NULL_BODY_STATUSES: readonly number[] = [204, 205, 304]

function toResponse(mock: MockResponse = {}): Response {
  if (mock instanceof Response) return mock
  return typeof mock === 'number' ? new Response(null, { status: mock }) : new Response(mock.body, mock)
}

/** Returns an outbox transport that appends each attempt to `sent`, and passes it to `server`. */
export function createMockTransport(server: OutboxServer, sent: SentRequest[], now: () => Date): Transport {
  return async ({ headers: lines, body, ...rest }) => {
    const headers = Object.fromEntries(decodeHeaders(new Headers(lines)))
    const request = { ...rest, time: now(), headers, body: Buffer.from(body).toString(), bytes: new Uint8Array(body) }
    sent.push(request)
    // Cloned, because a test may return the same `Response` again and a body can be read only once.
    const response = toResponse(await server(request)).clone()
    const responseBody = new Uint8Array(await response.arrayBuffer())
    return { status: response.status, headers: [...response.headers], body: responseBody }
  }
}

export async function fetchFromApp(
  app: App,
  path: string,
  { json, ...init }: FetchOptions,
  maxBody: number = DEFAULT_MAX_REQUEST_BYTES,
): Promise<Response> {
  const url = path.startsWith('/') ? `http://localhost${path}` : path
  if (!URL.canParse(url))
    throw new HoraeError('bad-input', `path must start with "/" or be a URL, not ${JSON.stringify(path)}`, {
      field: 'path',
    })
  const request = new Request(url, json === undefined ? init : { method: 'POST', ...init, body: JSON.stringify(json) })
  const { host, pathname, search } = new URL(url)
  const headers = new Headers(request.headers)
  if (json !== undefined && !new Headers(init.headers).has('content-type'))
    headers.set('content-type', 'application/json')
  if (!headers.has('host')) headers.set('host', host)
  const { method } = request
  const body = new Uint8Array(await request.arrayBuffer())
  const response =
    body.length > maxBody
      ? createTooLargeResponse(maxBody)
      : await answerRequest(app, { method, path: pathname + search, headers, body })
  const isEmpty = method === 'HEAD' || NULL_BODY_STATUSES.includes(response.status)
  return new Response(isEmpty ? null : new Uint8Array(response.body), response)
}

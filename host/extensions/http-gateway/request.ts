import type { Headers, HttpGatewayResponse, HttpResponse } from '#wit/hermes-http-gateway-api'
import type { reply } from '#wit/hermes-http-gateway-event'
import type { validateAuth } from '#wit/hermes-http-gateway-event-auth'
import { getErrorMessage, HoraeError, hasCode } from '../../errors.ts'
import { decodeHeaders, encodeHeaders, type Header } from '../../formats/http/index.ts'
import type { App, Context, GuestCall } from '../../runtime/index.ts'
import { createHttpGatewayExtension } from './extension.ts'

/** An HTTP request for `answerRequest`. */
export interface GatewayRequest {
  method: string
  /** The URL path, including the query string. */
  path: string
  /** Pairs of name and value. */
  headers: Iterable<Header>
  body: Uint8Array
  /** Called just before the request runs. If it returns false, the request is skipped and gets status 503. */
  isWanted?(): boolean
}

/** A validated HTTP response, which can be sent without changes. */
export interface GatewayResponse {
  status: number
  /** Pairs of name and value. Names are in lower case. */
  headers: Header[]
  body: Uint8Array
}

/** The default limit on the size of a request body. */
export const DEFAULT_MAX_REQUEST_BYTES = 1024 * 1024
/** The estimated memory per header, excluding its text. */
const HEADER_OVERHEAD_BYTES = 64
const MAX_RESPONSE_BYTES = 16 * 1024 * 1024
const MAX_LOGGED_PATH_LENGTH = 200
const AUTH_INTERFACE = 'hermes:http-gateway/event-auth'
const EXTENSION = createHttpGatewayExtension()

/** An app's exports never change, so a missing `validate-auth` is detected once and then no longer called. */
const appsWithoutAuth = new WeakSet<App>()
const appsWithoutReply = new WeakSet<App>()

class UnsupportedResponseError extends HoraeError {}

function createTextResponse(status: number, text: string): GatewayResponse {
  const headers: Header[] = [['content-type', 'text/plain; charset=utf-8']]
  if (status === 503) headers.push(['retry-after', '1'])
  return { status, headers, body: Buffer.from(`${text}\n`) }
}

export const BUSY_RESPONSE: GatewayResponse = createTextResponse(503, 'The server is busy. Try again shortly.')

export function createTooLargeResponse(maxBodyBytes: number): GatewayResponse {
  return createTextResponse(413, `The request body exceeds the limit of ${maxBodyBytes} bytes.`)
}

/**
 * Runs an HTTP request through the app's `validate-auth` and `reply` handlers, as one transaction.
 *
 * @param app A started app.
 * @returns The response, after the transaction has committed or rolled back. A guest failure becomes status 500.
 * @example
 * const { status, body } = await answerRequest(app, { method: 'GET', path: '/', headers: [], body: new Uint8Array() })
 */
export async function answerRequest(app: App, request: GatewayRequest): Promise<GatewayResponse> {
  const { method, path, body } = request
  if (!(body instanceof Uint8Array && Symbol.iterator in Object(request.headers)))
    throw new HoraeError('bad-input', 'request.body must be a Uint8Array, and request.headers a list of [name, value]')
  const headers: Headers = decodeHeaders(request.headers).map(([name, value]) => [name, [value]])
  try {
    const response = await app.request(EXTENSION, {
      label: `${method} ${path.replace(/\?.*/s, '').slice(0, MAX_LOGGED_PATH_LENGTH)}`,
      bytes: body.length + path.length + headers.length * HEADER_OVERHEAD_BYTES,
      calls: () => (request.isWanted?.() === false ? [] : createGuestCalls(app, request, headers)),
      // The response is validated before the commit, so that an invalid response rolls the request back.
      returned: (context, call, results) =>
        call.interface === AUTH_INTERFACE ? findAuthRejection(app, results) : getReplyResponse(app, context, results),
    })
    return response ?? BUSY_RESPONSE
  } catch (error) {
    if (hasCode(error, 'store-unavailable'))
      return createTextResponse(503, 'The server is unavailable. Try again shortly.')
    const { cause } = error as Error
    return cause instanceof UnsupportedResponseError
      ? createTextResponse(501, cause.message)
      : createTextResponse(500, 'The request failed.')
  }
}

function createGuestCalls(app: App, request: GatewayRequest, headers: Headers): GuestCall[] {
  // The body is copied, because a small Buffer is a view of a pool, and posting it to the guest would clone the pool.
  const args: Parameters<typeof reply> = [new Uint8Array(request.body), headers, request.path, request.method]
  const replyCall: GuestCall = { interface: 'hermes:http-gateway/event', function: 'reply', args, untilAnswered: true }
  if (appsWithoutAuth.has(app)) return [replyCall]
  const authArgs: Parameters<typeof validateAuth> = [{ headers, authLevel: { tag: 'required' } }]
  return [{ interface: AUTH_INTERFACE, function: 'validateAuth', args: authArgs }, replyCall]
}

/** Returns the first `validate-auth` response whose status is not 200. Every component must allow the request. */
function findAuthRejection(app: App, results: unknown[]): GatewayResponse | undefined {
  if (results.length === 0) appsWithoutAuth.add(app)
  for (const response of results as (HttpResponse | undefined)[]) {
    if (!response)
      throw new HoraeError('guest-failed', 'validateAuth returned no response; return code 200 to allow the request')
    if (response.code !== 200) return toGatewayResponse(response)
  }
  return undefined
}

function getReplyResponse(app: App, { log }: Context, results: unknown[]): GatewayResponse {
  if (results.length === 0 && !appsWithoutReply.has(app)) {
    appsWithoutReply.add(app)
    log('warn', 'no component exports reply of hermes:http-gateway/event, so every request gets 404')
  }
  const response = results.at(-1) as HttpGatewayResponse | undefined
  if (response?.tag === 'internal-redirect')
    throw new UnsupportedResponseError('guest-failed', 'internal-redirect is not supported.')
  return response ? toGatewayResponse(response.val) : createTextResponse(404, 'Not found.')
}

function toGatewayResponse({ code, headers, body }: HttpResponse): GatewayResponse {
  try {
    if (code < 200 || code > 599) throw new Error(`code must be from 200 to 599, not ${code}`)
    if (body.length > MAX_RESPONSE_BYTES)
      throw new Error(`body has ${body.length} bytes; the limit is ${MAX_RESPONSE_BYTES}`)
    const lines = encodeHeaders(headers.flatMap(([name, values]) => values.map((value): Header => [name, value])))
    // Without a content type, a browser would sniff one, and might render user input as HTML.
    if (!lines.some(([name]) => name === 'x-content-type-options')) lines.push(['x-content-type-options', 'nosniff'])
    return { status: code, headers: lines, body }
  } catch (error) {
    throw new HoraeError('guest-failed', `invalid HTTP response: ${getErrorMessage(error)}`)
  }
}

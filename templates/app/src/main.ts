// Accepts deadlines over HTTP, and calls a webhook when each is due.
import type { Headers, HttpGatewayResponse } from 'hermes:http-gateway/api'
import { kvGet, kvSet } from 'hermes:kv-store/api'
import { send } from 'horae:outbox/api'
import type { Response, Result } from 'horae:outbox/event'
import { at } from 'horae:timers/api'
import type { Fired } from 'horae:timers/event'

function createTextResponse(code: number, text: string): HttpGatewayResponse {
  const headers: Headers = [['content-type', ['text/plain; charset=utf-8']]]
  return { tag: 'http', val: { code, headers, body: new TextEncoder().encode(`${text}\n`) } }
}

function setStatus(name: string, status: string): void {
  kvSet(name, { tag: 'kv-string', val: status })
  console.log(`${name}: ${status}`)
}

/** Each request is a transaction, whose response is sent after it commits. Returning undefined responds with 404. */
export function reply(body: Uint8Array, _: Headers, path: string, method: string): HttpGatewayResponse | undefined {
  const name = /^\/deadlines\/([\w-]{1,64})$/.exec(path)?.[1]
  if (!name) return undefined
  if (method === 'PUT') {
    const text = new TextDecoder().decode(body).trim()
    const due = /^\d{4}-.+(Z|[+-]\d\d:\d\d)$/.test(text) ? Date.parse(text) : Number.NaN
    if (Number.isNaN(due)) return createTextResponse(400, 'Send a time such as 2030-01-31T09:00:00Z.')
    at(name, due, '')
    setStatus(name, 'waiting')
  }
  const status = kvGet(name)
  return status && createTextResponse(200, String(status.val))
}

/** The outbox request commits with this event, and is then retried until the webhook accepts it. */
export function onTimer({ name }: Fired): void {
  setStatus(name, 'due')
  const url = process.env.WEBHOOK
  if (url) send({ tag: name, method: 'POST', url, headers: [], body: new TextEncoder().encode(name), context: name })
}

export function onResponse(_id: string, name: string, outcome: Result<Response, string>): void {
  setStatus(name, outcome.tag === 'ok' ? `the webhook responded with ${outcome.val.status}` : outcome.val)
}

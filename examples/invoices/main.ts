// Invoices get a due date over HTTP. A reminder goes out at 09:00 each day, local time, and a late one calls a webhook.
import type { Headers, HttpGatewayResponse } from 'hermes:http-gateway/api'
import { kvGet, kvSet } from 'hermes:kv-store/api'
import { keys } from 'horae:keys/api'
import { send } from 'horae:outbox/api'
import type { Response, Result } from 'horae:outbox/event'
import { at, cancel, every } from 'horae:timers/api'
import type { Fired } from 'horae:timers/event'

interface Invoice {
  due: string
  zone: string
  status: 'open' | 'paid' | 'late' | 'reported'
}

function loadInvoice(id: string): Invoice | undefined {
  const stored = kvGet(id)
  return stored?.tag === 'kv-json' ? JSON.parse(stored.val) : undefined
}

function saveInvoice(id: string, invoice: Invoice): Invoice {
  kvSet(id, { tag: 'kv-json', val: JSON.stringify(invoice) })
  return invoice
}

const encodeJson = (value: unknown): Uint8Array => new TextEncoder().encode(JSON.stringify(value))

function createResponse(code: number, value: unknown): HttpGatewayResponse {
  return { tag: 'http', val: { code, headers: [['content-type', ['application/json']]], body: encodeJson(value) } }
}

function openInvoice(id: string, body: Uint8Array): HttpGatewayResponse {
  let invoice: Invoice
  try {
    const { due, zone } = JSON.parse(new TextDecoder().decode(body))
    if (!/T.*(Z|[+-]\d\d:\d\d)$/.test(due) || !(Date.parse(due) > 0)) throw new Error('due is no RFC 3339 time')
    // Only a failure rolls a request back, and 400 is a normal response. So validate before any write.
    every(`remind/${id}`, '0 9 * * *', zone, id)
    invoice = { due, zone, status: 'open' }
  } catch (error) {
    return createResponse(400, { error: (error as Error).message })
  }
  at(`late/${id}`, Date.parse(invoice.due), id)
  return createResponse(201, saveInvoice(id, invoice))
}

function payInvoice(id: string, invoice: Invoice): HttpGatewayResponse {
  cancel(`remind/${id}`)
  cancel(`late/${id}`)
  return createResponse(200, saveInvoice(id, { ...invoice, status: 'paid' }))
}

/** A request is a transaction: the invoice and its timers commit together, before the response is sent. */
export function reply(body: Uint8Array, _: Headers, path: string, method: string): HttpGatewayResponse | undefined {
  const [list, after] = /^\/invoices(?:\?after=([\w-]+))?$/.exec(path) ?? []
  if (list && method === 'GET') return createResponse(200, keys('', after, 100))
  const [, id, paid] = /^\/invoices\/([\w-]{1,64})(\/paid)?$/.exec(path) ?? []
  if (!id) return undefined
  if (method === 'PUT' && !paid) return openInvoice(id, body)
  const invoice = loadInvoice(id)
  if (invoice && method === 'POST' && paid) return payInvoice(id, invoice)
  return invoice && method === 'GET' && !paid ? createResponse(200, invoice) : undefined
}

export function onTimer({ name, data: id }: Fired): void {
  const [event, invoice] = [name.split('/')[0], loadInvoice(id) as Invoice]
  if (event === 'late') {
    cancel(`remind/${id}`)
    saveInvoice(id, { ...invoice, status: 'late' })
  }
  // It goes out once this event has committed, after the invoice's earlier requests, and is tried again for a day.
  send({
    tag: id,
    method: 'POST',
    url: process.env.WEBHOOK ?? '',
    headers: [['content-type', 'application/json']],
    body: encodeJson({ event, id, due: invoice.due }),
    context: name,
  })
}

export function onResponse(_id: string, context: string, outcome: Result<Response, string>): void {
  const [event, id = ''] = context.split('/')
  const invoice = loadInvoice(id)
  if (outcome.tag === 'err' || outcome.val.status >= 300) console.error(`the webhook did not take ${context}`)
  else if (event === 'late' && invoice?.status === 'late') saveInvoice(id, { ...invoice, status: 'reported' })
}

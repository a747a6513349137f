import { HoraeError } from '../../errors.ts'
import { defineExtension, type Extension } from '../../runtime/index.ts'
import { HttpClient, type Transport } from './client.ts'
import { createEventSource } from './event.ts'
import { createApi } from './host.ts'
import { createOriginFilter } from './origins.ts'
import type { OutboxData } from './records.ts'

export type { OutgoingRequest, Transport, TransportResponse } from './client.ts'
export { type PendingRequest, toPendingRequest } from './records.ts'

export const OUTBOX = 'outbox'

export interface OutboxOptions {
  /** The origins to which apps may send requests, each as `scheme://host:port`. The default is none. */
  allow?: readonly string[]
  /** The retry period in milliseconds, from a request's first attempt. The default is 86,400,000 (one day). */
  retryFor?: number
  /** The timeout per attempt in milliseconds, from connecting to the response's last byte. The default is 30,000. */
  timeout?: number
  /** @internal Replaces the HTTP client. If `allow` is not set, every origin is allowed. */
  transport?: Transport
}

const DAY_MS = 86_400_000

function checkDuration(field: string, value: number, minMs: number, maxMs: number): number {
  if (Number.isInteger(value) && value >= minMs && value <= maxMs) return value
  const message = `the outbox option ${field} must be an integer from ${minMs} to ${maxMs} milliseconds, not ${value}`
  throw new HoraeError('bad-config', message, { field, value })
}

/**
 * Creates the `horae:outbox` extension, which sends an event's HTTP requests after the event commits.
 * The built-in instance allows no origin, so pass a configured one to `openRuntime`.
 *
 * @example
 * const runtime = await openRuntime({ extensions: [outbox({ allow: ['https://hooks.example.com'] })] })
 */
export function outbox(options: OutboxOptions = {}): Extension<OutboxData> {
  const { allow, retryFor = DAY_MS, timeout = 30_000, transport } = options
  const isAllowed = transport && !allow ? (): boolean => true : createOriginFilter(allow ?? [])
  const client = new HttpClient(checkDuration('timeout', timeout, 1, DAY_MS))
  return defineExtension({
    name: OUTBOX,
    imports: { 'horae:outbox/api': createApi(isAllowed) },
    calls: ['horae:outbox/event#onResponse'],
    events: createEventSource({
      isAllowed,
      retryFor: checkDuration('retryFor', retryFor, 0, 365 * DAY_MS),
      transport: transport ?? client.send,
    }),
    close: () => client.close(),
  })
}

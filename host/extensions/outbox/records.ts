import type { Header } from '../../formats/http/index.ts'
import type { ScheduledEvent } from '../../runtime/index.ts'

/** `body` is in base64, here and in `StoredOutcome`. */
export interface StoredRequest {
  method: string
  url: string
  headers: Header[]
  body: string
}

export type StoredOutcome = { status: number; headers: Header[]; body: string } | { fault: string }

/** The data of an outbox entry, whose name is the request's method and its URL without the query string. */
export interface OutboxData {
  id: string
  context: string
  /** The number of completed attempts. */
  tries: number
  /** The time of the first attempt. */
  firstTry?: number
  /** The status or error message of the latest attempt. */
  last?: string
  /** The outcome replaces the request after the final attempt. */
  '#private': { request: StoredRequest } | { outcome: StoredOutcome }
}

/** A request whose `on-response` event has not committed. It omits the headers, query string and body. */
export interface PendingRequest extends Pick<OutboxData, 'id' | 'context' | 'tries' | 'last'> {
  tag: string
  /** The method, and the URL without its query string. */
  request: string
  /** The time at which the app called `send`. */
  due: number
  /** The time of the next attempt, if the last one failed. */
  nextTry?: number
}

export function toPendingRequest({ tag, name, due, data, retryAt }: ScheduledEvent): PendingRequest {
  const { id, context, tries, last } = data as OutboxData
  return { id, tag, request: name, context, due, tries, last, nextTry: retryAt }
}

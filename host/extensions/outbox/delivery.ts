import { createHash } from 'node:crypto'
import { getErrorMessage } from '../../errors.ts'
import { decodeHeaders, type Header } from '../../formats/http/index.ts'
import type { ErrandContext, ErrandResult } from '../../runtime/index.ts'
import { MAX_BODY_BYTES, type Transport, type TransportResponse } from './client.ts'
import { formatOriginError, type OriginFilter } from './origins.ts'
import type { OutboxData, StoredOutcome, StoredRequest } from './records.ts'

export interface DeliveryOptions {
  isAllowed: OriginFilter
  /** The retry period in milliseconds, from a request's first attempt. */
  retryFor: number
  transport: Transport
}

interface AttemptResult {
  outcome: StoredOutcome
  /** Undefined if the outcome is not retriable. */
  minRetryDelayMs?: number
}

const INITIAL_BACKOFF_MS = 1000
const MAX_BACKOFF_MS = 600_000
const MAX_JITTER_RATIO = 0.2
const MAX_ERROR_LENGTH = 300

/** Sends `request` once. Returns the entry's new data, with the delay before the next attempt or the final outcome. */
export async function runAttempt(
  { isAllowed, retryFor, transport }: DeliveryOptions,
  { now, signal, log }: ErrandContext,
  tag: string,
  data: OutboxData,
  request: StoredRequest,
): Promise<ErrandResult<OutboxData>> {
  const { id, context, firstTry = now() } = data
  const [{ origin }, tries] = [new URL(request.url), data.tries + 1]
  let result: AttemptResult
  try {
    // The allowlist may have changed since the request was stored. The error is retried, so the operator can fix it.
    if (!isAllowed(origin)) throw new Error(formatOriginError(origin))
    const body = Uint8Array.fromBase64(request.body)
    result = classifyResponse(await transport({ ...request, id, tag, context, body }, signal), now())
  } catch (error) {
    signal.throwIfAborted()
    result = { outcome: { fault: formatNetworkError(error) }, minRetryDelayMs: 0 }
  }
  const { outcome, minRetryDelayMs } = result
  const last = 'fault' in outcome ? outcome.fault : `status ${outcome.status}`
  const updatedData = { ...data, tries, firstTry, last }
  if (minRetryDelayMs !== undefined) {
    const remainingMs = firstTry + retryFor - now()
    const wait = Math.max(minRetryDelayMs, Math.min(computeBackoff(tag, tries), remainingMs))
    const message = `attempt ${tries} of request ${id} to ${origin} failed: ${last}`
    if (remainingMs > 0 && wait <= remainingMs) {
      log('warn', `${message}; retrying in ${Math.ceil(wait / 1000)} s`)
      return { data: updatedData, wait }
    }
    log('error', `${message}; no further attempt fits in the retry period`)
  }
  return { data: { ...updatedData, '#private': { outcome } } }
}

function classifyResponse({ status, headers: rawHeaders, body }: TransportResponse, now: number): AttemptResult {
  const headers = decodeHeaders(rawHeaders)
  const outcome =
    body.length > MAX_BODY_BYTES
      ? { fault: `the response body (status ${status}) exceeds ${MAX_BODY_BYTES} bytes` }
      : { status, headers, body: body.toBase64() }
  const isRetriable = status === 408 || status === 429 || status >= 500
  return { outcome, minRetryDelayMs: isRetriable ? parseRetryAfter(headers, now) : undefined }
}

/**
 * Returns the Retry-After delay in milliseconds, or 0 if the header is missing or invalid. The header has
 * seconds or a date. All three HTTP date formats start with a weekday, and are in GMT even if they name no zone.
 */
function parseRetryAfter(headers: Header[], now: number): number {
  const text = headers.find(([name]) => name === 'retry-after')?.[1].trim() ?? ''
  if (/^\d+(\.\d+)?$/.test(text)) return Math.ceil(Number(text) * 1000)
  return (/^[a-z]{3}/i.test(text) && Math.max(Date.parse(`${text.replace(/ GMT$/, '')} GMT`) - now, 0)) || 0
}

/** The jitter comes from a hash, so tags that failed together retry at different times and runs stay reproducible. */
function computeBackoff(tag: string, tries: number): number {
  const jitter = createHash('sha256').update(`${tries} ${tag}`).digest().readUInt8() / 256
  return Math.ceil(Math.min(INITIAL_BACKOFF_MS * 2 ** (tries - 1), MAX_BACKOFF_MS) * (1 - MAX_JITTER_RATIO * jitter))
}

function formatNetworkError(error: unknown): string {
  // Node tries every address of a host name, and the resulting AggregateError has an empty message.
  const errors: unknown[] = error instanceof AggregateError ? error.errors : [error]
  return errors.map(getErrorMessage).join('; ').trim().slice(0, MAX_ERROR_LENGTH)
}

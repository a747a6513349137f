// Requests to other servers. Each response is limited in time and size, and redirects are not followed.
import { getErrorMessage, HoraeError } from '../../host/errors.ts'
import { redactPasswords } from '../../host/store/index.ts'

export interface FetchLimits {
  /** A larger body is an error, unless the status is 400 or above, in which case the body is truncated. */
  maxBytes: number
  /** Covers the whole request, including reading the body. */
  timeoutMs: number
  signal?: AbortSignal
}

/**
 * Returns a server's base URL without a trailing slash. It may have a path, as behind a reverse proxy.
 *
 * @param parameterName The flag or command to name in the error.
 */
export function parseServerUrl(text: string, parameterName: string): string {
  // Accepts the page's URL as copied from a browser, which ends in a route fragment.
  const withoutRoute = text.replace(/#\/.*$/, '')
  const url = URL.parse(withoutRoute)
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password && !url.search && !url.hash)
    return url.href.replace(/\/+$/, '')
  const expected = 'an http:// or https:// URL with no password or query, as horae serve prints it'
  const message = `${parameterName} takes ${expected}, not ${JSON.stringify(redactPasswords(text))}`
  throw new HoraeError('bad-input', message, { field: parameterName })
}

/**
 * Fetches `url` and reads the whole body. The error has a `cause` only for a network failure, which callers may retry.
 * No message includes `url`, so the caller adds it.
 */
export async function fetchWithLimits(
  url: string,
  { maxBytes, timeoutMs, signal }: FetchLimits,
  request: RequestInit = {},
): Promise<{ status: number; headers: Headers; body: Buffer }> {
  const timeout = AbortSignal.timeout(Math.round(timeoutMs))
  const init: RequestInit = {
    ...request,
    redirect: 'manual',
    signal: signal ? AbortSignal.any([signal, timeout]) : timeout,
  }
  try {
    const { status, headers, body } = await fetch(url, init)
    if (status >= 300 && status < 400) {
      await body?.cancel()
      throw new Error(`the response is a redirect (status ${status}), which is not followed`)
    }
    const chunks: Uint8Array[] = []
    let size = 0
    for await (const chunk of (body ?? []) as unknown as AsyncIterable<Uint8Array>) {
      size += chunk.length
      if (size <= maxBytes) chunks.push(chunk)
      else if (status >= 400) break
      else throw new Error(`the response body has more than ${maxBytes} bytes`)
    }
    return { status, headers, body: Buffer.concat(chunks) }
  } catch (error) {
    if (error === timeout.reason) throw new Error(`the server did not respond within ${Math.round(timeoutMs)} ms`)
    // The message of a network error is only "fetch failed", and its `cause` has the reason.
    const cause = error instanceof TypeError && (error.cause as NodeJS.ErrnoException | undefined)
    throw cause ? new Error(getErrorMessage(cause) || cause.code, { cause }) : error
  }
}

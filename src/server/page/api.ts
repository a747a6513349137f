import type { ErrorResponse } from '../errors.ts'

export const API_PREFIX = '/api/draft'

export async function fetchApi<Body>(path: string, request: RequestInit = {}): Promise<Body> {
  const response = await fetch(API_PREFIX + path, request).catch(() => {
    throw new Error('The server did not respond. Try again in a moment.')
  })
  if (response.ok) return response.json()
  const errorBody: Partial<ErrorResponse> | null = await response.json().catch(() => null)
  throw new Error(`The server responded with ${response.status}: ${errorBody?.error ?? response.statusText}`)
}

/** Calls `poll` `intervalMs` after each call ends, until `signal` aborts. Skips calls while the tab is hidden. */
export function pollWhileOpen(intervalMs: number, signal: AbortSignal, poll: () => unknown): void {
  setTimeout(async () => {
    if (signal.aborted) return
    if (!document.hidden) await poll()
    pollWhileOpen(intervalMs, signal, poll)
  }, intervalMs)
}

// The client of a gateway's registration route. Lookups are cached, and limited in rate, size and time.
import { LRUCache } from 'lru-cache'
import { getErrorMessage, HoraeError } from '../../../../host/errors.ts'
import type { Registration } from '../../../../host/extensions/signed-doc/index.ts'
import { fetchWithLimits, parseServerUrl } from '../../../server/client.ts'
import { ServiceUnavailableError } from '../../../server/service-unavailable.ts'
import { RateLimiter } from './rate-limiter.ts'
import {
  MAX_NETWORK_LENGTH,
  MAX_RESPONSE_BYTES,
  parseRegistration,
  parseResponseJson,
  parseShortId,
  type RegistryResponse,
} from './response.ts'

/** The key ID (`kid`) of a signature. `person` is the signer's short ID. */
export interface Kid {
  person: string
  role: number
  rotation: number
}

interface CacheEntry {
  /** Undefined if the user is not registered. */
  registration?: Registration
  fetchedAt: number
  /** True if the response did not contain the requested key. */
  isMiss: boolean
}

/** The registry returned no valid response within the timeout. */
export class RegistryUnavailableError extends ServiceUnavailableError {}

export const LOOKUP_TIMEOUT_MS = 15_000
/** A key that was rotated out may still be accepted for this long. */
const CACHE_TTL_MS = 30_000
const MISS_TTL_MS = 5000
const REQUEST_TIMEOUT_MS = 5000
const MAX_CACHE_BYTES = 64 << 20
const ENTRY_OVERHEAD_BYTES = 512
const LOOKUP_CONCURRENCY = 8
/** The gateway returns 412 for an ID that it cannot parse, such as one on an unknown network. */
const NOT_REGISTERED_STATUSES: readonly number[] = [404, 412]

export function hasKey(registration: Registration | undefined, { role, rotation }: Kid): boolean {
  return registration?.keys.some((key) => key.role === role && key.rotation === rotation) ?? false
}

export class Registry {
  readonly url: string
  /** The error of the last lookup, if it failed. `at` is a `performance.now()` time. */
  lastError: { message: string; at: number } | undefined
  #hasResponded = false
  readonly #warn: (message: string) => void
  readonly #rateLimiter: RateLimiter
  readonly #cache = new LRUCache<string, CacheEntry>({
    maxSize: MAX_CACHE_BYTES,
    sizeCalculation: ({ registration }) => ENTRY_OVERHEAD_BYTES + 2 * (registration?.bytes.length ?? 0),
  })
  readonly #pendingRequests = new Map<string, Promise<CacheEntry>>()

  constructor(url: string, perSecond: number, warn: (message: string) => void) {
    this.#warn = warn
    // Users may paste the full route instead of the base URL.
    this.url = parseServerUrl(url, '--registry').replace(/\/v2\/rbac\/registration$/, '')
    this.#rateLimiter = new RateLimiter(perSecond)
  }

  /**
   * Returns the registration of the kid's user, or undefined if the user is not registered.
   * @param source Identifies the client, for fair rate limiting.
   * @param deadline The `performance.now()` time at which to stop waiting for the rate limiter.
   */
  async lookUp(
    kid: Kid,
    source: string,
    deadline = performance.now() + LOOKUP_TIMEOUT_MS,
  ): Promise<RegistryResponse | undefined> {
    const { person } = kid
    if (person.indexOf('/') > MAX_NETWORK_LENGTH) return undefined
    let startedRequest: Promise<CacheEntry> | undefined
    for (;;) {
      // A pending request may have started before this kid was registered, so the cache is checked after it completes.
      await this.#pendingRequests.get(person)
      const entry = startedRequest ? await startedRequest : this.#getCached(kid)
      if (entry) return entry.registration && { ...entry.registration, isFresh: startedRequest !== undefined }
      const remainingMs = deadline - performance.now()
      const start = (): Promise<CacheEntry> | undefined => {
        if (!this.#pendingRequests.has(person) && !this.#getCached(kid)) startedRequest = this.#startRequest(kid)
        return startedRequest
      }
      if (remainingMs <= 0 || !(await this.#rateLimiter.schedule(source, remainingMs, start)))
        throw new RegistryUnavailableError('too many lookups are waiting for the registry')
    }
  }

  /** Removes a user from the cache, so that the next lookup queries the registry. */
  invalidate(shortId: string): void {
    this.#cache.delete(shortId)
  }

  #getCached(kid: Kid): CacheEntry | undefined {
    const [entry, now] = [this.#cache.get(kid.person), performance.now()]
    if (!entry || now - entry.fetchedAt > CACHE_TTL_MS) return undefined
    return hasKey(entry.registration, kid) || (entry.isMiss && now - entry.fetchedAt < MISS_TTL_MS) ? entry : undefined
  }

  #startRequest(kid: Kid): Promise<CacheEntry> {
    const request = this.#fetchRegistration(kid.person)
      .then(
        (registration): CacheEntry => {
          const entry = { registration, fetchedAt: performance.now(), isMiss: !hasKey(registration, kid) }
          this.#cache.set(kid.person, entry)
          this.lastError = undefined
          // A wrong base URL returns 404 for every ID, as a gateway does for an unregistered user.
          if (!registration && !this.#hasResponded)
            this.#warn(
              `${this.url} does not know ${kid.person}, the first ID that was looked up. Check that it is a gateway's base URL, such as https://host/api/gateway`,
            )
          this.#hasResponded = true
          return entry
        },
        (error: unknown): never => {
          const message = `the registry lookup failed for ${kid.person}: ${getErrorMessage(error).slice(0, 600)}`
          this.lastError = { message, at: performance.now() }
          throw new RegistryUnavailableError(message)
        },
      )
      .finally(() => this.#pendingRequests.delete(kid.person))
    this.#pendingRequests.set(kid.person, request)
    return request
  }

  async #fetchRegistration(shortId: string): Promise<Registration | undefined> {
    const url = `${this.url}/v2/rbac/registration?lookup=${encodeURIComponent(shortId)}`
    const { status, body } = await fetchWithLimits(url, { maxBytes: MAX_RESPONSE_BYTES, timeoutMs: REQUEST_TIMEOUT_MS })
    if (NOT_REGISTERED_STATUSES.includes(status)) return undefined
    if (status !== 200) throw new Error(`it responded with status ${status}`)
    const response = parseResponseJson(body, 'the response')
    if (parseShortId(response) !== shortId) throw new Error(`it returned the registration of ${parseShortId(response)}`)
    return parseRegistration(response)
  }
}

/** Looks up each distinct user in `kids`. A failure throws `remote-failed`, whose message ends with `remedy`. */
export async function lookUpKids(
  registry: Registry,
  kids: readonly Kid[],
  remedy: string,
  onResult: (registration: RegistryResponse | undefined, total: number) => void,
): Promise<void> {
  const remaining = [...new Map(kids.map((kid) => [kid.person, kid])).values()].reverse()
  const total = remaining.length
  const runWorker = async (): Promise<void> => {
    for (let kid = remaining.pop(); kid; kid = remaining.pop()) onResult(await registry.lookUp(kid, ''), total)
  }
  // A worker that fails empties `remaining`, which stops the other workers.
  const results = await Promise.allSettled(
    Array.from({ length: LOOKUP_CONCURRENCY }, () => runWorker().finally(() => remaining.splice(0))),
  )
  const { reason } = results.find((result) => result.status === 'rejected') ?? {}
  if (reason instanceof RegistryUnavailableError)
    throw new HoraeError('remote-failed', `${registry.url}: ${reason.message}. ${remedy}`, { url: registry.url })
  if (reason) throw reason
}

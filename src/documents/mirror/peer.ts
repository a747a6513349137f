import { setTimeout as sleep } from 'node:timers/promises'
import { getErrorMessage } from '../../../host/errors.ts'
import type { RawDocument } from '../../../host/extensions/signed-doc/index.ts'
import type { ConsistencyResult } from './consistency-checker.ts'
import { getNextStatus } from './fetch-decision.ts'
import type { MissingBody, PeerLoad, PeerStatus } from './fetch-state.ts'
import { PeerClient } from './peer-client.ts'

/** The mirror's services to a `Peer`. */
export interface PeerHost {
  /** Aborted when the mirror stops. */
  signal: AbortSignal
  /** Resolves once the bodies are in the store. */
  storeBodies(rawDocuments: RawDocument[]): Promise<void>
  /** Called when a fetch trigger may have changed. */
  onChange(): void
  warn(message: string): void
  trace(peer: string, event: string): void
}

const MIN_FETCH_TIMEOUT_MS = 3000
const MAX_FETCH_TIMEOUT_MS = 120_000
const MIN_BACKOFF_MS = 500
const MAX_BACKOFF_MS = 30_000
const LONG_POLL_SECONDS = 10
const POLL_INTERVAL_MS = 50
const SMALL_RESPONSE_BYTES = 65_536

/** A server from which the mirror fetches bodies, with its log length, in-flight requests and error history. */
export class Peer {
  readonly url: string
  readonly client: PeerClient
  readonly load: PeerLoad & { cids: Set<string> } = {
    requests: 0,
    bytes: 0,
    cids: new Set(),
    roundTripMs: 100,
    msPerByte: 0.0005,
  }
  status: PeerStatus = 'starting'
  logLength = 0
  finishedRequestCount = 0
  fetchedCount = 0
  /** Null until the peer's signed log has been compared with the mirror's. */
  consistency: ConsistencyResult | null = null
  lastError: string | null = null
  lastDecision: string | null = null
  readonly #host: PeerHost
  #consecutiveErrors = 0

  constructor(url: string, host: PeerHost) {
    this.url = url
    this.client = new PeerClient(url, host.signal)
    this.#host = host
  }

  /** Records the log length that the peer reported. The first report makes the peer ready. */
  setLogLength(logLength: number): void {
    this.logLength = logLength
    if (this.status === 'starting') this.status = 'ready'
    this.#host.onChange()
  }

  /** Tracks the log length of a peer other than the origin, until the mirror stops. */
  async poll(): Promise<void> {
    const { signal } = this.#host
    while (!signal.aborted) {
      try {
        const waitSeconds = this.status === 'starting' ? 0 : LONG_POLL_SECONDS
        this.setLogLength((await this.client.fetchLogPage(this.logLength, 0, waitSeconds)).received)
      } catch (error) {
        this.#recordError(error)
      }
      const delayMs = this.status === 'aberrant' ? MIN_BACKOFF_MS : POLL_INTERVAL_MS
      await sleep(delayMs, undefined, { signal }).catch(() => {})
    }
  }

  /** Fetches and stores the `requested` bodies. On failure the peer backs off, and other peers may fetch them. */
  async fetch(requested: MissingBody[]): Promise<void> {
    const { load } = this
    const { trace, storeBodies, onChange } = this.#host
    const bytes = requested.reduce((sum, { size }) => sum + size, 0)
    this.#updateLoad(requested, bytes, 1)
    const inFlight = `${load.requests} requests and ${load.bytes} bytes in flight`
    trace(this.url, `added fetch request: ${requested.length} bodies, ${bytes} bytes; ${inFlight}`)
    const start = performance.now()
    const expectedMs = load.roundTripMs + load.bytes * load.msPerByte
    const timeoutMs = Math.min(MIN_FETCH_TIMEOUT_MS + 2 * expectedMs, MAX_FETCH_TIMEOUT_MS)
    trace(this.url, `sent fetch request, from position ${requested[0]?.position}`)
    const rawDocuments = await this.client.fetchBodies(requested, timeoutMs).catch((error: unknown): undefined => {
      trace(this.url, `rejected fetch batch: ${getErrorMessage(error)}`)
      // After a timeout, assume a slower link: the peer gets a longer timeout and a lower rank.
      if (performance.now() - start >= timeoutMs - 1) load.msPerByte *= 2
      this.#recordError(error)
    })
    if (rawDocuments) {
      this.#updateEstimates(performance.now() - start, bytes)
      trace(this.url, `started fetch batch: ${rawDocuments.length} bodies match their CIDs`)
      await storeBodies(rawDocuments)
      this.fetchedCount += rawDocuments.length
      this.#consecutiveErrors = 0
      trace(this.url, 'completed fetch batch')
    }
    this.#updateLoad(requested, bytes, -1)
    this.finishedRequestCount += 1
    onChange()
  }

  shutDown(): void {
    this.status = 'shutdown'
    this.#host.trace(this.url, `client terminating, with ${this.load.requests} requests outstanding`)
  }

  #updateLoad(requested: MissingBody[], bytes: number, sign: 1 | -1): void {
    const { load } = this
    load.requests += sign
    load.bytes += sign * bytes
    for (const { cid } of requested) load.cids[sign > 0 ? 'add' : 'delete'](cid)
    if (this.status === 'ready' || this.status === 'busy') this.status = getNextStatus(this.status, load)
  }

  /** Updates a moving average: the round-trip time for a small response, and the transfer rate for a large one. */
  #updateEstimates(elapsedMs: number, bytes: number): void {
    const { load } = this
    if (bytes < SMALL_RESPONSE_BYTES) load.roundTripMs = (3 * load.roundTripMs + elapsedMs) / 4
    else load.msPerByte = (3 * load.msPerByte + elapsedMs / bytes) / 4
  }

  #recordError(error: unknown): void {
    if (this.#host.signal.aborted || this.status === 'aberrant') return
    const message = getErrorMessage(error).slice(0, 300)
    if (this.#consecutiveErrors === 0)
      this.#host.warn(`backing off from ${this.url} after a failed request: ${message}`)
    this.lastError = message
    this.status = 'aberrant'
    const backoffMs = Math.min(MIN_BACKOFF_MS * 2 ** this.#consecutiveErrors++, MAX_BACKOFF_MS)
    setTimeout(() => {
      if (this.status === 'aberrant') this.status = getNextStatus('ready', this.load)
      this.#host.onChange()
    }, backoffMs).unref()
    this.#host.onChange()
  }
}

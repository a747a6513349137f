import { decideFetch, FETCH_LIMITS, serializeTriggers } from './fetch-decision.ts'
import type { FetchMode } from './fetch-state.ts'
import type { LogCopy } from './log-copy.ts'
import type { Peer } from './peer.ts'

const MIN_PASS_INTERVAL_MS = 10

/** Runs `decideFetch` and starts its requests. The loop is level-triggered, so many trigger changes cost one pass. */
export class FetchLoop {
  readonly #logCopy: LogCopy
  readonly #peers: readonly Peer[]
  readonly #getMode: () => FetchMode
  readonly #trace: (peer: string, event: string) => void
  #lastTriggers = ''
  #timer: NodeJS.Timeout | undefined

  constructor(
    logCopy: LogCopy,
    peers: readonly Peer[],
    getMode: () => FetchMode,
    trace: (peer: string, event: string) => void,
  ) {
    this.#logCopy = logCopy
    this.#peers = peers
    this.#getMode = getMode
    this.#trace = trace
  }

  /** Schedules a pass. Call it whenever a trigger may have changed. */
  wake(): void {
    this.#timer ??= setTimeout(() => this.#runPass(), MIN_PASS_INTERVAL_MS).unref()
  }

  #runPass(): void {
    this.#timer = undefined
    const { storedCount, listedCount } = this.#logCopy
    const triggers = { storedCount, listedCount, peers: this.#peers }
    if (serializeTriggers(triggers) === this.#lastTriggers) return
    this.#lastTriggers = serializeTriggers(triggers)
    const loads = new Map(this.#peers.map(({ url, load }) => [url, load]))
    const mode = this.#getMode()
    const context = { missing: this.#logCopy.listMissingBodies(), loads, mode, limits: FETCH_LIMITS }
    for (const decision of decideFetch(triggers, context)) {
      const peer = this.#peers.find(({ url }) => url === decision.url) as Peer
      peer.lastDecision = 'skipReason' in decision ? decision.skipReason : 'request'
      this.#trace(peer.url, `decision in ${mode} mode: ${peer.lastDecision}`)
      if ('skipReason' in decision) continue
      void peer.fetch(decision.request)
      // A pass starts one request per peer, and the peer may have capacity for more.
      this.#lastTriggers = ''
      this.wake()
    }
  }
}

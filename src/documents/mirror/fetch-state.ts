// The inputs and outputs of `decideFetch`. They are plain data, so that `decideFetch` is a pure function.

/** `aberrant` means that a request failed, timed out or returned invalid data, and the peer is in backoff. */
export type PeerStatus = 'starting' | 'ready' | 'busy' | 'aberrant' | 'shutdown'

/** `bulk` requests each body once, for throughput. `deadline` may request it from a second peer too, for latency. */
export type FetchMode = 'bulk' | 'deadline'

/** Why a pass sends a peer no request. */
export type SkipReason =
  | 'nothing-new'
  | 'already-fetched'
  | 'in-flight-this-peer'
  | 'in-flight-other-peer'
  | 'peer-shutdown'
  | 'peer-starting'
  | 'peer-slow'
  | 'requests-in-flight-limit'
  | 'bytes-in-flight-limit'
  | 'peer-busy'
  | 'concurrency-limit'

/** A document body that the origin's log lists and the mirror lacks. */
export interface MissingBody {
  position: number
  cid: string
  size: number
}

/** The inputs whose change requires a new fetch decision. */
export interface FetchTriggers {
  /** The number of receipts that the mirror has committed. */
  storedCount: number
  /** The number of receipts that the mirror has read from the origin's log. */
  listedCount: number
  peers: readonly {
    url: string
    status: PeerStatus
    /** The peer has the bodies of all receipts before this position. */
    logLength: number
    /** Incremented when a request to the peer succeeds or fails. */
    finishedRequestCount: number
  }[]
}

/** The requests, bytes and CIDs that are in flight to one peer, and the peer's estimated speed. */
export interface PeerLoad {
  requests: number
  bytes: number
  cids: ReadonlySet<string>
  /** A request is expected to take `roundTripMs + bytes * msPerByte` milliseconds. */
  roundTripMs: number
  msPerByte: number
}

export interface FetchLimits {
  requestsPerPeer: number
  bodiesPerRequest: number
  /** A soft limit: the body that reaches it is included, so that a large body cannot stall the mirror. */
  bytesPerRequest: number
  /** How many peers may have requests in flight. */
  activePeers: Readonly<Record<FetchMode, number>>
}

/** The inputs whose change alone does not require a new fetch decision. */
export interface FetchContext {
  /** Oldest first, with each CID once. */
  missing: readonly MissingBody[]
  /** By peer URL. */
  loads: ReadonlyMap<string, PeerLoad>
  mode: FetchMode
  limits: FetchLimits
}

export type PeerDecision = { url: string; request: MissingBody[] } | { url: string; skipReason: SkipReason }

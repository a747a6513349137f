/** The response of GET /api/draft/mirror, which returns 404 on a server that is not a mirror. */
export interface MirrorResponse {
  origin: string
  /** The most severe state that applies. `two-logs` means that there is proof of conflicting signed statements. */
  state: 'following' | 'disagrees' | 'two-logs' | 'origin-rewrote'
  /** `unknown` until the origin's key is pinned. */
  signing: 'signed' | 'unknown'
  /** The origin's public key, as pinned. */
  key: string | null
  /** Two signed statements that cannot both be true. GET /api/draft/mirror/conflict has the whole proof. */
  conflict: { text: string; statements: string[] } | null
  mode: 'bulk' | 'deadline'
  /** Receipts that the origin has and this mirror lacks. */
  behind: number
  /** The mirror has every document that the origin received at or before this time. */
  completeThrough: string | null
  /** The mirror's clock minus `completeThrough`. */
  lagSeconds: number | null
  deadlines: {
    name: string
    digest: string | null
    originDigest: string | null
    agreement: 'agrees' | 'disagrees' | 'waiting'
  }[]
  /** Messages for the operator, such as a differing fund.json, a rewritten log or an unreachable origin. */
  troubles: string[]
  peers: {
    url: string
    status: string
    /** The length of the peer's log. */
    holds: number
    /** The number of bodies fetched from the peer. */
    fetched: number
    /** The peer's `ConsistencyResult`. Null for the origin, and until the peer's log has been compared. */
    log: string | null
    lastFault: string | null
    lastDecision: string | null
  }[]
}

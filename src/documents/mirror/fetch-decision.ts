// Decides which bodies to request from which peer. The functions here are pure.
import { takeWithinBytes } from '../../../host/extensions/signed-doc/index.ts'
import type {
  FetchContext,
  FetchLimits,
  FetchMode,
  FetchTriggers,
  MissingBody,
  PeerDecision,
  PeerLoad,
  SkipReason,
} from './fetch-state.ts'

const MIB = 1024 * 1024
const MIN_LOW_WATERMARK_BYTES = MIB
const MAX_LOW_WATERMARK_BYTES = 8 * MIB
/** The expected delay between a response and the next pass of the fetch loop. */
const SCHEDULING_DELAY_MS = 20
const BULK_THRESHOLD_RECEIPTS = 64
/** The maximum number of healthy peers from which one body is requested at a time. */
const MAX_PEERS_PER_BODY: Readonly<Record<FetchMode, number>> = { bulk: 1, deadline: 2 }
/** A peer with no measurements is assumed to be slow. */
const DEFAULT_LOAD: PeerLoad = { requests: 0, bytes: 0, cids: new Set(), roundTripMs: 1000, msPerByte: 0.002 }

export const FETCH_LIMITS: FetchLimits = {
  requestsPerPeer: 4,
  bodiesPerRequest: 500,
  // Well under a server's response limit, to allow for the body that crosses this one.
  bytesPerRequest: 2 * MIB,
  activePeers: { bulk: 4, deadline: 2 },
}

type Peer = FetchTriggers['peers'][number] & { load: PeerLoad }

/**
 * Returns the watermarks for bytes in flight. `low` fills the link for one round trip, and its cap bounds memory on a
 * very fast link.
 */
export function computeWatermarks(load: Pick<PeerLoad, 'roundTripMs' | 'msPerByte'>): { low: number; high: number } {
  const bandwidthDelayBytes = Math.ceil((load.roundTripMs + SCHEDULING_DELAY_MS) / load.msPerByte)
  const low = Math.min(MAX_LOW_WATERMARK_BYTES, Math.max(MIN_LOW_WATERMARK_BYTES, bandwidthDelayBytes))
  return { low, high: 2 * low }
}

/** A peer between the watermarks keeps its `status`, so that the status does not flap. */
export function getNextStatus(status: 'ready' | 'busy', load: PeerLoad): 'ready' | 'busy' {
  const { low, high } = computeWatermarks(load)
  if (load.bytes >= high) return 'busy'
  return load.bytes <= low ? 'ready' : status
}

export function chooseFetchMode(receiptsBehind: number): FetchMode {
  return receiptsBehind > BULK_THRESHOLD_RECEIPTS ? 'bulk' : 'deadline'
}

/** Returns a string that changes exactly when a trigger does. */
export function serializeTriggers({ storedCount, listedCount, peers }: FetchTriggers): string {
  const peerTriggers = peers.map((peer) => [peer.url, peer.status, peer.logLength, peer.finishedRequestCount])
  return JSON.stringify([storedCount, listedCount, peerTriggers])
}

/** Returns one decision per peer, fastest peer first. */
export function decideFetch(triggers: FetchTriggers, context: FetchContext): PeerDecision[] {
  const { missing, mode, limits } = context
  const peers = rankPeers(triggers, context)
  const healthy = peers.filter(isHealthy)
  const active = new Set(healthy.filter((peer) => peer.load.requests > 0))
  const peerCountByCid = new Map<string, number>()
  const markRequested = (cid: string): void => void peerCountByCid.set(cid, (peerCountByCid.get(cid) ?? 0) + 1)
  for (const peer of healthy) for (const cid of peer.load.cids) markRequested(cid)
  const canRequest = (body: MissingBody): boolean => (peerCountByCid.get(body.cid) ?? 0) < MAX_PEERS_PER_BODY[mode]
  const maxBodyCount =
    mode === 'bulk' ? computeEvenShare(missing.filter(canRequest), healthy, limits) : limits.bodiesPerRequest

  return peers.map((peer): PeerDecision => {
    const skip = (skipReason: SkipReason): PeerDecision => ({ url: peer.url, skipReason })
    const available = missing.filter((body) => body.position < peer.logLength)
    if (available.length === 0) return skip(peer.logLength <= triggers.storedCount ? 'nothing-new' : 'already-fetched')
    const notInFlight = available.filter((body) => !peer.load.cids.has(body.cid))
    if (notInFlight.length === 0) return skip('in-flight-this-peer')
    const requestable = notInFlight.filter(canRequest)
    if (requestable.length === 0) return skip('in-flight-other-peer')
    const skipReason = findSkipReason(peer, limits)
    if (skipReason) return skip(skipReason)
    if (!active.has(peer) && active.size >= limits.activePeers[mode]) return skip('concurrency-limit')

    const capacityBytes = Math.min(limits.bytesPerRequest, computeWatermarks(peer.load).high - peer.load.bytes)
    const request = takeOldest(requestable, maxBodyCount, capacityBytes)
    active.add(peer)
    for (const body of request) markRequested(body.cid)
    return { url: peer.url, request }
  })
}

function isHealthy(peer: Peer): boolean {
  return peer.status === 'ready' || peer.status === 'busy'
}

/** Sorts peers by the estimated time to deliver their in-flight bytes plus the next request. The sort is stable. */
function rankPeers({ peers }: FetchTriggers, { missing, loads, limits }: FetchContext): Peer[] {
  const next = takeOldest(missing, limits.bodiesPerRequest, limits.bytesPerRequest)
  const nextBytes = next.reduce((sum, body) => sum + body.size, 0)
  const estimateDeliveryMs = ({ load }: Peer): number => load.roundTripMs + (load.bytes + nextBytes) * load.msPerByte
  return peers
    .map((peer): Peer => ({ ...peer, load: loads.get(peer.url) ?? DEFAULT_LOAD }))
    .sort((a, b) => estimateDeliveryMs(a) - estimateDeliveryMs(b))
}

/** Returns why the peer cannot take any request, or undefined if it can. */
function findSkipReason({ status, load }: Peer, limits: FetchLimits): SkipReason | undefined {
  if (status === 'shutdown') return 'peer-shutdown'
  if (status === 'starting') return 'peer-starting'
  if (status === 'aberrant') return 'peer-slow'
  if (load.requests >= limits.requestsPerPeer) return 'requests-in-flight-limit'
  if (load.bytes >= computeWatermarks(load).high) return 'bytes-in-flight-limit'
  return status === 'busy' ? 'peer-busy' : undefined
}

/** Returns the number of bodies per request that splits `backlog` evenly among the eligible peers. */
function computeEvenShare(backlog: readonly MissingBody[], healthy: readonly Peer[], limits: FetchLimits): number {
  const first = backlog[0]
  const eligible = healthy.filter((peer) => first && first.position < peer.logLength && !findSkipReason(peer, limits))
  const peerCount = Math.max(1, Math.min(eligible.length, limits.activePeers.bulk))
  return Math.min(limits.bodiesPerRequest, Math.ceil(backlog.length / peerCount))
}

/** Returns a prefix of `bodies` within the limits. The body that reaches `maxBytes` is included. */
function takeOldest(bodies: readonly MissingBody[], maxCount: number, maxBytes: number): MissingBody[] {
  return takeWithinBytes(bodies.slice(0, maxCount), maxBytes, ({ size }) => size)
}

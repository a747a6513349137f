import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import {
  chooseFetchMode,
  computeWatermarks,
  decideFetch,
  FETCH_LIMITS,
  getNextStatus,
  serializeTriggers,
} from '../../../../src/documents/mirror/fetch-decision.ts'
import type { FetchMode, MissingBody, PeerLoad, PeerStatus } from '../../../../src/documents/mirror/fetch-state.ts'

const MIB = 1024 * 1024
const createBodies = (sizes: number[]): MissingBody[] =>
  sizes.map((size, position) => ({ position, cid: `c${position}`, size }))
const createSmallBodies = (count: number) => createBodies(Array(count).fill(100))
const sumSizes = (bodies: MissingBody[]) => bodies.reduce((sum, { size }) => sum + size, 0)
const createLoad = (overrides: Partial<PeerLoad> = {}): PeerLoad => ({
  requests: 0,
  bytes: 0,
  cids: new Set(),
  roundTripMs: 10,
  msPerByte: 0.001,
  ...overrides,
})
const withInFlight = (...cids: string[]) => ({ requests: 1, cids: new Set(cids) })
const isHealthy = ({ status }: { status: PeerStatus }) => status === 'ready' || status === 'busy'

type PeerSpec = Partial<PeerLoad> & { status?: PeerStatus; logLength?: number }

/** Returns, in the order of `peers`, the positions requested from each peer or its skip reason. */
function getOutcomes(
  peers: PeerSpec[],
  { missing = createSmallBodies(4), mode = 'bulk' as FetchMode, storedCount = 0, ...limits }: any = {},
) {
  const decisions = decideFetch(
    {
      storedCount,
      listedCount: missing.length,
      peers: peers.map(({ status = 'ready', logLength = 1e6 }, index) => ({
        url: `${index}`,
        status,
        logLength,
        finishedRequestCount: 0,
      })),
    },
    {
      missing,
      mode,
      loads: new Map(peers.map((peer, index) => [`${index}`, createLoad(peer)])),
      limits: { ...FETCH_LIMITS, ...limits },
    },
  )
  return decisions
    .sort((a, b) => Number(a.url) - Number(b.url))
    .map((decision) => ('request' in decision ? decision.request.map(({ position }) => position) : decision.skipReason))
}

describe('the fetch decision', () => {
  test.each<[string, PeerSpec]>([
    ['nothing-new', { logLength: 0, status: 'shutdown' }],
    ['in-flight-this-peer', { ...withInFlight('c0', 'c1', 'c2', 'c3'), status: 'busy' }],
    ['peer-shutdown', { status: 'shutdown', requests: 99 }],
    ['peer-starting', { status: 'starting', requests: 99 }],
    ['peer-slow', { status: 'aberrant', requests: 99 }],
    ['requests-in-flight-limit', { status: 'busy', requests: FETCH_LIMITS.requestsPerPeer, bytes: 2 * MIB }],
    ['bytes-in-flight-limit', { status: 'busy', requests: 1, bytes: 2 * MIB }],
    ['peer-busy', { status: 'busy', requests: 1, bytes: 2 * MIB - 1 }],
  ])('returns %s before any later reason', (reason, peer) => {
    expect(getOutcomes([peer])).toEqual([reason])
  })

  test('skips a peer whose bodies are all fetched but not yet committed', () => {
    expect(getOutcomes([{ logLength: 2 }], { missing: createSmallBodies(4).slice(2) })).toEqual(['already-fetched'])
  })

  test('splits a backlog, and assigns the oldest part to the fastest peer', () => {
    expect(getOutcomes([{ roundTripMs: 90 }, {}])).toEqual([
      [2, 3],
      [0, 1],
    ])
    expect(getOutcomes([{ requests: 1, bytes: MIB }, { roundTripMs: 90 }])).toEqual([
      [2, 3],
      [0, 1],
    ])
    expect(getOutcomes([{}, { status: 'aberrant' }, { logLength: 0 }])).toEqual([
      [0, 1, 2, 3],
      'in-flight-other-peer',
      'nothing-new',
    ])
  })

  test('requests a body from a second peer in deadline mode, but not from a third', () => {
    const options = { missing: createSmallBodies(1), activePeers: { bulk: 3, deadline: 3 } }
    const peers = [withInFlight('c0'), {}, {}]
    expect(getOutcomes(peers, { ...options, mode: 'deadline' })).toEqual([
      'in-flight-this-peer',
      [0],
      'in-flight-other-peer',
    ])
    expect(getOutcomes(peers, options)).toEqual(['in-flight-this-peer', 'in-flight-other-peer', 'in-flight-other-peer'])
  })

  test("reassigns an aberrant peer's bodies and its concurrency slot", () => {
    const options = { activePeers: { bulk: 1, deadline: 1 } }
    expect(getOutcomes([{ ...withInFlight('c0'), status: 'busy' }, {}], options)).toEqual([
      'peer-busy',
      'concurrency-limit',
    ])
    expect(getOutcomes([{ ...withInFlight('c0'), status: 'aberrant' }, {}], options)).toEqual([
      'peer-slow',
      [0, 1, 2, 3],
    ])
  })

  test('includes the body that reaches the byte limit', () => {
    expect(getOutcomes([{}], { missing: createBodies([1, 50 * MIB, 1]) })).toEqual([[0, 1]])
  })

  test('requests from a peer that has no measurements', () => {
    const triggers = {
      storedCount: 0,
      listedCount: 1,
      peers: [{ url: 'a', status: 'ready' as const, logLength: 1, finishedRequestCount: 0 }],
    }
    const context = { missing: createSmallBodies(1), loads: new Map(), mode: 'bulk' as const, limits: FETCH_LIMITS }
    expect(decideFetch(triggers, context)).toEqual([{ url: 'a', request: createSmallBodies(1) }])
  })

  test('keeps a status between the watermarks', () => {
    expect([0.001, 0.00001, 0].map((msPerByte) => computeWatermarks(createLoad({ msPerByte })).low)).toEqual([
      MIB,
      3_000_000,
      8 * MIB,
    ])
    const getNextStatuses = (status) =>
      [MIB, MIB + 1, 2 * MIB - 1, 2 * MIB].map((bytes) => getNextStatus(status, createLoad({ bytes })))
    expect(getNextStatuses('ready')).toEqual(['ready', 'ready', 'ready', 'busy'])
    expect(getNextStatuses('busy')).toEqual(['ready', 'busy', 'busy', 'busy'])
  })

  test('uses bulk mode when far behind', () => {
    expect([0, 64, 65].map(chooseFetchMode)).toEqual(['deadline', 'deadline', 'bulk'])
  })

  test('serializes each trigger change differently', () => {
    const serialize = ({ storedCount = 1, listedCount = 2, ...peer }: any) =>
      serializeTriggers({
        storedCount,
        listedCount,
        peers: [{ url: 'a', status: 'ready', logLength: 2, finishedRequestCount: 0, ...peer }],
      })
    const changes = [
      {},
      { storedCount: 2 },
      { listedCount: 3 },
      { url: 'b' },
      { status: 'busy' },
      { logLength: 3 },
      { finishedRequestCount: 1 },
    ]
    expect(new Set([...changes, {}].map(serialize)).size).toBe(changes.length)
  })
})

const anyInteger = (min: number, max: number) => fc.integer({ min, max })
const anyMissingBodies = fc
  .array(fc.oneof(anyInteger(1, 2000), anyInteger(1, 2 * MIB)), { maxLength: 40, size: 'max' })
  .map(createBodies)
const anyMode = fc.constantFrom<FetchMode>('bulk', 'deadline')
const anyLimits = fc.record({
  requestsPerPeer: anyInteger(1, 4),
  bodiesPerRequest: anyInteger(1, 12),
  bytesPerRequest: anyInteger(1, 4 * MIB),
  activePeers: fc.record({ bulk: anyInteger(1, 4), deadline: anyInteger(1, 3) }),
})
const anyPeer = fc.record({
  status: fc.constantFrom<PeerStatus>('ready', 'ready', 'ready', 'busy', 'starting', 'aberrant', 'shutdown'),
  logLength: anyInteger(0, 45),
  roundTripMs: anyInteger(0, 500),
  inFlight: fc.array(fc.array(anyInteger(0, 39), { minLength: 1, maxLength: 3 }), { maxLength: 3 }),
})
const anyPass = fc
  .tuple(anyMissingBodies, fc.array(anyPeer, { maxLength: 6 }), anyMode, anyLimits)
  .map(([missing, peerSpecs, mode, limits]) => {
    const peers = peerSpecs.map(({ inFlight, roundTripMs, ...peer }, index) => {
      const bodies = missing.filter(({ position }) => inFlight.flat().includes(position))
      const cids = new Set(bodies.map(({ cid }) => cid))
      return {
        ...peer,
        url: `${index}`,
        finishedRequestCount: 0,
        load: createLoad({ roundTripMs, requests: inFlight.length, bytes: sumSizes(bodies), cids }),
      }
    })
    const loads = new Map(peers.map((peer) => [peer.url, peer.load]))
    const decisions = decideFetch(
      { storedCount: 0, listedCount: missing.length, peers },
      { missing, loads, mode, limits },
    )
    const requested = decisions.flatMap((decision) =>
      'request' in decision ? [{ ...peers[Number(decision.url)]!, request: decision.request }] : [],
    )
    return { peers, mode, limits, decisions, requested }
  })

describe('any pass', () => {
  test('decides once for each peer, and exceeds no limit', async () => {
    await fc.assert(
      fc.property(anyPass, ({ peers, mode, limits, decisions, requested }) => {
        expect(decisions.map(({ url }) => url).sort()).toEqual(peers.map(({ url }) => url))
        for (const { status, logLength, load, request } of requested) {
          const positions = request.map(({ position }) => position)
          const beforeLast = sumSizes(request.slice(0, -1))
          expect(status).toBe('ready')
          expect(positions).toEqual([...new Set(positions)].sort((a, b) => a - b))
          expect(positions.at(-1)).toBeLessThan(logLength)
          expect(request.length).toBeLessThanOrEqual(limits.bodiesPerRequest)
          expect(load.requests).toBeLessThan(limits.requestsPerPeer)
          expect(beforeLast).toBeLessThan(limits.bytesPerRequest)
          expect(load.bytes + beforeLast).toBeLessThan(computeWatermarks(load).high)
        }
        const active = peers.filter((peer) => isHealthy(peer) && peer.load.requests > 0)
        const activeAfter = new Set([...active, ...requested].map(({ url }) => url))
        expect(activeAfter.size).toBeLessThanOrEqual(Math.max(active.length, limits.activePeers[mode]))
      }),
      { numRuns: 1000 },
    )
  })

  test('requests each body once in bulk mode, and from at most two different peers in deadline mode', async () => {
    await fc.assert(
      fc.property(anyPass, ({ peers, mode, requested }) => {
        const added = requested.flatMap(({ url, request }) => request.map(({ cid }) => ({ url, cid })))
        const earlier = peers.filter(isHealthy).flatMap(({ url, load }) => [...load.cids].map((cid) => ({ url, cid })))
        for (const { cid } of added) {
          const urls = [...earlier, ...added].filter((entry) => entry.cid === cid).map(({ url }) => url)
          expect(urls.length).toBeLessThanOrEqual(mode === 'bulk' ? 1 : 2)
          expect(new Set(urls).size).toBe(urls.length)
        }
      }),
      { numRuns: 1000 },
    )
  })
})

describe('a simulated fetch loop', () => {
  const TIMEOUT_TICKS = 8
  /** The duration of a request, by kind of peer. Only a good peer's request returns the bodies. */
  const REQUEST_TICKS = { good: 3, lying: 1, dead: 1, slow: TIMEOUT_TICKS }
  const anyFaulty = fc.record({
    kind: fc.constantFrom<keyof typeof REQUEST_TICKS>('lying', 'dead', 'slow'),
    roundTripMs: anyInteger(0, 50),
  })

  test('finishes with one good peer, although faulty peers rank faster and keep leaving backoff', async () => {
    await fc.assert(
      fc.property(
        anyMissingBodies,
        fc.array(anyFaulty, { maxLength: 5 }),
        anyMode,
        anyLimits,
        (all, faulty, mode, limits) => {
          const peers = [...faulty, { kind: 'good' as const, roundTripMs: 400 }].map((peer, index) => ({
            ...peer,
            url: `${index}`,
            status: 'ready' as PeerStatus,
            logLength: all.length,
            finishedRequestCount: 0,
            backoffUntil: 0,
            requests: [] as { bodies: MissingBody[]; endTick: number }[],
          }))
          const getLoad = ({ requests, roundTripMs }: (typeof peers)[number]) => {
            const bodies = requests.flatMap((request) => request.bodies)
            return createLoad({
              roundTripMs,
              requests: requests.length,
              bytes: sumSizes(bodies),
              cids: new Set(bodies.map(({ cid }) => cid)),
            })
          }
          let missing = all
          let lastTriggers = ''
          for (let now = 0; missing.length > 0 && now < 5000; now++) {
            for (const peer of peers) {
              for (const { bodies } of peer.requests.filter(({ endTick }) => endTick === now)) {
                peer.finishedRequestCount++
                if (peer.kind === 'good') missing = missing.filter((body) => !bodies.includes(body))
                else peer.backoffUntil = now + 2 ** peer.finishedRequestCount
              }
              peer.requests = peer.requests.filter(({ endTick }) => endTick > now)
              peer.status =
                now < peer.backoffUntil
                  ? 'aberrant'
                  : getNextStatus(peer.status === 'busy' ? 'busy' : 'ready', getLoad(peer))
            }
            // As in the real loop, there is no pass until a trigger changes.
            const triggers = { storedCount: missing[0]?.position ?? all.length, listedCount: all.length, peers }
            if (serializeTriggers(triggers) === lastTriggers) continue
            lastTriggers = serializeTriggers(triggers)
            const loads = new Map(peers.map((peer) => [peer.url, getLoad(peer)]))
            for (const decision of decideFetch(triggers, { missing, loads, mode, limits })) {
              const peer = peers[Number(decision.url)]!
              if ('request' in decision)
                peer.requests.push({ bodies: decision.request, endTick: now + REQUEST_TICKS[peer.kind] })
            }
          }
          expect(missing).toEqual([])
        },
      ),
      { numRuns: 200 },
    )
  })
})

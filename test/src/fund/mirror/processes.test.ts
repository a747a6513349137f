import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { decode, encode } from 'cbor-x'
import { expect, it } from 'vitest'
import { createDeadlineSettings, createLiveDirectory, replayStore } from '../../../support/live-fund.ts'
import { writeFiles } from '../../../support/project.ts'
import { type ProxyRequest, startProxy } from '../../../support/proxy.ts'
import { startServer, startServerProcess } from '../../../support/serve.ts'
import { createSqliteStore } from '../../../support/stores.ts'
import { createTempDirectory } from '../../../support/temp-directory.ts'
import { waitUntil } from '../../../support/wait.ts'

/** Starts a mirror in a new directory that has only the fund.json of `directory`, with `changes` applied. */
async function startMirror(
  directory: string,
  peers: { url: string }[],
  { changes = {}, flags = [] as string[], run = startServer as any } = {},
) {
  const settings = { ...JSON.parse(readFileSync(join(directory, 'fund.json'), 'utf8')), ...changes }
  const mirrorDirectory = writeFiles(createTempDirectory(), { 'fund.json': JSON.stringify(settings) })
  return run(mirrorDirectory, '--follow', ...peers.map(({ url }) => url), ...flags)
}

const waitForResponse = (server, path: string, check: (json) => unknown) =>
  waitUntil(async () => {
    const json = await server.get(path)
    return check(json) && json
  })
const waitForComparison = (mirror) =>
  waitForResponse(mirror, '/mirror', ({ deadlines }) => deadlines[0] && deadlines[0].agreement !== 'waiting')
const fetchReceipts = async (server) => (await server.get('/log?from=0&limit=1000')).receipts

async function expectAgreement(mirror, origin) {
  const status = await waitForComparison(mirror)
  const { deadlines } = await origin.get('/deadlines')
  const { digest } = deadlines[0]
  expect(digest).toBeTruthy()
  expect(status).toMatchObject({
    state: 'following',
    deadlines: [{ agreement: 'agrees', digest, originDigest: digest }],
  })
  expect((await mirror.get('/deadlines')).deadlines).toEqual(deadlines)
  return status
}

/**
 * Starts an origin whose deadline has passed. Its last document makes its last proposal final, with no action from the
 * collaborator.
 */
async function startDecidedOrigin(proposals = 3, initialCollaborators = 'opt-in') {
  const { directory, documents, configure } = createLiveDirectory({ collaborators: initialCollaborators })
  const sent = Array.from({ length: proposals }, (_, index) =>
    documents.proposal('a', { title: `number ${index}` }, { collaborators: ['absent'] }),
  )
  const last = documents.action(sent.at(-1)!, 'final')
  const store = await createSqliteStore()
  const open = await startServer(directory, '--store', store)
  for (const document of [...sent, last]) expect(await open.put(document)).toBe(201)
  await open.stop()
  // The deadline is set only now, so that no slow machine can miss it.
  configure({ collaborators: 'opt-in', ...createDeadlineSettings(Date.now()) })
  return { directory, documents, last, origin: await startServer(directory, '--store', store) }
}

/** Returns a proxy handler that replaces each body for which `isWithheld` is true with null. */
const withholdBodies =
  (isWithheld: (cid: string) => boolean) =>
  ({ cids, pass }: ProxyRequest) =>
    pass((bytes) => encode(decode(bytes).map((body, index) => (isWithheld(cids[index]!) ? null : body))))

it('two mirrors follow a live fund to its digest, and reject writes', async () => {
  const { directory, documents, configure } = createLiveDirectory()
  const [store, mirrorStore] = [await createSqliteStore(), await createSqliteStore()]
  const origin = await startServerProcess(directory, '--store', store)
  const proxy = await startProxy(origin.url)
  const first = await startMirror(directory, [proxy], {
    flags: ['--store', mirrorStore, '--trace-fetch'],
    run: startServerProcess,
  })

  const [plain, rejected, pending] = ['plain', 'rejected', 'pending'].map((title) =>
    documents.proposal(title, { title }),
  ) as any
  expect(await origin.put(documents.action(rejected, 'final'))).toBe(422)
  expect((await origin.send('POST', '/api/draft/submit', documents.action(pending, 'final'))).status).toBe(202)
  await waitForResponse(first, '/fund', (fund) => fund.documents.pending === 1)
  for (const document of [plain, rejected, pending, documents.action(plain, 'final')])
    expect(await origin.put(document)).toBe(201)
  const { documents: counts } = await origin.get('/fund')
  const caughtUp = await waitForResponse(first, '/fund', (fund) => fund.documents.accepted >= counts.accepted)
  expect(caughtUp).toMatchObject({ documents: counts, origin: proxy.url })

  for (const [method, path] of [
    ['PUT', '/api/v1/document'],
    ['POST', '/api/draft/submit'],
  ] as const) {
    const response = await first.send(method, path, documents.proposal('sent to a mirror'))
    expect([response.status, await response.text()]).toEqual([403, expect.stringContaining(proxy.url)])
  }

  // The deadline is set only now, and still ahead, so that all three are likely to be running when it passes.
  await Promise.all([origin.kill(), first.kill()])
  configure(createDeadlineSettings(Date.now() + 6000))
  const restarted = await startServer(directory, '--store', store)
  const resumed = await startMirror(directory, [restarted], { flags: ['--store', mirrorStore] })
  const second = await startMirror(directory, [restarted, resumed])
  for (const mirror of [resumed, second]) {
    expect(await expectAgreement(mirror, restarted)).toMatchObject({ behind: 0, troubles: [] })
    expect(await fetchReceipts(mirror)).toEqual(await fetchReceipts(restarted))
  }
  const { deadlines } = await second.get('/deadlines')
  expect(Object.fromEntries(deadlines[0].proposals.map(({ title, status }) => [title, status]))).toEqual({
    plain: 'final',
    rejected: 'draft',
    pending: 'final',
  })
  expect((await replayStore(mirrorStore)).deadlines).toEqual(deadlines)
})

it('a mirror fetches bodies from a peer when the origin is slow, down, corrupt or redirecting', async () => {
  const { directory, origin } = await startDecidedOrigin()
  const good = await startMirror(directory, [origin])
  await expectAgreement(good, origin)
  const elsewhere = await startProxy(origin.url)
  const corrupt = (body: Uint8Array) =>
    Buffer.from(body.map((byte, index) => (index === body.length - 1 ? byte ^ 1 : byte)))
  function* generateZeros() {
    for (;;) yield Buffer.alloc(65_536)
  }
  const faultyHandlers: Record<string, (exchange: ProxyRequest) => unknown> = {
    slow: ({ response }) => response.writeHead(200, { 'content-type': 'application/cbor' }).flushHeaders(),
    dead: ({ response }) => response.destroy(),
    'wrong bytes': ({ pass }) => pass((bytes) => encode(decode(bytes).map(corrupt))),
    garbage: ({ pass }) => pass(() => Buffer.from('<html>not CBOR')),
    endless: ({ response }) => pipeline(Readable.from(generateZeros()), response),
    redirect: ({ response }) => response.writeHead(307, { location: `${elsewhere.url}/api/draft/bodies` }).end(),
  }
  const expectFailover = async ([name, onBodies]: [string, (exchange: ProxyRequest) => unknown]) => {
    const faulty = await startProxy(origin.url, { onBodies })
    // The good mirror responds only after a request has reached the faulty origin, so that the failure always occurs.
    const passAfterFailure = ({ pass }: ProxyRequest) =>
      waitUntil(() => faulty.requestedCids.length > 0).then(() => pass())
    const other = await startProxy(good.url, { onBodies: passAfterFailure, onOthers: passAfterFailure })
    const mirror = await startMirror(directory, [faulty, other])
    await expectAgreement(mirror, origin)
    const { peers } = await waitForResponse(mirror, '/mirror', ({ peers }) => peers[0].lastFault)
    expect(
      peers.map(({ fetched }) => fetched > 0),
      name,
    ).toEqual([false, true])
    await mirror.stop()
  }
  const redirectLog = async () => {
    const moved = await startProxy(origin.url, { onOthers: ({ response }) => response.destroy() })
    const mirror = await startMirror(directory, [moved])
    await waitForResponse(mirror, '/mirror', ({ troubles }) => /cannot follow/.test(troubles.join()))
    // The cause that is shown is the latest one.
    moved.onOthers = ({ response }) => response.writeHead(302, { location: `${elsewhere.url}/api/draft/log` }).end()
    await waitForResponse(mirror, '/mirror', ({ troubles }) => /redirect/.test(troubles.join()))
    expect(await fetchReceipts(mirror)).toEqual([])
  }
  await Promise.all([...Object.entries(faultyHandlers).map(expectFailover), redirectLog()])
  expect(elsewhere.requests).toBe(0)
})

it('a mirror decides nothing while a body is withheld, and resumes after a kill without refetching stored bodies', async () => {
  const { directory, origin, last } = await startDecidedOrigin()
  const { received } = await origin.get('/log')
  const proxy = await startProxy(origin.url, { onBodies: withholdBodies((cid) => cid === last.cid) })
  const flags = ['--store', await createSqliteStore()]
  const mirror = await startMirror(directory, [proxy], { flags, run: startServerProcess })
  await waitForResponse(mirror, '/fund', ({ documents }) => documents.received === received - 1)
  await waitUntil(() => proxy.requestedCids.filter((cid) => cid === last.cid).length > 1)
  const status = await mirror.get('/mirror')
  expect(status.deadlines).toMatchObject([{ digest: null, originDigest: expect.any(String), agreement: 'waiting' }])
  expect(status.behind).toBe(1)
  expect((await mirror.get('/fund')).deadlines).toMatchObject([{ digest: null }])
  const stored = new Set((await fetchReceipts(mirror)).map(({ cid }) => cid))
  await mirror.kill()

  proxy.requestedCids = []
  proxy.onBodies = ({ pass }) => pass()
  await expectAgreement(await startMirror(directory, [proxy], { flags }), origin)
  expect(proxy.requestedCids).toContain(last.cid)
  expect(proxy.requestedCids.filter((cid) => stored.has(cid))).toEqual([])
})

it('an origin that rewrites its log is reported, and the mirror keeps its copy', async () => {
  const [{ directory, origin }, longer, shorter] = await Promise.all([
    startDecidedOrigin(),
    startDecidedOrigin(6),
    startDecidedOrigin(1),
  ])
  const [receipts, { deadlines }] = [await fetchReceipts(origin), await origin.get('/deadlines')]
  const rewriteAs = async ({ origin: { url } }) => {
    const proxy = await startProxy(origin.url)
    const flags = ['--store', await createSqliteStore()]
    const expectReport = async (mirror) => {
      const { troubles } = await waitForResponse(mirror, '/mirror', ({ state }) => state === 'origin-rewrote')
      expect(troubles.join()).toMatch(/rewr/)
      await waitUntil(() => /rewr/.test(mirror.output.stderr))
      expect(await fetchReceipts(mirror)).toEqual(receipts)
      expect((await mirror.get('/deadlines')).deadlines).toEqual(deadlines)
      await mirror.stop()
    }
    const mirror = await startMirror(directory, [proxy], { flags })
    await expectAgreement(mirror, origin)
    proxy.target = url
    await expectReport(mirror)
    await expectReport(await startMirror(directory, [proxy], { flags }))
  }
  await Promise.all([longer, shorter].map(rewriteAs))
})

it('a restarted mirror remembers a rewrite and the digests, but not a mistyped origin', async () => {
  const [{ directory, origin }, other] = await Promise.all([startDecidedOrigin(), startDecidedOrigin(1)])
  const waitForRewrite = async (mirror) =>
    (await waitForResponse(mirror, '/mirror', ({ state }) => state === 'origin-rewrote')).troubles
  const proxy = await startProxy(origin.url)
  const createRunner =
    (storeDirectory: string) => async (peer: { url: string }, check: (mirror) => Promise<unknown>) => {
      const flags = ['--store', join(storeDirectory, 'store.db')]
      const mirror = await startMirror(directory, [peer], { flags, run: startServerProcess })
      await check(mirror)
      return (await mirror.kill()).stderr
    }
  const agreedStore = createTempDirectory()
  await createRunner(agreedStore)(proxy, (mirror) => expectAgreement(mirror, origin))
  expect(await createRunner(agreedStore)(other.origin, waitForRewrite)).not.toMatch(/caught up/)
  await createRunner(agreedStore)(proxy, (mirror) => expectAgreement(mirror, origin))

  const expectAlteredDecision = async (verb: string, decisions: object[]) => {
    const copy = createTempDirectory()
    cpSync(agreedStore, copy, { recursive: true })
    const run = createRunner(copy)
    // The receipts stay the same, and the decision is altered while the mirror is down.
    proxy.onOthers = ({ pass }) =>
      pass((body) => {
        const json = JSON.parse(String(body))
        return json.decisions ? Buffer.from(JSON.stringify({ ...json, decisions })) : body
      })
    let report = ''
    await run(proxy, async (mirror) => {
      ;[report] = await waitForRewrite(mirror)
    })
    expect(report).toContain(`its decision "close" has ${verb}`)

    for (const onOthers of [({ pass }: ProxyRequest) => pass(), ({ response }: ProxyRequest) => response.destroy()]) {
      proxy.onOthers = onOthers
      const log = await run(proxy, async (mirror) => {
        expect(await mirror.get('/mirror')).toMatchObject({
          state: 'origin-rewrote',
          deadlines: [{ agreement: 'agrees' }],
        })
        expect(await mirror.get('/health')).toMatchObject({
          status: 'degraded',
          troubles: expect.arrayContaining([report]),
        })
      })
      expect(log).toContain(report)
    }
  }
  await expectAlteredDecision('changed', [{ name: 'close', digest: '0'.repeat(64) }])
  await expectAlteredDecision('disappeared', [])
})

it('a deadline that a mirror decided at another time is still reported as the cause after fund.json is corrected', async () => {
  const { directory, origin } = await startDecidedOrigin()
  const flags = ['--store', await createSqliteStore()]
  const early = await startMirror(directory, [origin], {
    flags,
    changes: createDeadlineSettings(Date.parse('2020-01-01')),
  })
  expect((await waitForComparison(early)).troubles[0]).toMatch(/DISAGREES.*fund\.json differs.*deadlines/)
  await early.stop()
  const corrected = await startMirror(directory, [origin], { flags })
  const { troubles } = await waitForResponse(corrected, '/mirror', ({ troubles }) => !/not been read/.test(troubles[0]))
  expect(troubles[0]).toMatch(/DISAGREES.*decided "close" at 2020-01-01.*new --store/)
})

it('a differing fund.json is named as the cause of disagreement', async () => {
  const { directory, origin } = await startDecidedOrigin()
  const mirror = await startMirror(directory, [origin], { changes: { collaborators: 'unanimous' } })
  const { state, deadlines, troubles } = await waitForComparison(mirror)
  expect([state, deadlines[0].agreement]).toEqual(['disagrees', 'disagrees'])
  expect(deadlines[0].digest).not.toBe(deadlines[0].originDigest)
  expect(troubles.join()).toMatch(/fund\.json.*collaborators/)
  expect(troubles.join()).not.toMatch(/admins/)
  await waitUntil(() => /fund\.json.*collaborators/.test(mirror.output.stderr))
})

it('settings that the origin has since changed are named, and its /settings leads to agreement', async () => {
  const { directory, origin } = await startDecidedOrigin(3, 'unanimous')
  const [current, withHistory] = await Promise.all([
    startMirror(directory, [origin]),
    startMirror(directory, [origin], { changes: await origin.get('/settings') }),
  ])
  const { state, troubles } = await waitForComparison(current)
  expect([state, troubles.join()]).toEqual(['disagrees', expect.stringMatching(/fund\.json.*earlier/)])
  expect(await expectAgreement(withHistory, origin)).toMatchObject({ troubles: [] })
})

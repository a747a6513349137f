// Simulates a dishonest operator, who has the fund's key and a copy of its store from before a document arrived.
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { withStoredFund } from '../../../../src/fund/directory/stored-fund.ts'
import { runHorae } from '../../../support/cli.ts'
import { ana } from '../../../support/fund.ts'
import { createDeadlineSettings, createLiveDirectory } from '../../../support/live-fund.ts'
import { writeFiles } from '../../../support/project.ts'
import { startProxy } from '../../../support/proxy.ts'
import { createRegistration } from '../../../support/registry.ts'
import { startServer, startServerProcess } from '../../../support/serve.ts'
import { createSqliteStore } from '../../../support/stores.ts'
import { createTempDirectory } from '../../../support/temp-directory.ts'
import { waitUntil } from '../../../support/wait.ts'

const startMirror = (directory: string, peers: { url: string }[], flags: string[] = [], start: any = startServer) => {
  const mirrorDirectory = writeFiles(createTempDirectory(), { 'fund.json': readFileSync(join(directory, 'fund.json')) })
  return start(mirrorDirectory, '--follow', ...peers.map(({ url }) => url), ...flags)
}
const waitForStatus = (mirror, condition: (status) => unknown) =>
  waitUntil(async () => {
    const status = await mirror.get('/mirror')
    return condition(status) && status
  })
const waitForAccepted = (mirror, count: number) =>
  waitUntil(async () => (await mirror.get('/fund')).documents.accepted === count)

/** Returns a proxy handler that overrides members of each log page. */
const overrideLogPage =
  (overrides: object) =>
  ({ pass }) =>
    pass((body) =>
      body.includes('"previous"') ? Buffer.from(JSON.stringify({ ...JSON.parse(String(body)), ...overrides })) : body,
    )

/** Two origins with one key. The first has acknowledged `victim`, and the second has never seen it. */
async function startForkedOrigins() {
  const { directory, documents } = createLiveDirectory()
  const stores = [await createSqliteStore(), await createSqliteStore()] as const
  await (await startServer(directory, '--store', stores[0])).stop()
  copyFileSync(...stores)
  const [honest, fork] = await Promise.all(stores.map((store) => startServer(directory, '--store', store)))
  const [victim, receipt] = [documents.proposal('victim'), join(createTempDirectory(), 'victim.receipt')]
  writeFileSync(receipt, (await honest!.send('PUT', '/api/v1/document', victim)).headers.get('horae-receipt')!)
  const verify = ({ url }) => runHorae(['receipt', 'verify', receipt, '--fund', url])
  return { directory, documents, victim, verify, honest: honest!, fork: fork! }
}

async function expectProof(mirror, expectedOutput: RegExp) {
  const file = join(createTempDirectory(), 'conflict.json')
  const proof = await mirror.get('/mirror/conflict')
  writeFileSync(file, JSON.stringify(proof))
  expect(await runHorae(['receipt', 'conflict', file])).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(expectedOutput),
  })
  return proof
}

it('an origin that drops a document, or re-dates it, is detected by its receipt and by a mirror', async () => {
  const { directory, victim, verify, honest, fork } = await startForkedOrigins()
  const proxy = await startProxy(honest.url)
  const mirror = await startMirror(directory, [proxy])
  await waitForAccepted(mirror, 6)
  expect(await mirror.get('/mirror')).toMatchObject({
    signing: 'signed',
    key: (await honest.get('/fund')).key,
    conflict: null,
  })

  proxy.target = fork.url
  await waitForStatus(mirror, ({ conflict, state }) => conflict && state === 'origin-rewrote')
  await expectProof(mirror, /two logs: one has 5 receipts by .*, and the other has more/)
  expect(await verify(fork)).toMatchObject({ status: 1, stdout: expect.stringContaining('was dropped') })
  expect(await fork.put(victim)).toBe(201)
  expect(await verify(fork)).toMatchObject({ status: 1, stdout: expect.stringContaining('was re-dated') })
  expect(await verify(mirror)).toMatchObject({ status: 0 })
})

it('an origin that serves two logs is detected by mirrors that compare heads, from either side', async () => {
  const { directory, documents, honest, fork } = await startForkedOrigins()
  for (const name of ['a', 'b', 'c']) expect(await fork.put(documents.proposal(name))).toBe(201)
  const [toShort, toLong] = [await startProxy(''), await startProxy('')]
  const flags = ['--store', await createSqliteStore()]
  const [short, long] = await Promise.all([
    startMirror(directory, [honest, toLong], flags, startServerProcess),
    startMirror(directory, [fork, toShort], [], startServerProcess),
  ])
  await Promise.all([waitForAccepted(short, 6), waitForAccepted(long, 8)])
  toShort.target = short.url
  toLong.target = long.url
  for (const mirror of [short, long]) {
    expect(await waitForStatus(mirror, ({ conflict }) => conflict)).toMatchObject({ state: 'two-logs' })
    expect(await mirror.get('/health')).toMatchObject({ status: 'degraded' })
    expect((await expectProof(mirror, /two logs: the first 6 receipts end in/)).between).toHaveLength(2)
  }
  const proof = await short.get('/mirror/conflict')
  await Promise.all([short.kill(), long.kill()])
  expect(await (await startMirror(directory, [honest], flags)).get('/mirror/conflict')).toEqual(proof)
})

it('honest mirrors are consistent, and a mirror can follow a mirror, which relays the signatures', async () => {
  const { directory } = createLiveDirectory(createDeadlineSettings(Date.now() + 1))
  const origin = await startServer(directory)
  const first = await startMirror(directory, [origin])
  await waitForStatus(first, ({ deadlines }) => deadlines[0].agreement === 'agrees')
  const [second, third] = [await startMirror(directory, [first]), await startMirror(directory, [origin, first])]
  const { key } = await origin.get('/fund')
  expect(await waitForStatus(second, ({ deadlines }) => deadlines[0].agreement === 'agrees')).toMatchObject({
    key,
    troubles: [],
  })
  expect((await second.get('/log')).signedDecisions).toEqual((await origin.get('/log')).signedDecisions)
  expect(await waitForStatus(third, ({ peers }) => peers[1].log === 'same')).toMatchObject({
    state: 'following',
    troubles: [],
  })
})

it('copies nothing from a format 1 origin, names the cause, and resumes after the origin is upgraded', async () => {
  const { directory } = createLiveDirectory()
  const absentMembers = ['settled', 'setAside', 'editionSince', 'signedHead', 'signedDecisions']
  const asFormat1 = overrideLogPage(Object.fromEntries(absentMembers.map((name) => [name, undefined])))
  const proxy = await startProxy((await startServer(directory)).url, { onOthers: asFormat1 })
  const mirror = await startMirror(directory, [proxy])
  expect(await waitForStatus(mirror, ({ troubles }) => troubles.length > 0)).toMatchObject({
    signing: 'unknown',
    key: null,
    troubles: [expect.stringMatching(/cannot follow .*format 1.*upgrade that server/)],
  })
  await waitUntil(() => mirror.output.stderr.includes('upgrade that server'))
  expect((await mirror.get('/log')).received).toBe(0)

  proxy.onOthers = overrideLogPage({})
  await waitForAccepted(mirror, 5)
  await waitForStatus(mirror, ({ signing, troubles }) => signing === 'signed' && troubles.length === 0)
})

it('copies no receipts without a signed head, or under a key other than the pinned one', async () => {
  const { directory, documents } = createLiveDirectory()
  const [origin, otherKeyOrigin] = [await startServer(directory), await startServer(directory)]
  const unsigned = overrideLogPage({ signedHead: undefined, signedDecisions: undefined })
  const proxy = await startProxy(origin.url, { onOthers: unsigned })
  const mirror = await startMirror(directory, [proxy])
  expect(await waitForStatus(mirror, ({ troubles }) => /no signed head/.test(troubles.join()))).toMatchObject({
    signing: 'unknown',
    key: null,
  })
  expect((await mirror.get('/log')).received).toBe(0)

  proxy.onOthers = overrideLogPage({})
  await waitForAccepted(mirror, 5)
  await waitForStatus(mirror, ({ signing, troubles }) => signing === 'signed' && troubles.length === 0)
  proxy.onOthers = unsigned
  await waitForStatus(mirror, ({ troubles }) => /no signed head/.test(troubles.join()))
  expect(await origin.put(documents.proposal('unsigned'))).toBe(201)
  // This origin has an identical log, signed with a different key.
  Object.assign(proxy, { target: otherKeyOrigin.url, onOthers: overrideLogPage({}) })
  const { troubles } = await waitForStatus(mirror, ({ state }) => state === 'origin-rewrote')
  expect([troubles[0], (await mirror.get('/log')).received]).toEqual([
    expect.stringContaining('signing key changed'),
    5,
  ])
})

it('reports a digest that has no signature', async () => {
  const { directory } = createLiveDirectory(createDeadlineSettings(Date.now() + 1))
  const proxy = await startProxy((await startServer(directory)).url, {
    onOthers: overrideLogPage({ signedDecisions: [] }),
  })
  const mirror = await startMirror(directory, [proxy])
  await waitForStatus(mirror, ({ troubles }) => /has not signed its digest for "close"/.test(troubles.join()))
  proxy.onOthers = overrideLogPage({})
  await waitForStatus(mirror, ({ troubles }) => troubles.length === 0)
})

it('an upgraded mirror clears the false rewrite that format 1 reported at a registration', async () => {
  const { directory, documents } = createLiveDirectory()
  writeFiles(directory, {
    'registrations/a.json': JSON.stringify(createRegistration(ana)),
    'p.cbor': documents.proposal(ana).bytes,
  })
  const [origin, unreachable] = [await startServer(directory), await startProxy('')]
  const { position } = (await origin.get('/log')).receipts.find(({ registration }) => registration)
  for (const [reportedPosition, state] of [
    [position, 'following'],
    [position + 1, 'origin-rewrote'],
  ]) {
    const store = await createSqliteStore()
    await (await startMirror(directory, [unreachable], ['--store', store])).stop()
    await withStoredFund(store, (stored) =>
      stored.updateMetadata({ originRewrote: `receipt ${reportedPosition} does not follow the one before it` }),
    )
    const mirror = await startMirror(directory, [origin], ['--store', store])
    expect(await waitForStatus(mirror, ({ key }) => key)).toMatchObject({ state })
  }
})

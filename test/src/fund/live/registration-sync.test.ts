import { readdirSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { createToken } from '../../../../src/signed-doc.ts'
import { runHorae } from '../../../support/cli.ts'
import { ana, ben, cho } from '../../../support/fund.ts'
import { createDeadlineSettings, createLiveDirectory } from '../../../support/live-fund.ts'
import { writeFiles } from '../../../support/project.ts'
import { createRegistration, createRoleKey, LONG_AGO, startRegistry } from '../../../support/registry.ts'
import { startServer } from '../../../support/serve.ts'
import { createPostgresStore, createSqliteStore } from '../../../support/stores.ts'
import { createTempDirectory } from '../../../support/temp-directory.ts'
import { waitUntil } from '../../../support/wait.ts'

const [stolen, fresh] = [createRoleKey(ana, 'stolen'), createRoleKey(ana, 'fresh')]
const BEFORE = createRegistration(ana, { 3: [[LONG_AGO, stolen]] })
/**
 * The rotation is dated before every document that was accepted with the old key, so only log order keeps those valid.
 */
const AFTER = createRegistration(ana, {
  3: [
    [LONG_AGO, stolen],
    [LONG_AGO + 1, fresh],
  ],
})
const createAuthHeader = (identity) => ({ authorization: `Bearer ${createToken(identity)}` })

describe.each([
  ['SQLite', createSqliteStore],
  ['PostgreSQL', createPostgresStore],
])('on %s', (_, createStore) => {
  it('a rotation that is looked up live reaches a mirror and a replay, with no registry', async () => {
    const [{ directory, documents, configure }, store] = [
      createLiveDirectory({ registration: 'listed' }),
      await createStore(),
    ]
    const registry = await startRegistry(BEFORE)
    const open = await startServer(directory, '--store', store, '--registry', registry.url)
    const proposal = documents.proposal(stolen)
    const early = documents.revise(proposal, { title: 'Before the rotation was known' })
    expect((await open.send('POST', '/api/draft/submit', early)).status).toBe(202)
    expect(await open.put(proposal)).toBe(201)
    registry.set(AFTER)
    expect(await open.put(documents.action(early, 'final', { by: fresh, rotation: 1 }))).toBe(201)
    expect(await open.put(documents.action(early, 'hide'))).toBe(422)
    expect(registry.lookups).toEqual([ana.shortId, ana.shortId])
    expect(await open.get('/fund')).toMatchObject({ documents: { received: 9, accepted: 8, rejected: 1 } })
    await open.stop()

    // An older file must not bring the stolen key back.
    writeFiles(directory, { 'registrations/ana.json': JSON.stringify(BEFORE) })
    configure({ registration: 'listed', ...createDeadlineSettings(Date.now()) })
    const origin = await startServer(directory, '--store', store)
    expect(await origin.put(documents.proposal(stolen))).toBe(422)
    const { deadlines } = await origin.get('/deadlines')
    expect(deadlines[0].proposals).toMatchObject([{ ver: early.ver, status: 'final' }])

    const mirrorDirectory = writeFiles(createTempDirectory(), {
      'fund.json': JSON.stringify(await origin.get('/settings')),
    })
    const mirror = await startServer(mirrorDirectory, '--store', await createStore(), '--follow', origin.url)
    await waitUntil(async () => (await mirror.get('/deadlines')).deadlines[0].digest)
    expect((await mirror.get('/deadlines')).deadlines).toEqual(deadlines)

    const exportDirectory = createTempDirectory()
    await runHorae(['export', exportDirectory, '--store', store])
    const replayed = await runHorae(['decide', exportDirectory, '--json'])
    expect(JSON.parse(replayed.stdout)).toMatchObject({ failures: [], deadlines, registrations: { answers: 2 } })
    expect([replayed.stderr, registry.lookups.length]).toEqual(['', 2])
    rmSync(join(exportDirectory, 'registrations/earlier'), { recursive: true })
    expect(await runHorae(['decide', exportDirectory])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(`a logged registration of ${ana.shortId} is missing`),
    })
  })
})

it('an unavailable registry causes a 503 and loses no document', async () => {
  const { directory, documents } = createLiveDirectory({ keys: { [`${cho.shortId}/3/0`]: cho.publicKey } })
  const registry = await startRegistry(BEFORE)
  registry.handleRequest = (response) => response.destroy()
  const server = await startServer(directory, '--registry', registry.url)
  const [proposal, { received }] = [documents.proposal(stolen), await server.get('/log')]
  for (const [method, path] of [
    ['PUT', '/api/v1/document'],
    ['POST', '/api/draft/submit'],
    ['POST', '/api/draft/check'],
  ]) {
    const { status, headers } = await server.send(method!, path!, proposal)
    expect([status, headers.get('retry-after'), headers.get('horae-receipt')]).toEqual([503, '1', null])
  }
  expect(await server.get('/log')).toMatchObject({ received })
  expect(await server.get('/health')).toMatchObject({
    status: 'degraded',
    troubles: [expect.stringContaining('registry')],
  })
  expect([await server.put(documents.proposal(cho)), await server.put(documents.setup[0])]).toEqual([201, 204])
  registry.handleRequest = undefined
  expect([await server.put(proposal), (await server.get('/health')).status]).toEqual([201, 'ok'])
})

it("looks up the directory's signers at startup, and imports nothing while the registry fails", async () => {
  const [{ directory, documents }, store] = [
    createLiveDirectory(createDeadlineSettings(Date.now() + 3_600_000)),
    await createSqliteStore(),
  ]
  const [proposal, registry] = [documents.proposal(stolen), await startRegistry(BEFORE)]
  writeFiles(directory, { 'p.cbor': proposal.bytes })
  registry.handleRequest = (response) => response.writeHead(502).end()
  await expect(startServer(directory, '--store', store, '--registry', registry.url)).rejects.toThrow(
    /502.*not imported/,
  )
  registry.handleRequest = undefined
  const server = await startServer(directory, '--store', store, '--registry', registry.url)
  const arrived = new Date(Number.parseInt(proposal.ver.replace('-', '').slice(0, 12), 16)).toISOString()
  expect(await server.get(`/documents/${proposal.cid}`)).toMatchObject({ status: 'accepted', arrived })
})

it('fund keys lists signers without a key and saves their registrations, and the next start revalidates their documents', async () => {
  const [{ directory, documents }, store] = [createLiveDirectory({ registration: 'listed' }), await createSqliteStore()]
  const [proposal, registry] = [documents.proposal(stolen), await startRegistry(BEFORE)]
  writeFiles(directory, { 'ana.cbor': proposal.bytes, 'ben.cbor': documents.proposal(ben).bytes })
  expect((await (await startServer(directory, '--store', store)).stop()).stderr).toContain('horae fund keys')
  const keys = async (...flags) => JSON.parse((await runHorae(['fund', 'keys', directory, '--json', ...flags])).stdout)
  expect((await keys()).lacking).toMatchObject([
    { person: ana.shortId, kids: [`${ana.shortId}/3/0`], files: ['ana.cbor'] },
    { person: ben.shortId },
  ])
  registry.handleRequest = (response) => response.destroy()
  expect(await runHorae(['fund', 'keys', directory, '--registry', registry.url])).toMatchObject({
    status: 2,
    stdout: '',
  })
  registry.handleRequest = undefined
  const fetched = await runHorae(['fund', 'keys', directory, '--registry', registry.url])
  expect(fetched).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/1 person\. .*registry's word.*\n.*1 person:/),
  })
  expect([fetched.stdout.includes(ana.shortId), fetched.stdout.includes(ben.shortId)]).toEqual([false, true])
  expect(
    (await runHorae(['doc', 'inspect', join(directory, 'ana.cbor'), '--fund', directory, '--json'])).stdout,
  ).toContain('"holds": true')

  const server = await startServer(directory, '--store', store)
  expect(await server.get(`/documents/${proposal.cid}`)).toMatchObject({ status: 'accepted' })
  const { received } = await server.get('/log')
  await server.stop()
  expect(await (await startServer(directory, '--store', store)).get('/log')).toMatchObject({ received })

  registry.set(AFTER)
  expect((await keys('--registry', registry.url)).saved).toEqual([])
  const { saved, lacking } = await keys('--registry', registry.url, '--all')
  expect([readdirSync(join(directory, 'registrations')).length, lacking.length]).toEqual([1, 1])
  expect(readFileSync(join(directory, saved[0]), 'utf8')).toContain(
    Buffer.from(fresh.publicKey, 'base64url').toString('hex'),
  )
})

it('reports a forged, unreadable or misplaced registration file', async () => {
  const { directory } = createLiveDirectory()
  writeFiles(directory, {
    'Registrations/ANA.JSON': JSON.stringify(createRegistration(ana, { 3: [[0, { c509: '0x8b' }]] })),
    'registration/ben.json': JSON.stringify(createRegistration(ben)),
  })
  expect(await runHorae(['decide', directory])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('registration/ben.json: it contains a registry response'),
  })
  rmSync(join(directory, 'registration'), { recursive: true })
  expect(await runHorae(['decide', directory])).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/ANA\.JSON: the key 3\/0 .*C509/),
  })
  writeFiles(directory, { 'Registrations/cho.json': JSON.stringify(createRegistration(cho, { 0: [[0, ana]] })) })
  expect(await runHorae(['decide', directory])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/cho\.json: catalyst_id.*does not match/),
  })
})

it('a token needs the latest registered role 0 key, and under listed an unregistered user gets 401', async () => {
  const { directory, documents } = createLiveDirectory({
    registration: 'listed',
    keys: { [`${cho.shortId}/3/0`]: cho.publicKey },
  })
  const registry = await startRegistry(BEFORE)
  const [strict, lenient] = [
    await startServer(directory, '--require-token', '--registry', registry.url),
    await startServer(directory),
  ]
  expect(await strict.put(documents.proposal(stolen), createAuthHeader(ana))).toBe(201)
  registry.set(
    createRegistration(ana, {
      0: [
        [LONG_AGO, ana],
        [LONG_AGO + 1, fresh],
      ],
      3: [[LONG_AGO, stolen]],
    }),
  )
  expect(await strict.put(documents.proposal(stolen), createAuthHeader(fresh))).toBe(201)
  expect(await strict.put(documents.proposal(stolen), createAuthHeader(ana))).toBe(403)
  for (const server of [strict, lenient])
    expect(await server.put(documents.proposal(ben), createAuthHeader(ben))).toBe(401)
  expect(await lenient.put(documents.proposal(cho), createAuthHeader(cho))).toBe(201)
})

it('a saved registration that the chain rolled back is logged once, and the registry’s response supersedes it', async () => {
  const [{ directory, documents }, store] = [createLiveDirectory({ registration: 'listed' }), await createSqliteStore()]
  const [current, rolledBack] = [createRoleKey(ben, 'own'), createRoleKey(ben, 'gone')]
  const saved = {
    ana: createRegistration(ana, { 3: [[LONG_AGO - 20, stolen, false]] }),
    ben: createRegistration(ben, {
      3: [
        [LONG_AGO, current],
        [LONG_AGO + 1, rolledBack, false],
      ],
    }),
  }
  writeFiles(directory, { 'registrations/ben.json': JSON.stringify(saved.ben) })
  const registry = await startRegistry(AFTER, createRegistration(ben, { 3: [[LONG_AGO, current]] }))
  const signers = [[current], [current], [stolen], [fresh, 1]] as const
  for (const flags of [['--registry', registry.url], []]) {
    const server = await startServer(directory, '--store', store, ...flags)
    const statuses: number[] = []
    for (const [by, rotation] of signers) statuses.push(await server.put(documents.proposal(by, {}, { rotation })))
    expect(statuses).toEqual([201, 201, 422, 201])
    expect((await server.get('/log')).receipts.filter(({ registration }) => registration)).toHaveLength(3)
    await server.stop()
    writeFiles(directory, { 'registrations/ana.json': JSON.stringify(saved.ana) })
  }
})

it('looks up admins and the signers of revalidated documents, and warns of a wrong registry base URL', async () => {
  const [{ directory, documents, configure }, store] = [
    createLiveDirectory({ registration: 'listed' }),
    await createSqliteStore(),
  ]
  const [valid, byOldKey] = [documents.proposal(stolen), documents.proposal(ben)]
  writeFiles(directory, { 'valid.cbor': valid.bytes, 'old.cbor': byOldKey.bytes })
  const createRotatedRegistration = (identity) =>
    createRegistration(identity, {
      0: [
        [0, identity],
        [1, fresh],
      ],
    })
  const registry = await startRegistry(
    BEFORE,
    createRotatedRegistration(ben),
    createRotatedRegistration(documents.admin),
  )
  const misconfigured = await startServer(directory, '--store', store, '--registry', new URL(registry.url).origin)
  expect((await misconfigured.stop()).stderr).toContain("Check that it is a gateway's base")
  const corrected = await startServer(directory, '--store', store, '--registry', registry.url)
  expect(await corrected.get(`/documents/${valid.cid}`)).toMatchObject({ status: 'accepted' })
  expect(await corrected.put(documents.revise(documents.category, {}, { role: 'admin' }))).toBe(422)
  await corrected.stop()

  const other = await createSqliteStore()
  await (await startServer(directory, '--store', other)).stop()
  configure({ registration: 'open' })
  const opened = await startServer(directory, '--store', other, '--registry', registry.url)
  expect((await opened.get(`/documents/${byOldKey.cid}`)).problems[0].message).toContain('rotated out')
})

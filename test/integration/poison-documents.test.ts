import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { createSignedDocExtension } from '../../host/extensions/signed-doc/index.ts'
import { uuidV7 } from '../../src/signed-doc.ts'
import { runHorae } from '../support/cli.ts'
import { buildScriptedGuest } from '../support/guests.ts'
import { startKitFund } from '../support/kit-fund.ts'
import { createDeadlineSettings, createLiveDirectory, replayStore } from '../support/live-fund.ts'
import { writeFiles } from '../support/project.ts'
import { startServer, startServerProcess } from '../support/serve.ts'
import { createSqliteStore, STORES } from '../support/stores.ts'
import { createTempDirectory } from '../support/temp-directory.ts'
import { waitUntil } from '../support/wait.ts'

/** Wraps the signed-doc extension, so that an event fails if `shouldFail` is true for a result of `functionName`. */
function createFailingExtensions(functionName: string, shouldFail: (result) => boolean) {
  const extension = createSignedDocExtension()
  const api: any = extension.imports!['hermes:signed-doc/api']
  const guarded = async (...args) => {
    const result = await api[functionName](...args)
    if (shouldFail(result)) throw new Error('batch too large')
    return result
  }
  return [{ ...extension, imports: { 'hermes:signed-doc/api': { ...api, [functionName]: guarded } } }]
}

it('after a failure the pages shrink until they succeed, and then grow back', async () => {
  const sizes: number[] = []
  let maxPageSize = 1000
  const extensions = createFailingExtensions('casesAsJson', (page) => {
    const { length } = JSON.parse(page)
    return length > 0 && sizes.push(length) > 0 && length > maxPageSize
  })
  const { fund, documents } = await startKitFund({}, { extensions })
  const createProposals = (count: number) => Array.from({ length: count }, () => documents.proposal('a'))
  maxPageSize = 1
  sizes.length = 0
  expect(await fund.submit(createProposals(40))).toMatchObject(Array(40).fill({ status: 'accepted' }))
  expect(sizes.slice(0, 4)).toEqual([40, 10, 3, 1])
  maxPageSize = 1000
  await fund.submit(createProposals(300))
  expect(Math.max(...sizes.slice(-3))).toBeGreaterThan(16)
  expect(await fund.deadLetters()).toEqual([])
})

it('a decision also uses smaller batches, and reaches the same digest', async () => {
  const computeDigest = async (extensions) => {
    const { fund, documents, decided } = await startKitFund({}, { extensions })
    const proposals = Array.from({ length: 30 }, () => documents.proposal('a'))
    await fund.submit([...proposals, ...proposals.map((proposal) => documents.action(proposal, 'final'))])
    await decided(proposals[0]!)
    return (await fund.decisions())[0]!.digest
  }
  expect(await computeDigest(createFailingExtensions('readIndex', ({ items }) => items.length > 3))).toBe(
    await computeDigest([]),
  )
})

/** Too little memory for the header from `createHeavyProposal`, and enough for any ordinary page. */
const LOW_MEMORY_FLAGS = ['--memory-limit', '4']
const createHeavyProposal = (documents, extras = {}) =>
  documents.proposal(
    'mallory',
    { title: 'heavy' },
    { revocations: Array.from({ length: 10_000 }, (_, index) => uuidV7(index)), ...extras },
  )
const getStatuses = ({ deadlines }) =>
  Object.fromEntries(deadlines[0].proposals.map(({ title, status }) => [title, status]))

describe.each(STORES)('on %s', (_, createStore) => {
  it('a poison document is reported and quarantined, and a mirror and a replay also reject it', async () => {
    const store = await createStore()
    const { directory, documents, configure } = createLiveDirectory()
    const first = await startServerProcess(directory, '--store', store, ...LOW_MEMORY_FLAGS)
    const [poison, proposal] = [createHeavyProposal(documents), documents.proposal('a', { title: 'honest' })]
    const final = documents.action(proposal, 'final')
    const setAside = (cid: string, ...flags: string[]) =>
      runHorae(['fund', 'set-aside', cid, '--store', store, ...flags])
    expect(await first.put(proposal)).toBe(201)
    expect(await setAside(proposal.cid)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('it is accepted, and no document blocks the inbox'),
    })

    void first.put(poison).catch(() => {})
    await waitUntil(async () => (await first.get('/fund')).stuck)
    void first.put(final).catch(() => {})
    await waitUntil(async () => (await first.get('/log')).receipts.at(-1).cid === final.cid)
    expect(await first.get('/health')).toMatchObject({
      status: 'degraded',
      troubles: [expect.stringContaining(poison.cid)],
    })
    expect((await first.kill()).stderr).toContain(`horae fund set-aside ${poison.cid}`)

    configure(createDeadlineSettings(Date.now()))
    const origin = await startServer(directory, '--store', store, ...LOW_MEMORY_FLAGS)
    const mirrorStore = await createSqliteStore()
    const settings = writeFiles(createTempDirectory(), { 'fund.json': readFileSync(join(directory, 'fund.json')) })
    // The mirror has enough memory for the document, but must wait until the origin has validated or quarantined it.
    const mirror = await startServer(settings, '--store', mirrorStore, '--follow', origin.url)
    await waitUntil(
      async () =>
        (await mirror.get('/fund')).documents.accepted === 6 && (await mirror.get('/mirror')).peers[0].fetched === 8,
    )
    expect(await mirror.get('/mirror')).toMatchObject({ behind: 2 })
    expect(await setAside(final.cid)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(`the inbox is blocked by ${poison.cid}`),
    })
    expect(await setAside(poison.cid.toUpperCase(), '--reason', 'too heavy')).toMatchObject({ status: 0 })

    const { deadlines } = await waitUntil(async () => {
      const result = await origin.get('/deadlines')
      return result.deadlines[0].digest && result
    })
    expect(getStatuses({ deadlines })).toEqual({ honest: 'final' })
    await waitUntil(async () => (await mirror.get('/mirror')).deadlines[0].agreement !== 'waiting')
    const quarantined = [{ cid: poison.cid, position: 6, reason: 'too heavy' }]
    for (const server of [origin, mirror]) {
      expect(await server.get('/deadlines')).toEqual({ deadlines })
      expect(await server.get('/fund')).toMatchObject({ stuck: null, setAside: quarantined })
      expect(await server.get(`/documents/${poison.cid}`)).toMatchObject({
        status: 'rejected',
        problems: [{ code: 'set-aside' }],
      })
      expect(await server.get('/health')).toEqual({ status: 'ok', troubles: [] })
    }
    expect(await origin.put(poison)).toBe(422)
    for (const replayedStore of [store, mirrorStore])
      expect(await replayStore(replayedStore)).toMatchObject({ deadlines, setAside: quarantined, failures: [] })
    expect(await runHorae(['fund', 'set-aside', final.cid, '--store', mirrorStore])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('belongs to a mirror'),
    })
  })
})

it('decide reports the poison document, and succeeds with higher limits', async () => {
  const { directory, documents } = createLiveDirectory(createDeadlineSettings(Date.now() + 3_600_000))
  const poison = createHeavyProposal(documents)
  writeFiles(directory, { 'heavy.cbor': poison.bytes })
  const store = await createSqliteStore()
  expect(await runHorae(['decide', directory, '--store', store, ...LOW_MEMORY_FLAGS])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('NOT DECIDED'),
    stderr: expect.stringContaining(`horae: error: the document ${poison.cid} cannot be validated`),
  })
  const { status, stdout } = await runHorae([
    'decide',
    directory,
    '--store',
    store,
    '--json',
    '--event-timeout',
    '60000',
  ])
  expect([status, getStatuses(JSON.parse(stdout))]).toEqual([0, { heavy: 'draft' }])
})

it('a document that fails only when requeued is quarantined from that position on, also in a replay', async () => {
  const { directory, documents } = createLiveDirectory(createDeadlineSettings(Date.now() + 3_600_000))
  const proposal = documents.proposal('a', { title: 'honest' }, { at: Date.now() + 5000 })
  const [final, draft] = [documents.action(proposal, 'final'), documents.action(proposal, 'draft')]
  writeFiles(directory, { 'p.cbor': proposal.bytes, 'd.cbor': draft.bytes, 'f.cbor': final.bytes })
  const extraComponent = await buildScriptedGuest(
    'fails-on-draft',
    `const handlers = {
      init: () => true,
      onCron: () => handlers.onArrival() ?? true,
      onArrival() {
        const { items } = docs.readIndex('proposals', undefined, undefined, 10)
        if (items.some(({ note }) => JSON.parse(note).action === 'draft')) throw new Error('found a draft action')
      },
    }`,
    { world: 'all' },
  )
  const store = await createSqliteStore()
  const decide = () => runHorae(['decide', directory, '--store', store, '--json', '--beside', extraComponent])
  expect((await decide()).stderr).toContain(`the document ${draft.cid} cannot be validated`)
  expect((await runHorae(['fund', 'set-aside', draft.cid, '--store', store])).status).toBe(0)
  const { status, stdout } = await decide()
  expect([status, getStatuses(JSON.parse(stdout))]).toEqual([0, { honest: 'final' }])
  expect(await replayStore(store)).toMatchObject({ deadlines: JSON.parse(stdout).deadlines, failures: [] })
})

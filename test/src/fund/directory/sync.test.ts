import { cpSync, readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { decideFund } from '../../../../src/fund/directory/decide.ts'
import { withStoredFund } from '../../../../src/fund/directory/stored-fund.ts'
import { TestDocuments, testIdentity } from '../../../../src/testing.ts'
import { runHorae } from '../../../support/cli.ts'
import { createDeadlineSettings, createLiveDirectory, replayStore } from '../../../support/live-fund.ts'
import { writeFiles } from '../../../support/project.ts'
import { startServer } from '../../../support/serve.ts'
import { createSqliteStore, STORES } from '../../../support/stores.ts'
import { createTempDirectory } from '../../../support/temp-directory.ts'
import { waitUntil } from '../../../support/wait.ts'

const FUTURE_DEADLINE = createDeadlineSettings(Date.parse('2999-01-01'))
const OTHER_ID = testIdentity('other').shortId
const toFiles = (...documents) => Object.fromEntries(documents.map(({ cid, bytes }) => [`${cid}.cbor`, bytes]))

/** Everything that starting the fund could write. */
const readStoreContents = (store: string, ...cids: string[]) =>
  withStoredFund(store, async (documents) => ({
    labels: await documents.readMetadata(),
    revisions: await documents.readRevisions(),
    receipts: await documents.readReceipts(0, 100),
    decisions: await documents.readDecisions(),
    bodies: await documents.readBodies(cids),
  }))

describe.each(STORES)('on %s', (_, newStore) => {
  it('a different fund is rejected before anything is written', async () => {
    const store = await newStore()
    await (await startServer(createLiveDirectory(FUTURE_DEADLINE).directory, '--store', store)).stop()
    const other = createLiveDirectory({ name: 'Finished', ...createDeadlineSettings(Date.now()) })
    const before = await readStoreContents(store, other.documents.category.cid)
    await expect(startServer(other.directory, '--store', store)).rejects.toThrow(/holds another fund, "Live".*--store/s)
    await expect(decideFund(other.directory, { store })).rejects.toThrow('holds another fund')
    expect(await readStoreContents(store, other.documents.category.cid)).toEqual(before)
    expect(before.bodies).toEqual([undefined])
  })

  it('a wrong admin is reported, and once it is corrected a mirror and a replay agree on the result', async () => {
    const store = await newStore()
    const { directory, documents, configure } = createLiveDirectory({ ...FUTURE_DEADLINE, admins: [OTHER_ID] })
    const proposal = documents.proposal('ann')
    writeFiles(directory, { 'idea.cbor': proposal.bytes, 'invalid.cbor': '{}' })
    const start = () => startServer(directory, '--store', store)
    const { stderr } = await (await start()).stop()
    expect(stderr).toContain(`${documents.setup[0]!.cid}.cbor is rejected: role: `)
    expect(stderr).toContain('idea.cbor is pending: ref-missing')
    expect(stderr).toContain("of the directory's 7 documents, 6 rejected and 1 pending")

    configure(FUTURE_DEADLINE)
    const corrected = await start()
    expect(corrected.output.stderr).toContain(`changed admins: removed ${OTHER_ID}`)
    expect(await corrected.put(documents.action(proposal, 'final'))).toBe(201)
    expect((await corrected.get('/fund')).documents).toEqual({ received: 13, accepted: 7, pending: 0, rejected: 1 })
    await corrected.stop()

    configure(createDeadlineSettings(Date.now()))
    const closed = await start()
    const { deadlines } = await closed.get('/deadlines')
    expect([deadlines[0].counts, (await closed.get('/fund')).documents.received]).toEqual([{ final: 1 }, 13])
    expect((await replayStore(store)).deadlines).toEqual(deadlines)
    const settings = writeFiles(createTempDirectory(), { 'fund.json': JSON.stringify(await closed.get('/settings')) })
    const mirror = await startServer(settings, '--follow', closed.url)
    await waitUntil(async () => (await mirror.get('/deadlines')).deadlines[0].digest)
    expect((await mirror.get('/deadlines')).deadlines).toEqual(deadlines)
  })
})

it('distinguishes an edited fund from a different fund', async () => {
  const [documents, unrelated] = [0, 1].map((time) => new TestDocuments({ now: () => time })) as [
    TestDocuments,
    TestDocuments,
  ]
  const { setup } = documents
  const [proposal, extraProposal] = [documents.proposal('a'), documents.proposal('b')]
  const defaults = { admins: [documents.admin.shortId], ...FUTURE_DEADLINE }
  const [renamed, moved, otherAdmin] = [
    { name: 'Next' },
    createDeadlineSettings(Date.parse('2998-01-01')),
    { admins: [OTHER_ID] },
  ]
  const createDirectory = (name: string, files, settings = {}) =>
    writeFiles(join(createTempDirectory(), name), {
      ...toFiles(...files),
      'fund.json': JSON.stringify({ ...defaults, ...settings }),
    })
  const createStoreWith = async (files, isMoved = false) => {
    const [store, directory] = [await createSqliteStore(), createDirectory('fund', files)]
    await decideFund(directory, { store })
    if (isMoved) rmSync(directory, { recursive: true })
    return store
  }
  const [full, empty] = [await createStoreWith([...setup, proposal]), await createStoreWith([])]
  const [fullMoved, emptyMoved] = [await createStoreWith([...setup, proposal], true), await createStoreWith([], true)]
  const sentTo = await createSqliteStore()
  const server = await startServer(createDirectory('fund', []), '--store', sentTo)
  await server.put(setup[0])
  await server.stop()
  const updated = [...setup, documents.revise(proposal, {})]
  const cases: [string, string, string, boolean][] = [
    [
      'moved, with every setting corrected',
      fullMoved,
      createDirectory('x', [...setup, proposal], { ...renamed, ...moved, ...otherAdmin }),
      true,
    ],
    ['moved, added to and corrected', full, createDirectory('x', [...setup, proposal, extraProposal], moved), true],
    ['emptied and moved', fullMoved, createDirectory('x', []), true],
    ['emptied, and then added to', full, createDirectory('fund', [extraProposal]), true],
    ['with no documents, corrected', empty, createDirectory('fund', [], otherAdmin), true],
    ['alike in all but its documents', full, createDirectory('fund', unrelated.setup), false],
    ['under the same brand', full, createDirectory('x', [...setup, extraProposal]), false],
    [
      'copied for the next round',
      full,
      createDirectory('x', [...setup, proposal, extraProposal], { ...renamed, ...moved }),
      false,
    ],
    ['copied for a trial', full, createDirectory('x', [...setup, proposal], { ...renamed, ...moved }), false],
    [
      'unrelated to a store whose documents were all submitted over HTTP',
      sentTo,
      createDirectory('fund', unrelated.setup),
      false,
    ],
    ['with a file updated in place, and corrected', full, createDirectory('fund', updated, moved), true],
    ['with no documents, moved and corrected', emptyMoved, createDirectory('x', [], moved), true],
    ['with no documents on either side', empty, createDirectory('x', [], otherAdmin), false],
  ]
  for (const [name, original, directory, isSame] of cases) {
    const store = await createSqliteStore()
    cpSync(join(original, '..'), join(store, '..'), { recursive: true })
    const errorMessage = await decideFund(directory, { store }).then(
      () => '',
      ({ message }) => message,
    )
    expect(errorMessage, name).toMatch(isSame ? /^$/ : /holds another fund/)
  }
  // The flag admits the other fund's documents, which are too late for the stored decision.
  expect(await runHorae(['decide', cases[6]![2], '--store', full, '--same-fund'])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/error: the stored decision for deadline .* omits /),
  })
})

it('a deadline goes into the past only with --backdate, and each start reports the changed settings', async () => {
  const store = await createSqliteStore()
  const { directory, documents, configure } = createLiveDirectory(FUTURE_DEADLINE)
  const start = (...flags: string[]) => startServer(directory, '--store', store, ...flags)
  const first = await start()
  const sent = documents.proposal('a')
  await first.put(sent)
  const arrived = Date.parse((await first.get(`/documents/${sent.cid}`)).arrived)
  expect((await first.stop()).stderr).toBe('')

  const before = await readStoreContents(store)
  for (const deadlines of [
    createDeadlineSettings(arrived - 1),
    { deadlines: [...FUTURE_DEADLINE.deadlines, ...createDeadlineSettings(0, 'extra').deadlines] },
  ]) {
    configure(deadlines)
    await expect(start()).rejects.toThrow(/before documents that the store has acknowledged.*--backdate/)
    await expect(decideFund(directory, { store })).rejects.toThrow('--backdate')
  }
  configure({ deadlines: [{ name: 'close', at: new Date(), parameters: sent.id }] })
  await expect(start()).rejects.toThrow(/covers nothing.*it is a proposal.*Nothing was changed/)
  expect(await readStoreContents(store)).toEqual(before)

  configure({ name: 'Renamed', moderators: [OTHER_ID], registration: 'listed', ...createDeadlineSettings(arrived - 1) })
  const { stderr } = await (await start('--backdate')).stop()
  expect(stderr.match(/(?<=changed ).*/g)).toEqual([
    'name: was "Live", and is now "Renamed"',
    `moderators: added ${OTHER_ID}`,
    `deadlines: "close" was at 2999-01-01T00:00:00.000Z, and is now at ${new Date(arrived - 1).toISOString()}`,
    'registration: was "open", and is now "listed"',
  ])
  configure(FUTURE_DEADLINE)
  expect((await (await start('--backdate')).stop()).stderr).toMatch(
    /no deadline needs --backdate.*"close" was decided at/s,
  )
})

it('a mistyped year is rejected even without recent documents, and reported at the first start', async () => {
  const { setup, admin } = new TestDocuments({ now: () => Date.parse('2020-01-01') })
  const createDirectoryWithDeadline = (year: string) =>
    writeFiles(createTempDirectory(), {
      ...toFiles(...setup),
      'fund.json': JSON.stringify({ admins: [admin.shortId], ...createDeadlineSettings(Date.parse(year)) }),
    })
  const store = await createSqliteStore()
  await (await startServer(createDirectoryWithDeadline('2999'), '--store', store)).stop()
  await expect(startServer(createDirectoryWithDeadline('2021'), '--store', store)).rejects.toThrow('over a day ago')
  expect((await startServer(createDirectoryWithDeadline('2019'))).output.stderr).toContain(
    "was before the fund's first document",
  )
})

it('a rejected document is imported again from the directory, but not from an export', async () => {
  const store = await createSqliteStore()
  const { directory, documents } = createLiveDirectory(FUTURE_DEADLINE)
  const proposal = documents.proposal('a')
  const [hide, bad] = [documents.action(proposal, 'hide'), documents.proposal('b', 5)]
  const first = await startServer(directory, '--store', store)
  expect([await first.put(hide), await first.put(bad), await first.put(proposal)]).toEqual([422, 422, 201])
  await first.stop()
  const exported = createTempDirectory()
  await runHorae(['export', exported, '--store', store])
  const getDocumentCounts = async (served: string) => {
    const server = await startServer(served, '--store', store)
    const { documents: counts } = await server.get('/fund')
    await server.stop()
    return counts
  }
  expect(await getDocumentCounts(exported)).toMatchObject({ received: 8, rejected: 2 })
  for (const file of readdirSync(directory).filter((name) => name.endsWith('.cbor'))) rmSync(join(directory, file))
  writeFiles(directory, toFiles(hide, bad))
  expect(await getDocumentCounts(directory)).toMatchObject({ received: 10, rejected: 1 })
  expect(await getDocumentCounts(directory)).toMatchObject({ received: 10, rejected: 1 })
})

import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, it } from 'vitest'
import { testIdentity } from '../../../../src/testing.ts'
import { runHorae } from '../../../support/cli.ts'
import { createDeadlineSettings, createLiveDirectory, replayStore } from '../../../support/live-fund.ts'
import { writeFiles } from '../../../support/project.ts'
import { startServer, startServerProcess } from '../../../support/serve.ts'
import { createSqliteStore, STORES } from '../../../support/stores.ts'
import { waitUntil } from '../../../support/wait.ts'

const FUTURE_DEADLINE = createDeadlineSettings(Date.parse('2999-01-01'))
const getStatuses = ({ deadlines }) =>
  Object.fromEntries(deadlines[0].proposals.map(({ title, status }) => [title, status]))

describe.each(STORES)('on %s', (name, createStore) => {
  it('a deadline that passes while every node is down is decided correctly, and replays', async () => {
    const store = await createStore()
    const { directory, documents, configure } = createLiveDirectory(FUTURE_DEADLINE)
    const startAll = <Node>(start: (...line: [string, ...string[]]) => Promise<Node>) =>
      Promise.all(Array.from({ length: name === 'SQLite' ? 1 : 2 }, () => start(directory, '--store', store)))
    const before = await startAll(startServerProcess)
    const [early, late, dropped] = ['early', 'late', 'dropped'].map((title) =>
      documents.proposal(title, { title }),
    ) as any
    // A rejected document must stay rejected in the replay, although its target arrives later.
    expect(await before[0]!.put(documents.action(dropped, 'final'))).toBe(422)
    for (const [index, document] of [early, late, dropped, documents.action(early, 'final')].entries())
      expect(await before[index % before.length]!.put(document)).toBe(201)
    const [backDated, inDirectory] = [documents.action(late, 'final'), documents.action(dropped, 'final')]
    await Promise.all(before.map((node) => node.kill()))

    // The deadline is set only now, so that no slow machine can miss it.
    configure(createDeadlineSettings(Date.now() + 5))
    writeFiles(directory, { 'new.cbor': inDirectory.bytes })
    const after = await startAll(startServer)
    expect(await after.at(-1)!.put(backDated)).toBe(201)
    const live = await after[0]!.get('/deadlines')
    expect(getStatuses(live)).toEqual({ early: 'final', late: 'draft', dropped: 'draft' })
    expect(await after.at(-1)!.get('/deadlines')).toEqual(live)
    expect((await replayStore(store)).deadlines).toEqual(live.deadlines)
  })

  it('every document that is acknowledged before a live deadline counts for it', async () => {
    const store = await createStore()
    const { directory, documents, configure } = createLiveDirectory()
    const at = Date.now() + 12_000
    configure(createDeadlineSettings(at))
    const nodes = await Promise.all(
      Array.from({ length: name === 'SQLite' ? 1 : 2 }, () => startServer(directory, '--store', store)),
    )
    await sleep(Math.max(at - 700 - Date.now(), 0))
    const sent: { id: string; startTime: number; responseTime: number }[] = []
    const runClient = async (clientIndex: number) => {
      do {
        const [startTime, proposal] = [Date.now(), documents.proposal('a')]
        expect(await nodes[clientIndex % nodes.length]!.put(proposal)).toBe(201)
        sent.push({ id: proposal.id, startTime, responseTime: Date.now() })
      } while (Date.now() < at + 300)
    }
    await Promise.all([0, 1, 2, 3].map(runClient))
    const decided = await waitUntil(async () =>
      (await nodes[0]!.get('/deadlines')).deadlines.find(({ digest }) => digest),
    )
    const counted = new Set(decided.proposals.map(({ id }) => id))
    expect(
      sent.filter(({ id, startTime, responseTime }) => (counted.has(id) ? startTime > at : responseTime <= at)),
    ).toEqual([])
    expect((await replayStore(store)).deadlines).toEqual([decided])
  })
})

it('a changed fund.json alters no decision, and its history replays', async () => {
  const store = await createSqliteStore()
  const { directory, documents, configure } = createLiveDirectory({ registration: 'listed' })
  const proposal = documents.proposal('a', { title: 'joint' }, { collaborators: ['absent'] })
  const unregistered = documents.proposal('b', { title: 'shut out' })
  const run = async (settings: object, ...sent) => {
    configure(settings)
    const server = await startServer(directory, '--store', store)
    for (const document of sent) await server.put(document)
    const response = await server.get('/deadlines')
    await server.stop()
    return response
  }
  await run({ registration: 'listed' }, unregistered)
  await run({}, proposal, documents.action(proposal, 'final'))
  const decided = await run(createDeadlineSettings(Date.now()))
  expect(getStatuses(decided)).toEqual({ joint: 'draft' })
  expect(await run({ ...FUTURE_DEADLINE, collaborators: 'opt-in', admins: [testIdentity('other').shortId] })).toEqual(
    decided,
  )
  expect((await replayStore(store)).deadlines).toEqual(decided.deadlines)
})

it('decide and serve cannot corrupt each other’s store', async () => {
  const { directory } = createLiveDirectory(FUTURE_DEADLINE)
  const [ahead, live] = [await createSqliteStore(), await createSqliteStore()]
  await runHorae(['decide', directory, '--store', ahead])
  await expect(startServer(directory, '--store', ahead)).rejects.toThrow('the store has already reached 2999-01-01')
  const server = await startServerProcess(directory, '--store', live)
  expect((await runHorae(['decide', directory, '--store', live])).stderr).toContain('in use by another process')
  await server.kill()
  expect(await runHorae(['decide', directory, '--store', live])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('NOT DECIDED'),
  })
  expect(await runHorae(['export', directory, '--store', live])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('is not empty'),
  })
})

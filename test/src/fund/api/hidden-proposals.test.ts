import { expect, it } from 'vitest'
import { TestDocuments, testIdentity } from '../../../../src/testing.ts'
import { runHorae } from '../../../support/cli.ts'
import { createDeadlineSettings } from '../../../support/live-fund.ts'
import { writeFiles } from '../../../support/project.ts'
import { startServer } from '../../../support/serve.ts'
import { createSqliteStore } from '../../../support/stores.ts'
import { createTempDirectory } from '../../../support/temp-directory.ts'
import { waitUntil } from '../../../support/wait.ts'

const DEADLINE = Date.parse('2025-02-01')
const AFTER_DEADLINE = { at: DEADLINE + 1000 }
const SECRET = 'Confidential'
const documents = new TestDocuments({ now: () => Date.parse('2025-01-01') })
const proposal = documents.proposal('ann', { title: `${SECRET} title`, summary: `${SECRET} text` })
const comment = documents.comment('bob', proposal, { content: `It says ${SECRET}` })
const baseDocuments = [...documents.setup, proposal, comment, documents.action(proposal, 'final')]

const signModeration = (action: string, extras = {}) =>
  documents.sign({ type: 'proposal-moderation-action', by: 'mod', payload: { action }, ref: proposal, ...extras })

function createFundDirectory(extraDocuments, laterDeadlines = []) {
  const deadlines = [...createDeadlineSettings(DEADLINE).deadlines, ...laterDeadlines]
  const settings = { admins: [documents.admin.shortId], moderators: [testIdentity('mod').shortId], deadlines }
  return writeFiles(createTempDirectory(), {
    ...Object.fromEntries([...baseDocuments, ...extraDocuments].map(({ cid, bytes }) => [`${cid}.cbor`, bytes])),
    'fund.json': JSON.stringify(settings),
  })
}

const ROUTES = [
  '/result.csv',
  '/deadlines',
  '/proposals',
  `/proposals/${proposal.id}`,
  `/proposals/${proposal.id}/comments`,
  `/cards/${proposal.id}`,
  `/documents/${proposal.cid}/payload`,
  `/documents/${comment.cid}/payload`,
]

async function findExposingRoutes(server) {
  const exposing: string[] = []
  for (const route of [...ROUTES, '/fund', '/log', '/mirror', '/operations', '/documents'])
    if ((await (await fetch(`${server.url}/api/draft${route}`)).text()).includes(SECRET)) exposing.push(route)
  if ((await server.get(`/proposals?q=${SECRET}`)).page.total > 0) exposing.push('search')
  return exposing
}

async function findExposingFormats(...args: string[]) {
  const exposing: string[] = []
  for (const flags of [[], ['--json'], ['--csv']]) {
    const { status, stdout, stderr } = await runHorae(['decide', ...args, ...flags])
    expect([status, stdout.includes(proposal.id)]).toEqual([0, true])
    if ((stdout + stderr).includes(SECRET)) exposing.push(flags[0] ?? 'text')
  }
  return exposing
}

it.each([
  ['a moderator', [signModeration('hide')]],
  ['its author', [documents.action(proposal, 'hide')]],
  ['a moderator after the deadline', [signModeration('hide', AFTER_DEADLINE)]],
  ['a moderator who then disqualified it', [signModeration('hide'), signModeration('disqualify')]],
  [
    'a moderator, and then revoked',
    [signModeration('hide'), documents.revise(proposal, { title: SECRET }, { revocations: true })],
  ],
  [
    'its author between two deadlines',
    [documents.action(proposal, 'hide', AFTER_DEADLINE)],
    createDeadlineSettings(DEADLINE + 2000, 'second').deadlines,
  ],
])('no output has the text of a proposal hidden by %s', async (_, actions, laterDeadlines = []) => {
  const directory = createFundDirectory(actions, laterDeadlines)
  expect(await findExposingFormats(directory)).toEqual([])
  expect(await findExposingRoutes(await startServer(directory))).toEqual([])
})

it('ignores a hide action that no moderator signed', async () => {
  const directory = createFundDirectory([signModeration('hide', { by: 'eve' })])
  expect(await findExposingFormats(directory)).toEqual(['text', '--json', '--csv'])
})

it('hides and restores a decided proposal on the origin, a mirror and a replay, with the same digest', async () => {
  const [directory, store, exportDirectory] = [
    createFundDirectory([]),
    await createSqliteStore(),
    createTempDirectory(),
  ]
  const origin = await startServer(directory, '--store', store)
  const [{ digest }] = (await origin.get('/deadlines')).deadlines
  expect(await findExposingRoutes(origin)).toEqual([...ROUTES, 'search'])

  const hide = signModeration('hide', { at: Date.now() })
  expect(await origin.put(hide)).toBe(201)
  const mirrorDirectory = writeFiles(createTempDirectory(), {
    'fund.json': JSON.stringify(await origin.get('/settings')),
  })
  const mirror = await startServer(mirrorDirectory, '--follow', origin.url)
  await waitUntil(async () => (await mirror.get(`/documents/${hide.cid}`)).status === 'accepted')
  await waitUntil(async () => (await mirror.get('/deadlines')).deadlines[0].digest)
  for (const server of [origin, mirror]) {
    expect(await findExposingRoutes(server)).toEqual([])
    expect((await server.get('/deadlines')).deadlines).toMatchObject([{ digest, proposals: [{ status: 'final' }] }])
  }
  await runHorae(['export', exportDirectory, '--store', store])
  expect(await findExposingFormats(exportDirectory)).toEqual([])

  expect(await origin.put(signModeration('restore', { at: Date.now() }))).toBe(201)
  expect(await findExposingRoutes(origin)).toEqual([...ROUTES, 'search'])
})

it('withholds the payload of a moderated comment', async () => {
  const server = await startServer(createFundDirectory([documents.moderation('mod', comment, 'hide')]))
  expect((await fetch(`${server.url}/api/draft/documents/${comment.cid}/payload`)).status).toBe(404)
})

it.each([
  ['comment', 'hide', 'restore'],
  ['comment', 'restore', 'hide'],
  ['proposal', 'hide', 'restore'],
  ['proposal', 'restore', 'hide'],
])('on a %s, a rejected and resubmitted %s does not override a later %s', async (kind, firstAction, laterAction) => {
  const server = await startServer(createFundDirectory([]))
  const ref = kind === 'comment' ? documents.comment('cho', proposal) : documents.proposal('cho')
  const signAction = (action: string, at: number) =>
    signModeration(action, { type: `${kind}-moderation-action`, ref, at })
  // The first action is dated in the future, and is rejected because its target has not arrived.
  const first = signAction(firstAction, Date.now() + 25_000)
  expect([await server.put(first), await server.put(ref)]).toEqual([422, 201])
  expect([await server.put(signAction(laterAction, Date.now())), await server.put(first)]).toEqual([201, 201])

  const { status } = await fetch(`${server.url}/api/draft/documents/${ref.cid}/payload`)
  expect(status).toBe(laterAction === 'hide' ? 404 : 200)
})

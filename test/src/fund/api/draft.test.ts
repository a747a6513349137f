import { expect, it } from 'vitest'
import { testIdentity } from '../../../../src/testing.ts'
import { createDeadlineSettings, createLiveDirectory } from '../../../support/live-fund.ts'
import { startServer, startServerProcess } from '../../../support/serve.ts'
import { waitUntil } from '../../../support/wait.ts'

const FUTURE_DEADLINE = createDeadlineSettings(Date.parse('2999-01-01'))

it('submit keeps a document pending until its target arrives, up to --max-pending', async () => {
  const { directory, documents } = createLiveDirectory()
  const { send, put, get } = await startServer(directory, '--max-pending', '1')
  const submit = async (document) => {
    const response = await send('POST', '/api/draft/submit', document)
    return [response.status, (await response.json()).status]
  }
  const proposal = documents.proposal('a')
  const final = documents.action(proposal, 'final')
  expect(await submit(final)).toEqual([202, 'pending'])
  expect(await submit(documents.comment('b', proposal))).toEqual([429, undefined])
  expect(await submit({ bytes: Buffer.from('junk') })).toEqual([422, undefined])
  expect(await put(final)).toBe(422)
  expect(await submit(proposal)).toEqual([202, 'accepted'])
  await waitUntil(async () => (await get(`/documents/${final.cid}`)).status === 'accepted')
})

it('check returns the verdict and stores nothing', async () => {
  const { directory, documents } = createLiveDirectory()
  const { send, get, put } = await startServer(directory)
  const check = async (document) => (await send('POST', '/api/draft/check', document)).json()
  const proposal = documents.proposal('a')
  expect(await check(proposal)).toEqual({
    submitted: false,
    cid: proposal.cid,
    status: 'accepted',
    problems: [],
    arrived: null,
  })
  expect(await check(documents.action(proposal, 'final'))).toMatchObject({
    status: 'pending',
    problems: [{ code: 'ref-missing' }],
  })
  expect(await check(documents.category)).toMatchObject({ status: 'accepted' })
  expect((await get('/fund')).documents).toEqual({ received: 5, accepted: 5, pending: 0, rejected: 0 })
  expect(await put(proposal)).toBe(201)
})

it('proposals have the status that the guest computes, and can be searched and paginated', async () => {
  const { directory, documents } = createLiveDirectory({
    ...FUTURE_DEADLINE,
    moderators: [testIdentity('mod').shortId],
  })
  const { put, get } = await startServer(directory)
  const joint = documents.proposal('a', { title: 'Café network' }, { collaborators: ['partner'] })
  const spam = documents.proposal('s', { title: 'Spam network' })
  const others = Array.from({ length: 70 }, (_, index) => documents.proposal('b', { title: `Other ${index}` }))
  await Promise.all([joint, spam, ...others].map((document) => put(document)))
  await Promise.all(
    [
      documents.action(joint, 'final'),
      documents.moderation('mod', spam, 'hide'),
      documents.action(others[69]!, 'final'),
    ].map((document) => put(document)),
  )
  expect((await get('/fund')).counts).toEqual({ draft: 70, hidden: 1, final: 1 })
  expect((await get('/proposals?q=NETWORK+cafe')).proposals).toMatchObject([
    { reason: 'collaborators-missing', waitingOn: [testIdentity('partner').shortId], nextDeadline: 'close' },
  ])
  expect(await get('/proposals?q=spam')).toMatchObject({ proposals: [] })
  expect(await get(`/proposals/${spam.id}`)).toMatchObject({ title: null, versions: [] })
  expect(await get('/proposals?status=draft&limit=60&page=1')).toMatchObject({
    proposals: { length: 10 },
    page: { total: 70 },
  })

  await put(documents.action(joint, 'final', { by: 'partner' }))
  expect(await get(`/proposals/${joint.id}`)).toMatchObject({ status: 'final', decidedBy: null })
  expect(await get('/deadlines')).toMatchObject({ deadlines: [{ name: 'close', digest: null, proposals: [] }] })
})

it("only a moderator's latest action applies to a comment", async () => {
  const { directory, documents } = createLiveDirectory({ moderators: [testIdentity('mod').shortId] })
  const { put, get } = await startServer(directory)
  const proposal = documents.proposal('a')
  const comments = ['hidden', 'restored', 'unmoderated'].map((content) => documents.comment('b', proposal, { content }))
  const [hidden, restored, unmoderated] = comments as any
  const actions = [
    ['mod', hidden, 'hide'],
    ['mod', restored, 'hide'],
    ['mod', restored, 'restore'],
    ['not a moderator', unmoderated, 'hide'],
  ] as const
  for (const document of [
    proposal,
    ...comments,
    ...actions.map(([by, target, action]) => documents.moderation(by, target, action)),
  ])
    await put(document)
  expect((await get(`/proposals/${proposal.id}/comments`)).comments.map(({ payload }) => payload?.content)).toEqual([
    undefined,
    'restored',
    'unmoderated',
  ])
})

it('reports its health, schedules and metrics', async () => {
  const { directory, documents } = createLiveDirectory(FUTURE_DEADLINE)
  const { get, url, send, kill } = await startServerProcess(directory)
  await send('POST', '/api/draft/submit', documents.action(documents.proposal('a'), 'final'))
  expect(await get('/health')).toEqual({ status: 'ok', troubles: [] })
  expect((await get('/operations')).schedules.map(({ tag }) => tag)).toEqual([
    'sweep',
    'deadline/2999-01-01T00:00:00.000Z/1',
  ])
  expect(await (await fetch(`${url}/api/draft/metrics`)).text()).toMatch(/^horae_documents_received 6$/m)
  expect(await kill('SIGTERM')).toMatchObject({ status: 0, stderr: '' })
})

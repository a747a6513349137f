import { randomBytes } from 'node:crypto'
import { expect, it } from 'vitest'
import { getClientKey } from '../../../../src/server/client-address.ts'
import { testIdentity } from '../../../../src/testing.ts'
import { createLiveDirectory } from '../../../support/live-fund.ts'
import { startServer, startServerProcess } from '../../../support/serve.ts'
import { STORES } from '../../../support/stores.ts'

async function startFundServer(flags: string[], start: any = startServer) {
  const { directory, documents } = createLiveDirectory()
  const server = await start(directory, '--trust-proxy', '127.0.0.1', ...flags)
  const submit = async (document, from = '192.0.2.1') => {
    const response = await server.send('POST', '/api/draft/submit', document, { 'x-forwarded-for': from })
    const { status, error } = await response.json()
    return `${response.status} ${status ?? error}`
  }
  const createEarlyComment = (by) => documents.comment(by, documents.proposal('nobody'))
  return { ...server, directory, documents, submit, createEarlyComment }
}

const countPending = (responses: string[]) => responses.filter((response) => response === '202 pending').length

it('one signer gets a quarter of the pending slots from any address, and acceptance releases them', async () => {
  const { documents, submit, createEarlyComment } = await startFundServer(['--max-pending', '40'])
  const target = documents.proposal('a')
  const comments = Array.from({ length: 40 }, () => documents.comment('bob', target))
  expect(countPending(await Promise.all(comments.map((document) => submit(document))))).toBe(10)
  expect(await submit(createEarlyComment('bob'), '192.0.2.2')).toMatch(/^429 .*its signer has used its share/)
  expect(await submit(documents.proposal('bob'))).toBe('202 accepted')
  expect(await submit(createEarlyComment('carol'))).toBe('202 pending')
  await submit(target)
  await submit(documents.proposal('a'))
  expect(await submit(createEarlyComment('bob'))).toBe('202 pending')
})

it('one address gets three quarters of the pending slots, whoever signs', async () => {
  const { submit, createEarlyComment } = await startFundServer(['--max-pending', '40'])
  const getAddress = (index: number) => `2001:db8:0:1::${index + 1}`
  expect(
    countPending(
      await Promise.all(
        Array.from({ length: 40 }, (_, index) => submit(createEarlyComment(`n${index}`), getAddress(index))),
      ),
    ),
  ).toBe(30)
  expect(await submit(createEarlyComment('carol'), getAddress(99))).toMatch(/^429 .*this address has used its share/)
  expect(await submit(createEarlyComment('carol'), '2001:db8:0:2::1')).toBe('202 pending')
})

it("forgeries and resubmissions use none of a signer's share", async () => {
  const { submit, createEarlyComment } = await startFundServer(['--max-pending', '8'])
  const forger = { ...testIdentity('carol'), sign: testIdentity('mallory').sign }
  const first = createEarlyComment('carol')
  expect(await submit(first)).toBe('202 pending')
  for (let index = 0; index < 5; index++) {
    expect(await submit(createEarlyComment(forger), '192.0.2.66')).toMatch(/^422/)
    expect(await submit(first, '192.0.2.66')).toBe('202 pending')
  }
  expect(await submit(createEarlyComment('carol'))).toBe('202 pending')
})

it.each(STORES)(
  'on %s a full quota stores no more invalid documents, and still admits valid ones',
  async (_, createStore) => {
    const flags = ['--store', await createStore(), '--max-rejected', '1000000']
    const server = await startFundServer(flags, startServerProcess)
    const createInvalidDocument = () => ({ bytes: randomBytes(50_000) })
    const countStored = async ({ get }) => (await get('/log')).receipts.filter(({ size }) => size >= 50_000).length
    const flood = async ({ submit }, getAddress: (index: number) => string) => {
      const responses = await Promise.all(
        Array.from({ length: 60 }, (_, index) => submit(createInvalidDocument(), getAddress(index))),
      )
      // In-flight documents are briefly counted twice, so a burst may leave quota unused. Sequential submissions use it
      // up.
      for (let index = 60; index < 70; index++) responses.push(await submit(createInvalidDocument(), getAddress(index)))
      expect(responses.filter((response) => !response.startsWith('422'))).toEqual([])
    }
    await flood(server, () => '192.0.2.66')
    expect(await countStored(server)).toBe(7)
    await flood(server, (index) => `198.51.100.${index}`)
    await flood(server, (index) => `203.0.113.${index}`)
    expect(await countStored(server)).toBe(14)
    await server.kill()

    const restarted = await startServer(server.directory, ...flags)
    const { documents } = server
    const submit = async (document) => (await restarted.send('POST', '/api/draft/submit', document)).status
    const proposal = documents.proposal('a', { text: randomBytes(300_000).toString('hex') })
    const unauthorizedVersions = Array.from({ length: 20 }, () =>
      documents.revise(proposal, { text: randomBytes(60_000).toString('hex') }, { by: 'b' }),
    )
    const final = documents.action(proposal, 'final')
    expect([await restarted.put(createInvalidDocument()), await submit(final), await restarted.put(proposal)]).toEqual([
      422, 202, 201,
    ])
    expect(await Promise.all(unauthorizedVersions.map((document) => restarted.put(document)))).toEqual(
      unauthorizedVersions.map(() => 422),
    )
    expect(await restarted.get(`/documents/${final.cid}`)).toMatchObject({ status: 'accepted' })
    expect(await countStored(restarted)).toBe(15)
  },
)

it.each([
  ['::ffff:192.0.2.1', '192.0.2.1', true],
  ['2001:db8::1', '2001:0DB8:0:0:ffff::', true],
  ['fe80::1%eth0', 'fe80::2', true],
  ['2001:db8::1', '2001:db8:0:1::1', false],
  ['192.0.2.1', '192.0.2.2', false],
])('%s and %s are one source: %s', (a, b, isSameSource) => {
  expect(getClientKey(a) === getClientKey(b)).toBe(isSameSource)
})

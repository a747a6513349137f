import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { get } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { decode } from 'cbor-x'
import { expect, it } from 'vitest'
import { createDeadlineSettings, createLiveDirectory } from '../../../support/live-fund.ts'
import { startServer, startServerProcess } from '../../../support/serve.ts'
import { createSqliteStore } from '../../../support/stores.ts'

const INITIAL_HASH = '0'.repeat(64)

it('the log is hash-chained, paginated and long-polled, and bodies are served by CID', async () => {
  const { directory, documents, configure } = createLiveDirectory()
  const store = await createSqliteStore()
  const server = await startServerProcess(directory, '--store', store)
  const [proposal, later] = [documents.proposal('a'), documents.proposal('b')]
  const pending = documents.action(later, 'final')
  expect(await server.put(proposal)).toBe(201)
  expect((await server.send('POST', '/api/draft/submit', pending)).status).toBe(202)

  const wholeLog = await server.get('/log?from=0')
  const count = documents.setup.length + 2
  expect(wholeLog).toMatchObject({ previous: INITIAL_HASH, received: count, decisions: [] })
  expect(wholeLog.receipts.map(({ position }) => position)).toEqual([...Array(count).keys()])
  expect(wholeLog.receipts.slice(-2)).toMatchObject(
    [proposal, pending].map(({ cid, bytes }) => ({ cid, size: bytes.length })),
  )
  expect(Date.parse(wholeLog.receipts.at(-1).holdUntil)).toBeGreaterThan(Date.parse(wholeLog.receipts.at(-1).arrived))
  let previous = INITIAL_HASH
  for (const { cid, size, arrived, holdUntil, chain } of wholeLog.receipts) {
    const line = [previous, cid, size, Date.parse(arrived), holdUntil === null ? '-' : Date.parse(holdUntil)].join(' ')
    previous = createHash('sha256').update(line).digest('hex')
    expect(chain).toBe(previous)
  }

  for (let from = 0; from < count; from += 2) {
    const page = await server.get(`/log?from=${from}&limit=2`)
    expect(page).toMatchObject({ previous: wholeLog.receipts[from - 1]?.chain ?? INITIAL_HASH, received: count })
    expect(page.receipts).toEqual(wholeLog.receipts.slice(from, from + 2))
    // A page must not claim to be complete through the arrival of a receipt that it leaves out.
    const next = wholeLog.receipts[from + 2]
    if (next && page.completeThrough) expect(Date.parse(page.completeThrough)).toBeLessThan(Date.parse(next.arrived))
  }
  expect(await server.get(`/log?from=${count + 1}`)).toMatchObject({ previous: null, receipts: [] })
  for (const query of ['from=-1', 'from=x', 'limit=1000000000', 'wait=1000000'])
    expect((await fetch(`${server.url}/api/draft/log?${query}`)).status, query).toBe(412)

  const bodies = await fetch(`${server.url}/api/draft/bodies`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ cids: [pending.cid, later.cid, proposal.cid] }),
  })
  expect(decode(Buffer.from(await bodies.arrayBuffer())).map((body) => body && Buffer.from(body))).toEqual([
    Buffer.from(pending.bytes),
    null,
    Buffer.from(proposal.bytes),
  ])

  const idle = await server.get(`/log?from=${count}&wait=1`)
  expect(idle).toMatchObject({ previous, receipts: [] })
  const waiting = server.get(`/log?from=${count}&wait=20`)
  await server.get('/fund')
  expect(await server.put(later)).toBe(201)
  const nextPage = await waiting
  expect(nextPage).toMatchObject({ previous, receipts: [{ position: count, cid: later.cid }] })
  expect(Date.parse(nextPage.receipts[0].arrived)).toBeGreaterThan(Date.parse(idle.completeThrough))

  await server.kill()
  configure(createDeadlineSettings(Date.now()))
  const restarted = await startServer(directory, '--store', store)
  const [{ digest }] = (await restarted.get('/deadlines')).deadlines
  const after = await restarted.get('/log?from=0')
  expect(after.receipts).toEqual([...wholeLog.receipts, ...nextPage.receipts])
  expect(after.decisions).toEqual([{ name: 'close', digest }])
  expect(after.settings).not.toBe(wholeLog.settings)
  expect(await restarted.get('/settings')).toMatchObject({ name: 'Live', deadlines: [{ name: 'close' }] })
  expect((await fetch(`${restarted.url}/api/draft/mirror`)).status).toBe(404)
})

it('logs no error at shutdown for a long poll whose client has disconnected', async () => {
  const server = await startServer(createLiveDirectory().directory)
  const { received } = await server.get('/log?from=0')
  const waiting = get(`${server.url}/api/draft/log?from=${received}&wait=20`).on('error', () => {})
  await once(waiting, 'finish')
  await server.get('/log?from=0')
  waiting.destroy()
  await server.get('/log?from=0')
  await server.stop()
  await sleep(50)
  expect(server.output.stderr).not.toContain('error')
})

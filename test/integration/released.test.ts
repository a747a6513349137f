// What each release wrote must open whole and carry on. test/support/fixtures/scenarios/ has the stores' history.
import { hash } from 'node:crypto'
import { cpSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { decode } from 'cbor-x'
import { describe, expect, it, onTestFinished } from 'vitest'
import { readDocument } from '../../src/signed-doc.ts'
import { startApp, TestDocuments } from '../../src/testing.ts'
import { runHorae } from '../support/cli.ts'
import { GUEST, UNTIL } from '../support/fixtures/scenarios/guest.js'
import { buildScriptedGuest } from '../support/guests.ts'
import { writeFiles } from '../support/project.ts'
import { getFixtures, RELEASED_STORES, STORE_KINDS } from '../support/released.ts'
import { startServer } from '../support/serve.ts'
import { startLiveService } from '../support/service.ts'
import { createTempDirectory } from '../support/temp-directory.ts'
import { waitUntil } from '../support/wait.ts'

async function runForJson(...args: string[]) {
  const { status, stdout, stderr } = await runHorae([...args, '--json'])
  expect(status, stderr).toBe(0)
  return JSON.parse(stdout)
}

const getStatuses = ({ proposals }) =>
  Object.fromEntries(proposals.map(({ title, status, reason }) => [title, reason ? `${status}: ${reason}` : status]))

// Responses are compared with toMatchObject, since a later release may add fields to them.
describe.each(RELEASED_STORES)('a format %i store on %s', (format, kind) => {
  const { getPath, readBytes, readJson, restoreStore } = getFixtures(format)
  const restore = (scenario: string) => restoreStore(scenario, kind)
  const released = readJson(`fund/${kind}.json`)

  it('opens with the fund’s log, verdicts, bodies and decision', async () => {
    const { get, url } = await startServer(getPath('fund/folder'), '--store', await restore('fund'))
    expect((await get('/log')).receipts).toMatchObject(released.receipts)
    expect((await get('/deadlines')).deadlines).toMatchObject(released.deadlines)
    expect(await get('/settings')).toMatchObject(released.settings)
    expect((await get('/proposals')).proposals).toMatchObject(released.proposals)
    const commented = released.proposals.find(({ title }) => title === 'earlier version')
    expect((await get(`/proposals/${commented.id}/comments`)).comments).toMatchObject(released.comments)

    const { 'held at the stop': held, ...verdicts } = released.verdicts
    for (const [name, verdict] of Object.entries<any>(verdicts))
      expect(await get(`/documents/${verdict.cid}`), name).toMatchObject(verdict)
    // Its pending timeout expired while the store was unused.
    await waitUntil(async () => (await get(`/documents/${held.cid}`)).status !== 'pending')
    expect((await get(`/documents/${held.cid}`)).problems.map(({ code }) => code)).toContain('expired')

    const response = await fetch(`${url}/api/draft/bodies`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ cids: Object.keys(released.bodies) }),
    })
    const bodies = decode(Buffer.from(await response.arrayBuffer()))
    expect(bodies.map((body) => body && hash('sha256', body))).toEqual(Object.values(released.bodies))
  })

  it('carries the fund on to its open deadline, and a new export replays to both digests', async () => {
    const [store, directory] = [await restore('fund'), createTempDirectory()]
    cpSync(getPath('fund/folder'), directory, { recursive: true })
    const before = await startServer(directory, '--store', store)
    const getStatus = async (name: string) => (await before.get(`/documents/${released.verdicts[name].cid}`)).status
    const readLaterDocument = (file: string) => readDocument(readBytes(`fund/later/${file}`))

    expect(await before.put(readLaterDocument('awaited.cbor'))).toBe(201)
    await waitUntil(async () => (await getStatus('waits for one')) !== 'pending')
    expect(await getStatus('waits for one')).toBe('accepted')
    const batch = readdirSync(getPath('fund/later')).filter((file) => file.startsWith('batch'))
    for (const file of batch) {
      expect(await getStatus('waits for many')).toBe('pending')
      expect(await before.put(readLaterDocument(file))).toBe(201)
    }
    await waitUntil(async () => (await getStatus('waits for many')) !== 'pending')
    expect(await getStatus('waits for many')).toBe('accepted')

    const documents = new TestDocuments({ now: Date.now })
    const readExportedDocument = (name: string) =>
      readDocument(readBytes(`fund/export/documents/${released.verdicts[name].cid}.cbor`))
    const links = { template: readExportedDocument('proposal-form'), parameters: readExportedDocument('category') }
    const fresh = documents.proposal('new', { title: 'new' }, links)
    const members = Array.from({ length: 39 }, (_, index) => `member ${index + 1}`)
    for (const document of [
      fresh,
      documents.action(fresh, 'final'),
      documents.action(readExportedDocument('joint 2'), 'draft', { by: 'cho' }),
      documents.revise(readExportedDocument('withdrawn'), { title: 'withdrawn and revised' }, { by: 'eve' }),
      ...members.map((by) => documents.action(readExportedDocument('crowd'), 'final', { by })),
    ])
      expect(await before.put(document)).toBe(201)
    expect(await before.put(readExportedDocument('joint final'))).toBe(204)
    expect(
      await before.put(documents.revise(readExportedDocument('resent'), { title: 'stolen' }, { by: 'stranger' })),
    ).toBe(422)
    await before.stop()

    const settings = readJson('fund/folder/fund.json')
    settings.deadlines[1].at = new Date()
    writeFileSync(join(directory, 'fund.json'), JSON.stringify(settings))
    const after = await startServer(directory, '--store', store)
    await waitUntil(async () => (await after.get('/deadlines')).deadlines[1].digest)
    const { deadlines } = await after.get('/deadlines')
    expect(deadlines[0]).toMatchObject(released.deadlines[0])
    expect(getStatuses(deadlines[1])).toEqual({
      ...Object.fromEntries(Array.from({ length: 19 }, (_, index) => [`batch ${index}`, 'final'])),
      awaited: 'final',
      'dated ahead': format === 1 ? 'final' : 'draft: no-action',
      'earlier version': 'final',
      joint: 'draft: collaborators-missing',
      crowd: 'final',
      'withdrawn and revised': 'draft: withdrawn',
      resent: 'final',
      'too late for its final': 'draft: no-action',
      moderated: 'disqualified: moderated',
      'between the deadlines': 'final',
      new: 'final',
    })
    expect((await after.get('/log')).receipts.slice(0, released.receipts.length)).toMatchObject(released.receipts)

    const exported = createTempDirectory()
    expect(await runHorae(['export', exported, '--store', store])).toMatchObject({ status: 0 })
    expect((await runForJson('decide', exported)).deadlines).toMatchObject(deadlines)
  })

  it('opens with the app’s entries, keys and dead letter, and runs them', async () => {
    const store = await restore('app')
    const { entries, deadLetters } = readJson(`app/${kind}.json`)
    expect((await runForJson('cron', 'ls', '--store', store)).entries).toMatchObject(entries)
    expect((await runForJson('events', 'ls', '--store', store)).deadLetters).toMatchObject(deadLetters)

    const source = GUEST.replace(/import (.*) from .*/, 'const $1 = kv')
    const app = await startApp(await buildScriptedGuest('app', source, { world: 'all' }), { store, from: UNTIL })
    onTestFinished(() => app.close())
    expect(await app.keys()).toEqual({
      text: 'Ωραι 😀',
      signed: -(2n ** 63n),
      unsigned: 2n ** 64n - 1n,
      float: 0.1,
      bytes: Uint8Array.of(0, 255),
      cbor: Uint8Array.of(0x81, 1),
      'a key/with ü': '{"a":[1]}',
      days: 2n,
    })
    await app.advance('2d')
    expect(app.messages).toEqual(['daily', 'mend', 'mended: yes', 'daily', 'once'])
    expect(await app.key('days')).toBe(4n)
    expect(await app.schedules()).toMatchObject([{ tag: 'daily', due: new Date('2025-01-05T09:00:00Z') }])

    await app.retry()
    expect(app.messages.slice(5)).toEqual(['fragile'])
    expect(await app.deadLetters()).toEqual([])
  })
})

it.each([
  [1, 'fund'],
  [4, 'fund'],
  [4, 'registered-fund'],
])('a format %i export of %s replays to the live digest, and as the release replayed it', async (format, scenario) => {
  const { getPath, readJson } = getFixtures(format)
  const report = await runForJson('decide', getPath(`${scenario}/export`))
  expect(report.deadlines[0]).toMatchObject(readJson(`${scenario}/sqlite.json`).deadlines[0])
  expect(report).toMatchObject(readJson(`${scenario}/export.json`))
})

describe.each(STORE_KINDS)('a format 4 store on %s', (kind) => {
  const { getPath, readJson, restoreStore } = getFixtures(4)

  it('opens with the app’s timers, paused tag, long value and outbox, and runs them', async () => {
    const store = await restoreStore('tasks', kind)
    const { timers, requests, paused, origin } = readJson(`tasks/${kind}.json`)
    expect((await runForJson('timers', 'ls', '--store', store)).timers).toMatchObject(timers)
    expect((await runForJson('outbox', 'ls', '--store', store)).requests).toMatchObject(requests)
    expect((await runForJson('events', 'ls', '--store', store)).paused).toMatchObject(paused)
    expect(JSON.stringify(await runForJson('kv', 'get', 'long', '--store', store))).toContain(`"${'é'.repeat(5000)}"`)

    const sent: any[] = []
    const transport = async (request) => {
      sent.push(request)
      return { status: 200, headers: [], body: Buffer.from('ok') }
    }
    const { getGuestLogs: said } = await startLiveService('', { store, name: 'tasks', sender: { transport } })
    const getFiredTimers = () =>
      Object.fromEntries(
        said()
          .filter((line) => line.startsWith('{'))
          .map((line) => JSON.parse(line))
          .map(({ name, data }) => [name, data]),
      )
    await waitUntil(() => said().includes('second 200 ok') && Object.keys(getFiredTimers()).length === 2)
    expect(getFiredTimers()).toEqual({ invoice: 'Ωραι 😀', report: 'yearly' })
    expect(sent.map(({ url, headers, body }) => [url, Object.fromEntries(headers), [...body]])).toMatchObject(
      requests.map(({ id, context }) => [
        `${origin}/${context}`,
        { authorization: `Bearer ${context}`, 'idempotency-key': id },
        [0, 255],
      ]),
    )
    await runForJson('events', 'resume', 'paused', '--store', store)
    await waitUntil(() => getFiredTimers().paused)
    expect(getFiredTimers().paused).toBe('x'.repeat(4000))
  })

  it('opens with the fund’s key, registrations and quarantined document, and its mirror still agrees', async () => {
    const released = readJson(`registered-fund/${kind}.json`)
    const origin = await startServer(
      getPath('registered-fund/folder'),
      '--store',
      await restoreStore('registered-fund', kind),
    )
    const mirrorStore = await restoreStore('registered-fund/mirror', kind)
    const mirror = await startServer(
      getPath(`registered-fund/mirror/${kind}`),
      '--store',
      mirrorStore,
      '--follow',
      origin.url,
    )
    const receipt = join(writeFiles(createTempDirectory(), { 'final.receipt': released.receipt }), 'final.receipt')
    expect(await origin.get('/fund')).toMatchObject({ key: released.key })
    for (const { get, url } of [origin, mirror]) {
      expect((await get('/log')).receipts).toMatchObject(released.receipts)
      expect((await get('/deadlines')).deadlines).toMatchObject(released.deadlines)
      expect(await get(`/documents/${released.quarantined.cid}`)).toMatchObject({
        problems: released.quarantined.problems,
      })
      expect(await runForJson('receipt', 'verify', receipt, '--fund', url)).toMatchObject({
        holds: true,
        counted: true,
      })
    }
    await waitUntil(async () => (await mirror.get('/mirror')).peers[0].holds > 0)
    expect(await mirror.get('/mirror')).toMatchObject({
      state: 'following',
      key: released.key,
      deadlines: [{ agreement: 'agrees' }],
    })
  })
})

import { execFileSync } from 'node:child_process'
import { existsSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { describe, expect, it } from 'vitest'
import { decideFund } from '../../../../src/fund/directory/decide.ts'
import { TestDocuments, testIdentity } from '../../../../src/testing.ts'
import { runHorae } from '../../../support/cli.ts'
import { createDeadlineSettings, createLiveDirectory, replayStore } from '../../../support/live-fund.ts'
import { writeFiles } from '../../../support/project.ts'
import { createRegistration } from '../../../support/registry.ts'
import { startServer } from '../../../support/serve.ts'
import { createSqliteStore } from '../../../support/stores.ts'
import { createTempDirectory } from '../../../support/temp-directory.ts'
import { waitUntil } from '../../../support/wait.ts'

const PAST = Date.parse('2025-02-01')
const FUTURE = Date.parse('2999-01-01')
const documents = new TestDocuments({ now: () => Date.parse('2025-01-01') })
const proposal = documents.proposal('ann')
const final = documents.action(proposal, 'final')
const finalBytes = Buffer.from(final.bytes)
const LFS_POINTER = `version https://git-lfs.github.com/spec/v1\noid sha256:${'a'.repeat(64)}\nsize 400\n`

function createFundDirectory(files = {}, settings: object = createDeadlineSettings(PAST)) {
  return writeFiles(createTempDirectory(), {
    ...Object.fromEntries(documents.setup.map(({ bytes }, index) => [`${index}.cbor`, bytes])),
    'proposal.cbor': proposal.bytes,
    'fund.json': JSON.stringify({ admins: [documents.admin.shortId], ...settings }),
    ...files,
  })
}

async function decideInEachFormat(directory: string) {
  const [text, json, csv] = await Promise.all(
    [[], ['--json'], ['--csv']].map((flags) => runHorae(['decide', directory, ...flags])),
  )
  return { text, json, csv, report: JSON.parse(json.stdout) }
}

describe('a recognized input file that is not read', () => {
  it.each([
    ['final.cose', finalBytes],
    ['.hidden/final', finalBytes],
    ['final.txt', finalBytes.toString('hex')],
    ['final.b64', finalBytes.toString('base64')],
    ['utf-16.cbor', Buffer.from(`\ufeff${finalBytes.toString('hex')}\r\n`, 'utf16le')],
    ['utf-16.txt', Buffer.from(`\ufeff${finalBytes.toString('hex').replace(/../g, '$& ')}`, 'utf16le')],
    ['utf-16be.b64', Buffer.from(finalBytes.toString('base64'), 'utf16le').swap16()],
    ['utf-16.hex.gz', gzipSync(Buffer.from(`\ufeff${finalBytes.toString('hex')}`, 'utf16le'))],
    ['utf-16.json', Buffer.from(`\ufeff${JSON.stringify(createRegistration(testIdentity('ann')))}`, 'utf16le')],
    ['._final.cbor', finalBytes],
    ['expired/final.bin', finalBytes],
    ['final.gz', gzipSync(finalBytes)],
    ['final.hex.gz', gzipSync(finalBytes.toString('hex'))],
    ['final.cbor.xz', 'compressed in an unknown format'],
    ['batch.zip', `PK\x03\x04README${'.'.repeat(100_000)}final.cbor`],
    ['zip.cbor', 'PK\x03\x04....final.cbor'],
    ['gzip.cbor', gzipSync(finalBytes)],
    ['pointer.cbor', LFS_POINTER],
    ['ann.json', JSON.stringify(createRegistration(testIdentity('ann')))],
    ['reciepts.json', JSON.stringify({ 'proposal.cbor': new Date(PAST + 1) })],
  ])('prevents the decision: %s', async (file, contents) => {
    expect(await decideFund(createFundDirectory({ [file]: contents }))).toMatchObject({
      passedOver: [file],
      failures: [expect.stringContaining(file)],
      deadlines: [{ digest: null, proposals: [] }],
    })
  })

  it('includes a dangling symbolic link and a named pipe', async () => {
    const directory = createFundDirectory()
    symlinkSync(join(directory, 'unmounted'), join(directory, 'batch'))
    execFileSync('mkfifo', [join(directory, 'pipe.cbor')])
    expect((await decideFund(directory)).passedOver).toEqual(['batch', 'pipe.cbor'])
  })

  it('makes decide exit with 1 and print no result in any format', async () => {
    const { text, json, csv } = await decideInEachFormat(createFundDirectory({ 'final.cose': finalBytes }))
    for (const output of [text, json, csv]) {
      expect(output).toMatchObject({ status: 1, stderr: expect.stringContaining('final.cose') })
      expect(output.stdout).not.toContain(proposal.id)
    }
  })

  it('stops decide and serve before they create the store', async () => {
    const [directory, store] = [
      createFundDirectory({ 'final.cose': finalBytes }),
      join(createTempDirectory(), 'fund.db'),
    ]
    await decideFund(directory, { store })
    await expect(startServer(directory, '--store', store)).rejects.toThrow('final.cose')
    expect(existsSync(store)).toBe(false)
  })

  it('does not include a copy of a document that is read, a checksum file or a lock file', async () => {
    const directory = createFundDirectory({
      'proposal.cbor~': proposal.bytes,
      'copy.hex': Buffer.from(proposal.bytes.subarray(2)).toString('hex'),
      'proposal.cbor.sha256': `${'a'.repeat(64)}  proposal.cbor\n`,
    })
    symlinkSync('user@host.1', join(directory, '.#fund.json'))
    expect((await decideFund(directory)).failures).toEqual([])
  })
})

it('fails if a stored decision omits a document that is dated before its deadline', async () => {
  const [directory, store] = [createFundDirectory(), await createSqliteStore()]
  await decideFund(directory, { store })
  writeFiles(directory, { 'final.cbor': finalBytes })
  for (let run = 0; run < 2; run++)
    expect((await decideFund(directory, { store })).failures).toEqual([expect.stringMatching(/"close".*final\.cbor/)])
})

it('fails if the parameters of a deadline match no scope', async () => {
  const deadlines = [{ name: 'close', at: new Date(PAST), parameters: proposal.id }]
  expect((await runHorae(['decide', createFundDirectory({}, { deadlines })])).status).toBe(1)
})

describe('a provisional deadline', () => {
  it('is marked in each format, and a past deadline is not', async () => {
    const deadlines = [
      ...createDeadlineSettings(PAST, 'past').deadlines,
      ...createDeadlineSettings(FUTURE, 'open').deadlines,
    ]
    const { text, csv, report } = await decideInEachFormat(createFundDirectory({}, { deadlines }))
    const isMarked = (part: string) => /provisional/i.test(part)
    expect(report.deadlines.map(({ provisional }) => provisional)).toEqual([undefined, true])
    expect(text.stdout.split('Deadline "').map(isMarked)).toEqual([false, false, true])
    expect(csv.stdout.trimEnd().split('\r\n').map(isMarked)).toEqual([false, false, true])
    expect([text.status, csv.status]).toEqual([0, 0])
  })

  it('is marked by the API', async () => {
    const server = await startServer(createFundDirectory({}, createDeadlineSettings(FUTURE)))
    for (const route of ['/fund', '/deadlines'])
      expect((await server.get(route)).deadlines).toMatchObject([{ provisional: true }])
    expect((await server.get('/proposals')).proposals).toMatchObject([{ provisional: true }])
  })

  it('stays provisional in a store that decided it early, and in exports taken before it', async () => {
    const deadline = Date.now() + 5000
    const directory = createFundDirectory({}, createDeadlineSettings(deadline))
    const [earlyStore, servedStore] = [await createSqliteStore(), await createSqliteStore()]
    await decideFund(directory, { store: earlyStore })
    await (await startServer(directory, '--store', servedStore)).stop()
    await waitUntil(() => Date.now() > deadline)

    expect((await decideFund(directory)).deadlines[0]!.provisional).toBeUndefined()
    expect((await decideFund(directory, { store: earlyStore })).deadlines).toMatchObject([{ provisional: true }])
    expect((await runHorae(['export', createTempDirectory(), '--store', earlyStore])).stdout).toContain('provisional')
    for (const store of [earlyStore, servedStore])
      expect(await replayStore(store)).toMatchObject({ deadlines: [{ provisional: true }], failures: [] })
    await expect(startServer(directory, '--store', earlyStore)).rejects.toThrow('new --store')
  })
})

describe('arrival times that signers claim', () => {
  const arrival = new Date(PAST - 1000)

  it('are reported in each format', async () => {
    const files = { 'final.cbor': finalBytes, 'receipts.json': JSON.stringify({ 'proposal.cbor': arrival }) }
    const { text, csv, report } = await decideInEachFormat(createFundDirectory(files))
    expect(report.claimedArrivals).toEqual({ count: 1, note: expect.stringContaining("signers' own claims") })
    for (const { stdout } of [text, csv]) expect(stdout).toContain(report.claimedArrivals.note)
  })

  it('are reported by serve, and by the replay of its export', async () => {
    const store = await createSqliteStore()
    const server = await startServer(createFundDirectory({ 'final.cbor': finalBytes }), '--store', store)
    expect(server.output.stderr).toContain("signers' own claims")
    expect((await replayStore(store)).claimedArrivals).toMatchObject({ count: 2 })
  })

  it('are not reported if receipts.json or a server recorded the times', async () => {
    const directory = createFundDirectory({ 'receipts.json': JSON.stringify({ 'proposal.cbor': arrival }) })
    expect(await decideFund(directory)).not.toHaveProperty('claimedArrivals')
    const [live, store] = [createLiveDirectory(), await createSqliteStore()]
    expect(await (await startServer(live.directory, '--store', store)).put(live.documents.proposal('ann'))).toBe(201)
    expect(await replayStore(store)).not.toHaveProperty('claimedArrivals')
  })
})

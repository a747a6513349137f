import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { expect, it } from 'vitest'
import { computeCid } from '../../../../host/formats/document/index.ts'
import { createKeyFile } from '../../../../src/documents/files/key-file.ts'
import { decideFund } from '../../../../src/fund/directory/decide.ts'
import { TestDocuments, testIdentity } from '../../../../src/testing.ts'
import { runHorae } from '../../../support/cli.ts'
import { createDeadlineSettings, createLiveDirectory, replayStore } from '../../../support/live-fund.ts'
import { writeFiles } from '../../../support/project.ts'
import { startServer } from '../../../support/serve.ts'
import { createSqliteStore } from '../../../support/stores.ts'
import { createTempDirectory } from '../../../support/temp-directory.ts'
import { waitUntil } from '../../../support/wait.ts'

const CLOSE = Date.parse('2025-02-01')
const documents = new TestDocuments({ now: () => Date.parse('2025-01-01') })
const proposal = documents.proposal('ann')
const final = documents.action(proposal, 'final')
const hex = Buffer.from(final.bytes).toString('hex')
const APPLE_DOUBLE = Buffer.from('00051607000200004d6163204f532058', 'hex')
const LFS_POINTER = `version https://git-lfs.github.com/spec/v1\noid sha256:${'a'.repeat(64)}\nsize 400\n`
const createIdentityOn = (network: string, name: string) => {
  const identity = testIdentity(name)
  return { ...identity, shortId: identity.shortId.replace('cardano', network) }
}

/** An export of format 1 lists every key. */
const FORMAT_1_SETTINGS = {
  admins: [documents.admin.shortId],
  moderators: [createIdentityOn('Cardano', 'mod').shortId],
  ...createDeadlineSettings(CLOSE),
  collaborators: 'unanimous',
  keys: {},
  registration: 'open',
  trusted: [],
}

function createFundDirectory(files: Record<string, string | Uint8Array>, settings: object = {}) {
  return writeFiles(createTempDirectory(), {
    ...Object.fromEntries([...documents.setup, proposal].map(({ bytes }, index) => [`${index}.cbor`, bytes])),
    'fund.json': JSON.stringify({ admins: [documents.admin.shortId], ...createDeadlineSettings(CLOSE), ...settings }),
    ...files,
  })
}

async function decideFiles(...args: Parameters<typeof createFundDirectory>) {
  const warnings: string[] = []
  const report = await decideFund(createFundDirectory(...args), { onWarning: (message) => warnings.push(message) })
  return { ...report, warnings, status: report.deadlines[0]!.proposals[0]?.status }
}

it('an ID in another letter case is the same identity, in fund.json and in documents', async () => {
  const joint = documents.proposal(
    createIdentityOn('CARDANO', 'bob'),
    {},
    { collaborators: [createIdentityOn('Cardano', 'cho')] },
  )
  const sent = [joint, ...['bob', 'cho'].map((by) => documents.action(joint, 'final', { by }))]
  const ban = documents.moderation('mod', proposal, 'disqualify')
  const { deadlines, warnings } = await decideFiles(
    Object.fromEntries([...sent, ban].map(({ cid, bytes }) => [`${cid}.cbor`, bytes])),
    {
      admins: [createIdentityOn('CarDano', 'admin').shortId],
      moderators: [createIdentityOn('Cardano', 'mod').shortId],
      registration: 'listed',
      keys: Object.fromEntries(
        ['ann/3', 'bob/3', 'cho/3', 'mod/0'].map((holder) => {
          const { shortId, publicKey } = createIdentityOn('Cardano', holder.slice(0, 3))
          return [`${shortId}${holder.slice(3)}/0`, publicKey]
        }),
      ),
    },
  )
  expect(warnings).toEqual([])
  expect(deadlines[0]!.proposals).toMatchObject([
    { status: 'disqualified' },
    { status: 'final', author: testIdentity('bob').shortId, collaborators: [testIdentity('cho').shortId] },
  ])
})

it('an export of format 1 replays with IDs verbatim, and does not decode hex files', async () => {
  const bobProposal = documents.proposal(createIdentityOn('Cardano', 'bob'))
  const all = [...documents.setup, proposal, final, bobProposal, documents.moderation('mod', proposal, 'disqualify')]
  const text = Buffer.from(Buffer.from(documents.action(bobProposal, 'final').bytes).toString('hex'))
  const files = [...all.map(({ bytes }) => bytes), text].map(
    (bytes) => [`documents/${computeCid(bytes)}.cbor`, bytes] as const,
  )
  const directory = writeFiles(createTempDirectory(), {
    ...Object.fromEntries(files),
    'receipts.json': JSON.stringify(Object.fromEntries(files.map(([file]) => [file, '2025-01-01T00:00:00Z']))),
    'fund.json': JSON.stringify(FORMAT_1_SETTINGS),
  })
  const store = await createSqliteStore()
  const { deadlines } = await decideFund(directory, { store })
  expect(deadlines[0]!.proposals).toMatchObject([
    { status: 'final' },
    { status: 'draft', author: createIdentityOn('Cardano', 'bob').shortId },
  ])
  expect(await replayStore(store)).toMatchObject({ deadlines, failures: [] })
})

it.each([
  ['the current format', false, 'disqualified'],
  ['format 1', true, 'final'],
])('a mirror reads a capital in fund.json as its origin does, for a fund from %s', async (_, isFormat1, status) => {
  const all = [...documents.setup, proposal, final, documents.moderation('mod', proposal, 'disqualify')]
  const files = all.map(({ cid, bytes }) => [`documents/${cid}.cbor`, bytes] as const)
  const settings = { 'fund.json': JSON.stringify(FORMAT_1_SETTINGS) }
  const receipts = JSON.stringify(Object.fromEntries(files.map(([file]) => [file, '2025-01-01T00:00:00Z'])))
  const origin = await startServer(
    writeFiles(createTempDirectory(), {
      ...Object.fromEntries(files),
      ...settings,
      'receipts.json': isFormat1 ? receipts : '{}',
    }),
  )
  const mirror = await startServer(writeFiles(createTempDirectory(), settings), '--follow', origin.url)
  await waitUntil(async () => (await mirror.get('/deadlines')).deadlines[0].digest)
  expect(await mirror.get('/deadlines')).toEqual(await origin.get('/deadlines'))
  expect((await origin.get('/fund')).counts).toEqual({ [status]: 1 })
})

it('warns of an unknown network, and of a moderator who is listed under another', async () => {
  const ban = documents.moderation('mod', proposal, 'disqualify').bytes
  const moderators = [createIdentityOn('preprod.cardano', 'mod').shortId, createIdentityOn('cardnao', 'x').shortId]
  expect((await decideFiles({ 'ban.cbor': ban }, { moderators })).warnings).toEqual([
    expect.stringMatching(/fund.json: moderators\[1\]: the network "cardnao" .* did you mean "cardano"/),
    `ban.cbor has no effect: ${testIdentity('mod').shortId} signed it, and moderators lists ${moderators[0]}`,
  ])
})

it('names each deadline whose parameters is not a brand, campaign or category', async () => {
  const renamed = documents.revise(documents.category, { title: 'Renamed' })
  const scopes = [documents.category.id, documents.setup[3]!.id, proposal.id, renamed.ver, final.id]
  const deadlines = scopes.map((parameters, index) => ({ name: `d${index}`, at: new Date(CLOSE), parameters }))
  const directory = createFundDirectory({ 'renamed.cbor': renamed.bytes }, { deadlines })
  const { status, stderr } = await runHorae(['decide', directory, '--strict'])
  expect(status).toBe(1)
  for (const text of [stderr, (await startServer(directory)).output.stderr])
    expect(
      [...text.matchAll(/"(d\d)" covers nothing.*is not a brand, campaign or category; (.*)/g)].map((match) =>
        match.slice(1),
      ),
    ).toEqual([
      ['d1', 'it is a proposal-form-template, 3.cbor'],
      ['d2', 'it is a proposal, 5.cbor'],
      ['d3', `it is the ver of renamed.cbor, whose id is ${renamed.id}`],
      ['d4', 'no accepted document has that id'],
    ])
})

it('reports each file that resembles a document and is not read, and exits with 1', async () => {
  const unreadFiles = {
    '._real.cbor': final.bytes,
    'a.cose': final.bytes,
    'b.cbor.txt': 'anything',
    'c.cbor.gz': gzipSync(final.bytes),
    'd.txt': hex,
    'docs.zip': 'PK\x03\x04....final.cbor',
    'e.CBOR ': '',
    'f.tgz': gzipSync(`${'final.cbor'.padEnd(257, '\0')}ustar`),
    'no extension': final.bytes.subarray(2),
  }
  const { passedOver, failures } = await decideFiles(unreadFiles)
  expect(passedOver).toEqual(Object.keys(unreadFiles))
  expect(failures[0]!.match(/(?<=^ {2}).*?(?=: )/gm)).toEqual(passedOver)
  expect((await runHorae(['decide', createFundDirectory({ 'a.cose': final.bytes })])).status).toBe(1)

  const ignoredFiles = {
    '._0.cbor': APPLE_DOUBLE,
    '__MACOSX/fund/._1.cbor': APPLE_DOUBLE,
    '__MACOSX/2.cbor': 'invalid',
    '.git/lfs/objects/ab': final.bytes,
    '0.cbor:Zone.Identifier': '[ZoneTransfer]',
    'how-to.cose-sign.md': 'deadbeef',
    'report.docx': 'PK\x03\x04....word/document.xml',
    'receipts.json': JSON.stringify({ '._0.cbor': new Date(0) }),
  }
  expect(await runHorae(['decide', createFundDirectory(ignoredFiles), '--strict'])).toMatchObject({
    status: 0,
    stderr: '',
  })
})

it('a secret key in the directory is reported, and never imported', async () => {
  const path = join(createTempDirectory(), 'key')
  createKeyFile(path, 'cardano')
  expect((await decideFiles({ 'admin.key': readFileSync(path) })).warnings).toEqual([
    expect.stringContaining('admin.key is a secret key'),
  ])
  await expect(decideFiles({ 'admin.cbor': readFileSync(path) })).rejects.toThrow('admin.cbor is a secret key')
})

it('a copy shares its receipt, in any file format', async () => {
  const copies = {
    'a (1).cbor': final.bytes,
    'final.cbor': final.bytes,
    'z/untagged.cbor': final.bytes.subarray(2),
    'z/hex.cbor': hex,
  }
  const late = new Date(CLOSE + 1).toISOString()
  const report = await decideFiles({ ...copies, 'receipts.json': JSON.stringify({ 'final.cbor': late }) })
  expect(report.status).toBe('draft')
  expect(report.documents.filter(({ cid }) => cid === final.cid).map(({ arrived }) => arrived)).toEqual([
    late,
    late,
    late,
    late,
  ])
  const resent = JSON.stringify({ 'final.cbor': late, 'z/hex.cbor': new Date(CLOSE) })
  expect((await decideFiles({ ...copies, 'receipts.json': resent })).status).toBe('final')
})

it('reads a document of any size from hex or base64, and reports the type of any other file', async () => {
  const large = documents.proposal('bob', { text: 'x'.repeat(900_000) }, { compress: false })
  const nonDocuments = {
    JSON: Buffer.from('\ufeff{\r\n "action": "final"\r\n}'),
    'a zip archive': `PK\x03\x04${'\0'.repeat(2 << 20)}`,
    'a gzip file': gzipSync('not a document'),
    'HTML or XML': '<!DOCTYPE html>',
    'hex text': hex.slice(0, -1),
    'base64 text': Buffer.from(LFS_POINTER).toString('base64'),
    empty: '',
  }
  const report = await decideFiles({
    'final.cbor': `${Buffer.from(final.bytes).toString('base64')}\n`,
    'large.cbor': Buffer.from(large.bytes).toString('hex'),
    ...Object.fromEntries(Object.entries(nonDocuments).map(([name, bytes]) => [`${name}.cbor`, bytes])),
  })
  expect([report.status, report.counts.accepted]).toEqual(['final', 8])
  for (const name of Object.keys(nonDocuments))
    expect(report.documents.find(({ file }) => file === `${name}.cbor`)!.problems[0]!.message).toContain(
      `it is ${name}`,
    )
  expect((await decideFiles({ 'a.cbor': LFS_POINTER })).failures[0]).toContain('a.cbor: it is a Git LFS pointer')
  await expect(decideFiles({ 'fund.json': LFS_POINTER })).rejects.toThrow(
    'fund.json should contain JSON, but it is a Git LFS pointer',
  )
})

it('text that a server rejected is rejected by its replay too', async () => {
  const store = await createSqliteStore()
  const live = createLiveDirectory(createDeadlineSettings(Date.parse('2999-01-01')))
  const server = await startServer(live.directory, '--store', store)
  const text = { bytes: Buffer.from(Buffer.from(live.documents.proposal('a').bytes).toString('hex')) }
  expect((await (await server.send('PUT', '/api/v1/document', text)).json()).error).toContain('it is hex text')
  expect(await replayStore(store)).toMatchObject({ counts: { accepted: 5, rejected: 1 }, failures: [] })
  expect(await (await server.send('POST', '/api/draft/submit', text)).json()).toMatchObject({ status: 'accepted' })
})

import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { FundBuilder } from '../../../examples/fund/fund-builder.ts'
import { PITCHES } from '../../../examples/fund/pitches.ts'
import { member } from '../../../examples/fund/publish.ts'
import { createExampleFund } from '../../../examples/fund/scenario.ts'
import { writeFund } from '../../../examples/fund/write.ts'
import { readFundDirectory } from '../../../src/fund/directory/fund-directory.ts'
import { runHorae } from '../../support/cli.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

function writeExampleFund() {
  const directory = createTempDirectory()
  writeFund(directory, createExampleFund())
  return directory
}

const decideAsJson = async (...args: string[]) => JSON.parse((await runHorae(['decide', ...args, '--json'])).stdout)
const getDigests = (report) => report.deadlines.map(({ digest }) => digest)

describe('horae decide', () => {
  it('shows every status, and each rejection with its file and cause', async () => {
    const { status, stdout, stderr } = await runHorae(['decide', writeExampleFund()])
    expect([status, stderr]).toEqual([0, ''])
    expect(stdout).toContain('51 documents: 46 accepted, 1 pending, 4 rejected')
    for (const heading of ['final', 'draft', 'hidden', 'disqualified', 'revoked'])
      expect(stdout).toContain(`\n  ${heading}\n`)
    expect(stdout).toMatch(/Fuzzer for on-chain validators +waiting for cardano\//)
    expect(stdout).toMatch(/comments\/forged\.cbor\n +signature-bad: /)
  })

  it('exits 1 for rejections only with --strict', async () => {
    expect((await runHorae(['decide', writeExampleFund(), '--strict'])).status).toBe(1)
  })

  it('produces the known digests of the canonical form', async () => {
    expect(getDigests(await decideAsJson(writeExampleFund()))).toEqual([
      'f894cf7f0d8c0e22eae33ae9135b46a7571283a78d1ac15e85dffd4553cead0d',
      'cada19b8e394e3efdccb120ee4577bb60461719fcae35d6079f52ce138877d74',
    ])
  })

  it('keeps a stored decision when the directory changes, and warns', async () => {
    const directory = writeExampleFund()
    const store = join(createTempDirectory(), 'fund.db')
    const before = await decideAsJson(directory, '--store', store)
    const settings = JSON.parse(readFileSync(join(directory, 'fund.json'), 'utf8'))
    writeFileSync(join(directory, 'fund.json'), JSON.stringify({ ...settings, collaborators: 'opt-in' }))
    writeFileSync(join(directory, 'new.cbor'), 'invalid')
    const { stdout, stderr } = await runHorae(['decide', directory, '--store', store, '--json'])
    expect(JSON.parse(stdout).deadlines).toEqual(before.deadlines)
    expect(JSON.parse(stdout).counts.rejected).toBe(before.counts.rejected + 1)
    expect(stderr).toMatch(
      /fund\.json differs.*\n.*collaborators: was "unanimous".*\n.*not at the times in the directory/,
    )
    expect(getDigests(await decideAsJson(directory))).not.toEqual(getDigests(before))
  })

  it('rejects malformed documents and continues', async () => {
    const directory = writeExampleFund()
    const files = {
      'empty.CBOR': Buffer.alloc(0),
      'deep.cbor': Buffer.alloc(100_000, 0x81),
      'huge.cbor': Buffer.alloc(3 << 20, 0x84),
      'long-claim.cbor': Buffer.from('845bffffffffffffffff', 'hex'),
    }
    for (const [name, bytes] of Object.entries(files)) writeFileSync(join(directory, name), bytes)
    const { documents, counts } = await decideAsJson(directory)
    const codes = Object.keys(files).map((name) => documents.find(({ file }) => file === name).problems[0].code)
    expect(codes).toEqual(['malformed', 'too-large', 'too-large', 'malformed'])
    expect(counts.accepted).toBe(46)
  })

  it('escapes control characters in a title', async () => {
    const fund = new FundBuilder('x', Date.parse('2025-01-01T00:00:00Z'))
    const title = 'a\u001b[2J\u009b\u202eb'
    fund.propose('p\u0007', member('a'), fund.category('c', 'c'), { ...PITCHES.wallet, title })
    const directory = createTempDirectory()
    const settings = { admins: [fund.admin.shortId], deadlines: [{ name: 'end', at: '2026-01-01T00:00:00Z' }] }
    writeFund(directory, { settings, files: fund.files })
    const [text, json] = await Promise.all([runHorae(['decide', directory]), runHorae(['decide', directory, '--json'])])
    expect(text.stdout).toContain('a\\u001b[2J\\u009b\\u202eb')
    expect((text.stdout + json.stdout).replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u)
    expect(JSON.parse(json.stdout).deadlines[0].proposals[0].title).toBe(title)
  })

  it('exits 2 on a bad fund.json, with no stack', async () => {
    const directory = createTempDirectory()
    writeFileSync(join(directory, 'fund.json'), '{"admins": [], "deadline": 5}')
    expect(await runHorae(['decide', directory])).toEqual({
      status: 2,
      stdout: '',
      stderr: `horae: ${join(directory, 'fund.json')}: unknown key "deadline" (set to 5); did you mean "deadlines"?\n`,
    })
  })
})

describe('a fund directory', () => {
  const admin = member('admin').shortId
  const readDirectory = (files: Record<string, unknown>) => {
    const directory = createTempDirectory()
    for (const [name, value] of Object.entries(files))
      writeFileSync(join(directory, name), Buffer.isBuffer(value) ? value : JSON.stringify(value))
    return readFundDirectory(directory, () => {})
  }
  const deadline = { name: 'a', at: '2025-01-01T00:00:00Z' }

  it.each([
    [{}, 'admins is missing'],
    [{ admins: ['cardano/abc'] }, 'admins[0]: "cardano/abc" is not a Catalyst ID'],
    [
      { admins: [], deadlines: [{ name: 'a', at: '2025-01-01T00:00:00' }] },
      'deadlines[0].at: "2025-01-01T00:00:00" has no time zone',
    ],
    [{ admins: [], deadlines: [deadline, deadline] }, 'deadlines[1].name: "a" duplicates the name of an earlier'],
    [
      { admins: [], deadlines: [{ ...deadline, parameters: 'x' }] },
      'deadlines[0].parameters: "x" is not a document id',
    ],
    [{ admins: [], collaborators: 'optin' }, 'collaborators: "optin" is not allowed; did you mean "opt-in"?'],
    [{ admins: [], keys: { [admin]: admin.slice(8) } }, 'must end in a role and a rotation'],
    [{ admins: [], keys: { [`${admin}/3/0`]: 'abc' } }, '"abc" is not an Ed25519 key'],
    [{ admins: [], trusted: ['bafy'] }, 'trusted[0]: "bafy" is not a CID'],
  ])('rejects %j', (settings, message) => {
    expect(() => readDirectory({ 'fund.json': settings })).toThrow(message)
  })

  it.each([
    [{ 'a.cbor': '2025-01-01' }, '"a.cbor": "2025-01-01" is not an RFC 3339 time'],
    [{ 'A.cbor': '2025-01-01T00:00:00Z' }, 'names no document in the directory; did you mean "a.cbor"?'],
  ])('rejects the receipts %j', (receipts, message) => {
    expect(() => readDirectory({ 'fund.json': { admins: [] }, 'a.cbor': '', 'receipts.json': receipts })).toThrow(
      message,
    )
  })

  it('reports an invalid fund.json as bad-config, with its file and its field or line', () => {
    const file = expect.stringMatching(/fund\.json$/)
    for (const [settings, details] of [
      [{ admins: [], deadlines: [{ name: 'a', at: 'soon' }] }, { field: 'deadlines[0].at' }],
      [Buffer.from('{\n"admins": [],\n}'), { line: 2 }],
      [Buffer.from('\ufeff{"admins": []}', 'utf16le'), { message: expect.stringContaining('save the file as UTF-8') }],
    ])
      expect(() => readDirectory({ 'fund.json': settings })).toThrow(
        expect.objectContaining({ code: 'bad-config', file, ...details }),
      )
  })

  it('reads the same settings with a BOM and CRLF, and with IDs in any form', () => {
    const toWindowsJson = (value) =>
      Buffer.from(`\ufeff${JSON.stringify(value, undefined, 1).replaceAll('\n', '\r\n')}`)
    const { settings, documents } = readDirectory({
      'Fund.JSON': toWindowsJson({ name: 'f', admins: [`admin.catalyst://ann@${admin}/0/0`], deadlines: [deadline] }),
      'receipts.json': toWindowsJson({ '.\\a.cbor': '2025-01-01T01:00:00+01:00' }),
      'a.cbor': '',
    })
    expect(settings).toEqual(
      readDirectory({ 'fund.json': { name: 'f', admins: [admin], deadlines: [deadline] } }).settings,
    )
    expect(documents).toMatchObject([{ file: 'a.cbor', arrived: Date.parse(deadline.at) }])
  })
})

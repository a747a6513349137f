import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { member } from '../../../examples/fund/publish.ts'
import { buildDocument, signDocument } from '../../../src/signed-doc.ts'
import { runHorae } from '../../support/cli.ts'
import { writeFiles } from '../../support/project.ts'
import { createRegistration, LONG_AGO } from '../../support/registry.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

const author = member('author')
const unsigned = buildDocument({ type: 'proposal', payload: { title: 'Hello\u001b' }, section: '/a\u0007' })
const proposal = signDocument(unsigned, author)

async function inspectFiles(files: Record<string, string | Uint8Array>, ...flags: string[]) {
  const cwd = createTempDirectory()
  for (const [name, contents] of Object.entries(files)) writeFileSync(join(cwd, name), contents)
  return runHorae(['doc', 'inspect', ...Object.keys(files).filter((name) => name !== 'fund.json'), ...flags], { cwd })
}

it('shows the header, signers and payload', async () => {
  const { status, stdout } = await inspectFiles({ 'a.cbor': proposal.bytes })
  expect(status).toBe(0)
  for (const part of [
    proposal.cid,
    'proposal (7808d2ba',
    `${author.shortId}/3/0: the signature is valid`,
    '"Hello\\u001b"',
    '/a\\u0007',
  ])
    expect(stdout).toContain(part)
})

it('reads hex text with any prefix, spacing or line ending', async () => {
  const hex = Buffer.from(proposal.bytes).toString('hex')
  const files = {
    plain: `${hex}\n`,
    prefixed: `0x${hex.toUpperCase()}`,
    wrapped: Buffer.from(`\ufeff${hex.replace(/.{32}/g, '$&\r\n')}`),
    untagged: hex.slice(4).replace(/../g, '$& '),
  }
  const entries = JSON.parse((await inspectFiles(files, '--json')).stdout)
  expect(entries.map(({ cid }) => cid)).toEqual(Array(4).fill(proposal.cid))
})

it('reports a missing file and a UTF-16 file by name, and still shows the others', async () => {
  const wide = Buffer.from(`\ufeff${Buffer.from(proposal.bytes).toString('hex')}`, 'utf16le')
  const { status, stdout, stderr } = await inspectFiles({ wide, 'a.cbor': proposal.bytes }, 'absent')
  expect([status, stdout]).toEqual([2, expect.stringContaining(proposal.cid)])
  expect(stderr).toMatch(/wide: .*save the file as UTF-8\n.*cannot read absent: no such file/)
})

it('distinguishes an unknown key from an invalid signature', async () => {
  const roleKey = member('role key')
  const files = { 'a.cbor': signDocument(unsigned, { ...roleKey, shortId: author.shortId }).bytes }
  const withListedKey = (key, rotation = 0) => ({
    ...files,
    'fund.json': JSON.stringify({ admins: [], keys: { [`${author.shortId}/3/${rotation}`]: key } }),
  })
  const runs = await Promise.all([
    inspectFiles(files, '--json'),
    inspectFiles(withListedKey(roleKey.publicKey), '--json', '--fund', '.'),
    inspectFiles(withListedKey(author.publicKey), '--json', '--fund', '.'),
    inspectFiles({ ...withListedKey(roleKey.publicKey, 1), 'a.cbor': proposal.bytes }, '--json', '--fund', '.'),
  ])
  expect(runs.map(({ status, stdout }) => [status, JSON.parse(stdout)[0].signers[0].holds])).toEqual([
    [0, null],
    [0, true],
    [1, false],
    [0, null],
  ])
})

it("uses a fund's registered keys, and reads no other file of its directory", async () => {
  const key = { ...member('role key'), shortId: author.shortId }
  const runs = [key, member('other key')].map((registered) => {
    const fund = writeFiles(createTempDirectory(), {
      'fund.json': '{ "admins": [] }',
      'receipts.json': '{ "cut off',
      'horae-log.json': '',
      'Registrations/._author.json': '\0',
      'Registrations/author.json': JSON.stringify(createRegistration(author, { 3: [[LONG_AGO, registered]] })),
    })
    return inspectFiles({ 'a.cbor': signDocument(unsigned, key).bytes }, '--json', '--fund', fund)
  })
  expect(await Promise.all(runs)).toMatchObject([
    { status: 0, stderr: '', stdout: expect.stringContaining('"holds": true') },
    { status: 1, stderr: '', stdout: expect.stringContaining('"holds": false') },
  ])
})

it('reports a file that is not a document, and still shows the others', async () => {
  const { status, stdout, stderr } = await inspectFiles({
    'cut.cbor': proposal.bytes.subarray(0, 50),
    'b.cbor': unsigned.bytes,
  })
  expect(status).toBe(2)
  expect(stderr).toMatch(/^horae: cut\.cbor: malformed: .*cut short.*\n$/)
  expect(stdout).toContain('it is unsigned')
})

import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { DOCUMENT_TYPES } from '../../../host/formats/document/types.ts'
import { openStore } from '../../../host/store/open.ts'
import { createKeyFile } from '../../../src/documents/files/key-file.ts'
import { buildDocument, readDocument, readPayload, uuidTime, verifySignature } from '../../../src/signed-doc.ts'
import { runHorae } from '../../support/cli.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

function createWorkspace() {
  const cwd = createTempDirectory()
  const path = (name: string) => join(cwd, name)
  const run = (line: string) => runHorae(line.split(' '), { cwd })
  async function sign(out: string, line: string) {
    expect(await run(`doc sign ${line} -o ${out}`)).toMatchObject({ status: 0, stderr: '' })
    return readDocument(readFileSync(path(out)))
  }
  const write = (name: string, value: unknown) => writeFileSync(path(name), JSON.stringify(value))
  write('title.json', { title: 'Wells' })
  const [ann, bob] = ['ann', 'bob'].map((name) => createKeyFile(path(name), 'cardano').shortId)
  return { path, run, sign, write, ann, bob }
}

it('builds a fund that decide accepts', async () => {
  const { run, sign, write, bob } = createWorkspace()
  const admin = JSON.parse((await run('key new admin --json')).stdout).shortId
  write('fund.json', { admins: [admin], deadlines: [{ name: 'close', at: '2025-04-01T00:00:00Z' }] })
  write('form.json', { $schema: 'https://json-schema.org/draft/2020-12/schema', type: 'object' })
  write('final.json', { action: 'final' })
  let day = 10
  const add = (name: string, line: string) => sign(`${name}.cbor`, `${line} --at 2025-03-${day++}T00:00:00Z`)
  await add('brand', 'title.json --type brand-parameters --key admin')
  const scope = '--parameters brand.cbor'
  await add('form', `form.json --type proposal-form-template --key admin ${scope}`)
  await add('v1', `title.json --type proposal --key ann --template form.cbor ${scope} --collaborator ${bob}`)
  const { ver } = await add('v2', 'title.json --update v1.cbor --key bob --revoke v1.cbor')
  for (const signer of ['ann', 'bob'])
    await add(signer, `final.json --type proposal-submission-action --key ${signer} --ref v2.cbor ${scope}`)

  const report = JSON.parse((await run('decide . --json')).stdout)
  expect(report.counts).toMatchObject({ accepted: 6, rejected: 0, pending: 0 })
  expect(report.deadlines[0].proposals).toMatchObject([{ ver, status: 'final', collaborators: [bob] }])
})

it('signs the text of a payload verbatim, without its BOM, and adds a second signature', async () => {
  const { path, sign, ann, bob } = createWorkspace()
  const text = '{ "ada": 12345678901234567890123, "é": 1.10 }'
  writeFileSync(path('big.json'), `\ufeff${text}`)
  const first = await sign('a.cbor', 'big.json --type Proposal --key ann --no-compress --no-check')
  expect(Buffer.from(readPayload(first) ?? []).toString()).toBe(text)
  expect(first.compressed).toBe(false)
  const second = await sign('a.cbor', 'a.cbor --key bob --role 0 --force --no-check')
  expect(second.ver).toBe(first.ver)
  expect(
    second.signatures.map((signature) => [
      signature.kid.shortId,
      signature.kid.role,
      verifySignature(second, signature),
    ]),
  ).toEqual([
    [ann, 3, true],
    [bob, 0, true],
  ])
})

it('orders a new version after a previous version with a future timestamp', async () => {
  const { sign, bob } = createWorkspace()
  const previous = await sign(
    'a.cbor',
    `title.json --type proposal --key ann --at 2999-01-01T00:00:00Z --collaborator ${bob} --no-check`,
  )
  const next = await sign(
    'b.cbor',
    'title.json --update a.cbor --key ann --key bob --no-collaborators --revoke all --no-check',
  )
  expect(next).toMatchObject({ id: previous.id, type: previous.type, revocations: true, signatures: { length: 2 } })
  expect(next.collaborators).toBeUndefined()
  expect(uuidTime(next.ver)).toBe(uuidTime(previous.ver) + 1)
})

it('rejects invalid input, and writes nothing', async () => {
  const { path, run, sign } = createWorkspace()
  await sign('a.cbor', 'title.json --type proposal --key ann --no-check')
  writeFileSync(path('twice.json'), '{"a":1,"a":2}')
  writeFileSync(path('wide.json'), '\ufeff{}', 'utf16le')
  writeFileSync(path('wide.key'), readFileSync(path('bob'), 'utf8'), 'utf16le')
  const readProtectedFiles = () => ['a.cbor', 'bob'].map((name) => readFileSync(path(name)))
  const before = readProtectedFiles()
  for (const [line, message] of [
    ['a.cbor -o out', 'already signed'],
    ['a.cbor --section /a -o out', '--section cannot change'],
    ['a.cbor --type proposal -o out', 'is a document'],
    ['title.json -o out', 'needs --type'],
    ['title.json --type propsal -o out', 'one of proposal'],
    ['twice.json --type proposal -o out', 'twice.json'],
    ['wide.json --type proposal -o out', 'wide.json is not valid UTF-8'],
    ['wide.key --type proposal --content-type text/plain -o out', 'secret key'],
    ['bob --type proposal -o out', 'secret key'],
    ['title.json --type proposal --revoke all -o out', 'needs --update'],
    ['title.json --update a.cbor --at 2020-01-01T00:00:00Z -o out', 'is not after'],
    ['title.json --type proposal -o a.cbor', '--force'],
    ['title.json --type proposal -o bob --force', 'never overwritten'],
  ] as const)
    expect(await run(`doc sign ${line} --key ann`)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(message),
    })
  expect(existsSync(path('out'))).toBe(false)
  expect(readProtectedFiles()).toEqual(before)
})

it('warns that an update changes from a layout in which parameters are optional', async () => {
  const { path, run } = createWorkspace()
  writeFileSync(path('old.cbor'), buildDocument({ type: DOCUMENT_TYPES.proposal.array, payload: {} }).bytes)
  const { status, stderr } = await run('doc sign title.json --update old.cbor --key ann -o new.cbor')
  expect({ status, stderr }).toEqual({ status: 0, stderr: expect.stringContaining('need --parameters') })
})

it('neither publishes nor overwrites an edited key, a certificate key or a store', async () => {
  const { path, run } = createWorkspace()
  writeFileSync(path('commented'), `// Bob\n${readFileSync(path('bob'), 'utf8')}`)
  await run('key new committee --certificate')
  await (await openStore(path('store'))).close()
  for (const name of ['commented', 'committee', 'store']) {
    const bytesBefore = readFileSync(path(name))
    for (const [commandLine, message] of [
      [`doc sign ${name} --type proposal --content-type text/plain --key ann -o out`, 'must not be published'],
      [`doc sign title.json --type proposal --key ann -o ${name} --force`, 'never overwritten'],
      [`certificate new vote-tally public --vote-plan-id ${'1'.repeat(64)} -o ${name}`, 'never overwritten'],
    ] as const)
      expect(await run(commandLine)).toMatchObject({ status: 2, stderr: expect.stringContaining(message) })
    expect([existsSync(path('out')), readFileSync(path(name)).equals(bytesBefore)]).toEqual([false, true])
  }
})

it('keeps the permissions of an output file that it replaces', async () => {
  const { path, sign } = createWorkspace()
  writeFileSync(path('draft.cbor'), '', { mode: 0o600 })
  await sign('draft.cbor', 'title.json --type proposal --key ann --no-check --force')
  expect(statSync(path('draft.cbor')).mode & 0o777).toBe(0o600)
})

it('keeps revoked versions revoked in later versions, unless --no-revocations is given', async () => {
  const { sign } = createWorkspace()
  const update = (out: string, flags: string) => sign(out, `title.json --key ann --no-check ${flags}`)
  const first = await update('v1', '--type proposal')
  const second = await update('v2', '--update v1 --revoke v1')
  expect((await update('v3', '--update v2')).revocations).toEqual([first.ver])
  expect((await update('v4', '--update v3 --revoke v2 --revoke v1')).revocations).toEqual([first.ver, second.ver])
  expect((await update('v5', '--update v4 --no-revocations --revoke v2')).revocations).toEqual([second.ver])
  expect((await update('v6', '--update v5 --no-revocations')).revocations).toBeUndefined()
})

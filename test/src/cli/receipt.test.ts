import { createPublicKey, verify } from 'node:crypto'
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Decoder, decode, Encoder } from 'cbor-x'
import { describe, expect, it } from 'vitest'
import { withStoredFund } from '../../../src/fund/directory/stored-fund.ts'
import { runHorae } from '../../support/cli.ts'
import { createDeadlineSettings, createLiveDirectory } from '../../support/live-fund.ts'
import { writeFiles } from '../../support/project.ts'
import { startServer } from '../../support/serve.ts'
import { createPostgresStore, createSqliteStore } from '../../support/stores.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

/** Verifies a COSE_Sign1 without any of Horae's code, and returns its payload. */
function verifyIndependently(text: string | null, key: string) {
  const { tag, value } = decode(Buffer.from(text!, 'base64url'))
  const [header, , payload, signature] = value
  const signed = new Encoder({ tagUint8Array: false }).encode(['Signature1', header, Buffer.alloc(0), payload])
  const publicKey = createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x: key } })
  const algorithm = new Decoder({ mapsAsObjects: false }).decode(header).get(1)
  expect([tag, algorithm, verify(null, signed, publicKey, signature)]).toEqual([18, -8, true])
  return JSON.parse(String(payload))
}

it('every acknowledgement has a receipt, by one key on every node, and the secret stays in the store', async () => {
  const [{ directory, documents, configure }, store] = [createLiveDirectory(), await createPostgresStore()]
  const nodes = await Promise.all([startServer(directory, '--store', store), startServer(directory, '--store', store)])
  const [proposal, { key }] = [documents.proposal('ana'), await nodes[0].get('/fund')]
  const pendingAction = documents.action(documents.proposal('ben'), 'final')
  const responses = [
    await nodes[0].send('PUT', '/api/v1/document', proposal),
    await nodes[1].send('PUT', '/api/v1/document', proposal),
    await nodes[1].send('POST', '/api/draft/submit', pendingAction),
    await nodes[1].send('PUT', '/api/v1/document', documents.action(proposal, 'final', { by: 'mallory' })),
  ]
  expect(responses.map(({ status }) => status)).toEqual([201, 204, 202, 422])
  const [first, repeated, pending, rejected] = responses.map(({ headers }) => headers.get('horae-receipt'))
  const page = await nodes[1].get('/log?from=5&limit=2')
  for (const [index, text] of [first, pending].entries()) {
    const { cid, arrived, position, chain } = page.receipts[index]
    expect(verifyIndependently(text!, key)).toEqual({
      type: 'horae-receipt/1',
      fund: 'Live',
      cid,
      arrived,
      position,
      chain,
    })
  }
  const downloaded = await (await fetch(`${nodes[1].url}/api/draft/documents/${proposal.cid}/receipt`)).text()
  expect([repeated, downloaded.trim(), rejected]).toEqual([first, first, null])
  expect(verifyIndependently(page.signedHead, key)).toMatchObject({
    count: 7,
    chain: page.receipts[1].chain,
    completeThrough: page.completeThrough,
  })

  const outputs = await Promise.all(nodes.map(({ stop }) => stop()))
  configure(createDeadlineSettings(Date.now()))
  const closed = await startServer(directory, '--store', store)
  await closed.put(documents.proposal('late'))
  const { signedDecisions, decisions, receipts } = await closed.get('/log')
  expect(verifyIndependently(signedDecisions[0], key)).toMatchObject({
    ...decisions[0],
    count: 8,
    chain: receipts[7].chain,
  })

  const exportDirectory = createTempDirectory()
  outputs.push(
    await runHorae(['export', exportDirectory, '--store', store]),
    await runHorae(['kv', 'ls', '--store', store]),
  )
  const secret = Buffer.from((await withStoredFund(store, ({ signatures }) => signatures.readSecret()))!)
  const files = readdirSync(exportDirectory).flatMap((name) =>
    name.endsWith('.json') ? readFileSync(join(exportDirectory, name), 'utf8') : [],
  )
  const all = JSON.stringify([outputs, files, await closed.get('/settings'), await closed.get('/operations')])
  expect(all).toContain(signedDecisions[0])
  for (const form of ['hex', 'base64url'] as const) expect(all).not.toContain(secret.toString(form))
})

describe('receipt verify', () => {
  it('reports whether a receipt holds and its document counted, on a server and in an export', async () => {
    const [{ directory, documents, configure }, store] = [
      createLiveDirectory(createDeadlineSettings(Date.now() + 3_600_000)),
      await createSqliteStore(),
    ]
    const [proposal, late] = [documents.proposal('ana'), documents.proposal('ben')]
    const pendingAction = documents.action(documents.proposal('cho'), 'final')
    const cwd = writeFiles(createTempDirectory(), {
      'ana.cbor': proposal.bytes,
      'held.cbor': pendingAction.bytes,
      'late.cbor': late.bytes,
    })
    const run = (...args: string[]) => runHorae(args, { cwd })
    const verifyReceipt = async (file: string, fund: string) => {
      const { status, stdout, stderr } = await run('receipt', 'verify', file, '--fund', fund)
      return `${status} ${(stdout.split('\n\n').at(-1) || stderr).replaceAll('\n', ' ')}`
    }
    await (await startServer(directory, '--store', store)).stop()
    await run('export', 'before', '--store', store)
    const open = await startServer(directory, '--store', store)
    expect((await run('doc', 'send', open.url, 'ana.cbor', 'held.cbor')).stdout).toContain('receipt: ana.receipt')
    await run('doc', 'send', open.url, 'ana.cbor', 'held.cbor')
    expect(readdirSync(cwd).filter((name) => name.endsWith('.receipt'))).toEqual([
      'ana.receipt',
      'held.2.receipt',
      'held.receipt',
    ])
    expect(await verifyReceipt('ana.receipt', open.url)).toMatch(/^0 The receipt holds.*will count/)
    await open.stop()

    const elsewhere = { name: 'other', at: new Date(), parameters: proposal.template[0]!.id }
    configure({ deadlines: [elsewhere, ...createDeadlineSettings(Date.now()).deadlines] })
    const closed = await startServer(directory, '--store', store, '--backdate')
    await run('doc', 'send', closed.url, 'late.cbor', '--receipts', 'kept')
    await run('export', 'out', '--store', store)
    for (const fund of [closed.url, 'out']) {
      expect(await verifyReceipt('ana.receipt', fund)).toMatch(
        /^0 The receipt holds.*counted: .*in time for the deadline "close"\./,
      )
      expect(await verifyReceipt('held.receipt', fund)).toMatch(/^0 The receipt holds.*has not counted: it waits/)
      expect(await verifyReceipt('kept/late.receipt', fund)).toMatch(
        /^0 The receipt holds.*did not count. It is too late/,
      )
    }
    expect(await verifyReceipt('ana.receipt', 'before')).toMatch(/^1 .*DOES NOT HOLD.*older than the receipt/)
    expect(await verifyReceipt('ana.receipt', directory)).toMatch(/^2 .*is not an export/)

    const text = readFileSync(join(cwd, 'ana.receipt'), 'utf8').trim()
    const bytes = Buffer.from(text, 'base64url')
    const formsByResult = {
      '0': [bytes, bytes.toString('hex'), `\ufeff${text}\r\n`, `HTTP/1.1 201\r\nHorae-Receipt: ${text}\r\n`],
      '1 .*signature is invalid': [
        Buffer.from(bytes.toString('latin1').replace('"position":5', '"position":4'), 'latin1'),
      ],
      '2 .*not a receipt': ['', text.slice(0, 99), proposal.bytes, Buffer.from(`\ufeff${text}\r\n`, 'utf16le')],
    }
    for (const [expected, forms] of Object.entries(formsByResult))
      for (const form of forms) {
        writeFileSync(join(cwd, 'form'), form)
        expect(await verifyReceipt('form', closed.url)).toMatch(new RegExp(`^${expected}`))
      }

    const replayWith = async (change: object) => {
      const copy = createTempDirectory()
      cpSync(join(cwd, 'out'), copy, { recursive: true })
      const digests = JSON.parse(readFileSync(join(copy, 'horae-digests.json'), 'utf8'))
      writeFiles(copy, { 'horae-digests.json': JSON.stringify({ ...digests, ...change }) })
      const { stdout, stderr } = await run('decide', copy)
      return stdout + stderr + (await verifyReceipt('ana.receipt', copy))
    }
    expect(await replayWith({})).toMatch(/log is signed with the key.*has signed this digest.*"close"\. That alone/s)
    expect(await replayWith({ signedDecisions: [] })).toMatch(
      /has NOT signed this digest.*No signed decision settles that/s,
    )
    const withEarlyHead = await replayWith({ signedHead: (await closed.get('/log?limit=0')).signedHead })
    expect([/is signed with/.test(withEarlyHead), /covers only 0 of/.test(withEarlyHead)]).toEqual([false, true])

    const { arrived } = await closed.get(`/documents/${proposal.cid}`)
    const redate = (file: string) => (copy: string) =>
      writeFileSync(
        join(copy, file),
        readFileSync(join(copy, file), 'utf8').replace(arrived, '2099-01-01T00:00:00.000Z'),
      )
    const tampering = {
      'was dropped': (copy: string) => rmSync(join(copy, `documents/${proposal.cid}.cbor`)),
      're-dated': redate('horae-log.json'),
      'receipts.json dates': redate('receipts.json'),
    }
    for (const [expectedText, tamper] of Object.entries(tampering)) {
      const copy = createTempDirectory()
      cpSync(join(cwd, 'out'), copy, { recursive: true })
      tamper(copy)
      expect(await verifyReceipt('ana.receipt', copy)).toMatch(new RegExp(`^1 .*DOES NOT HOLD.*${expectedText}`))
    }
  })
})

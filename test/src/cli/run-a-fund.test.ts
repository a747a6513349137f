import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { createKeyFile } from '../../../src/documents/files/key-file.ts'
import { readDocument } from '../../../src/signed-doc.ts'
import { runHorae } from '../../support/cli.ts'
import { root } from '../../support/project.ts'
import { startServer } from '../../support/serve.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

it('the commands of "Run a fund" reach a final proposal in five steps, and then a replayed decision', async () => {
  const page = readFileSync(join(root, 'docs/run-a-fund.md'), 'utf8')
  const lines = [...page.matchAll(/^```sh\n(.*?)\n```/gms)].flatMap(([, block]) => block!.split('\n'))
  const cwd = createTempDirectory()
  let server
  let printed = ''
  for (const [index, line] of lines.entries()) {
    const [program, ...args] = line.replace('http://127.0.0.1:7878', server?.url).split(' ')
    expect(program).toBe('horae')
    if (args[0] === 'serve') {
      await server?.stop()
      server = await startServer(join(cwd, args[1]!), '--store', join(cwd, '.horae/store.db'), ...args.slice(2))
    } else {
      const { status, stdout, stderr } = await runHorae(args, { cwd })
      expect([status, stderr], line).toEqual([0, expect.not.stringContaining('warning')])
      printed += stdout
    }
    if (index === 5) expect((await server.get('/fund')).counts).toEqual({ final: 1 })
  }
  expect(printed).toContain(`1 proposal: 1 final\n  digest ${(await server.get('/fund')).deadlines[0].digest}`)
  expect(printed).toContain('The document counted')
})

async function createFund() {
  const cwd = createTempDirectory()
  const run = (line: string) => runHorae(line.split(' '), { cwd })
  const { admin } = JSON.parse((await run('fund new f --json')).stdout)
  const [, bob] = ['ann', 'bob'].map((name) => createKeyFile(join(cwd, name), 'cardano').shortId)
  const read = (file: string) => readDocument(readFileSync(join(cwd, file)))
  /** Returns the warnings. */
  const sign = async (out: string, line: string) => {
    const { status, stderr } = await run(`doc sign f/samples/${line} -o ${out}`)
    expect(status, stderr).toBe(0)
    return stderr
  }
  return { cwd, run, read, sign, admin, bob }
}

it('fund new keeps the key private and outside the directory, and overwrites nothing', async () => {
  const { cwd, run, admin, bob } = await createFund()
  expect(statSync(join(cwd, 'f-admin.key')).mode & 0o777).toBe(0o600)
  for (const [line, message] of [
    ['new f', 'is not empty'],
    ['new g --key g/keys/a', 'is inside g'],
    ['new g --deadline 2020-01-01T00:00:00Z', 'has passed'],
    ['new g --deadline 2999-01-01T00:00:00', 'has no time zone'],
    ['new g --moderator nobody', 'is neither a key file nor a Catalyst ID'],
    ['deadline f submision now', 'did you mean "submission"'],
  ])
    expect(await run(`fund ${line}`), line).toMatchObject({ status: 2, stderr: expect.stringContaining(message!) })
  expect(readdirSync(cwd).filter((file) => file.endsWith('.key'))).toEqual(['f-admin.key'])
  await run('fund new g --key f-admin.key --moderator bob --name Wells --deadline 2999-01-01T01:00:00+01:00')
  expect(JSON.parse(readFileSync(join(cwd, 'g/fund.json'), 'utf8'))).toEqual({
    name: 'Wells',
    admins: [admin],
    moderators: [bob],
    deadlines: [{ name: 'submission', at: '2999-01-01T00:00:00.000Z' }],
  })
  expect(await run('decide g --strict')).toMatchObject({ status: 0, stderr: '' })
})

it('doc sign fills in links from a directory, a server or the referenced documents, and never guesses a category', async () => {
  const { cwd, run, read, sign, bob } = await createFund()
  writeFileSync(join(cwd, 'f/samples/water.json'), '{"title": "Water"}')
  // A rejected category is not a candidate.
  expect(await sign('f/forged.cbor', 'water.json --type category-parameters --fund f --key ann')).toContain(
    'rejected: role',
  )
  expect(await sign('a', 'proposal.json --type proposal --fund f --key ann --collaborator bob')).toBe('')
  expect(read('a')).toMatchObject({
    parameters: [{ cid: read('f/category.cbor').cid }],
    collaborators: [{ shortId: bob }],
  })

  await sign('f/water.cbor', 'water.json --type category-parameters --fund f --key f-admin.key --no-check')
  await sign(
    'f/form.cbor',
    'proposal-form.json --type proposal-form-template --parameters f/water.cbor --key f-admin.key --no-check',
  )
  const { url } = await startServer(join(cwd, 'f'))
  expect(await run(`doc sign f/samples/proposal.json --type proposal --fund ${url} --key ann -o b`)).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/give --parameters .*\n.*General\n.*Water\n$/),
  })
  expect(await sign('b', `proposal.json --type proposal --fund ${url} --parameters water --key ann`)).toBe('')
  expect(read('b').template).toMatchObject([{ cid: read('f/form.cbor').cid }])
  expect(await sign('c', `comment.json --type proposal-comment --ref b --fund ${url} --key bob`)).toBe('')
  expect(await sign('d', 'comment.json --type proposal-comment --reply c --key ann')).toBe('')
  expect(await sign('e', 'final.json --type proposal-moderation-action --ref b --key bob --fund f')).toMatch(
    /^[^\n]*e will have no effect[^\n]*\n$/,
  )
  await sign('soil', 'water.json --type category-parameters --fund f --key f-admin.key --no-check')
  expect(await sign('g', 'proposal.json --type proposal --fund f --parameters soil --key ann')).toBe('')
  expect(await run(`doc send ${url} e d c b a`)).toMatchObject({ status: 0 })
})

it('doc sign warns only of definite problems, and doc send prints each verdict', async () => {
  const { cwd, run, read, sign } = await createFund()
  const server = await startServer(join(cwd, 'f'), '--require-token')
  const links = '--type proposal --template f/proposal-form.cbor --parameters f/category.cbor'
  // The campaign that links the form to the category is not available locally.
  expect(await sign('idea', `proposal.json ${links} --key ann`)).toBe('')
  expect(await sign('invalid', `final.json ${links} --key ann`)).toMatch(/invalid will be rejected: payload: .*"title"/)
  expect(await sign('bare', 'proposal.json --type proposal --key ann')).toContain(
    'needs template; --fund fills in template and parameters',
  )
  expect(
    await sign('ahead', `proposal.json ${links} --key ann --fund ${server.url} --at 2999-01-01T00:00:00Z`),
  ).toContain('ver-future')
  expect(await sign('foreign', 'final.json --type proposal-submission-action --ref idea --key bob')).toContain(
    'unless a later version lists its signer: not-owner',
  )
  await sign('final', 'final.json --type proposal-submission-action --ref idea --key ann --no-check')

  const send = (line: string) => run(`doc send ${server.url}/#/check ${line}`)
  expect(await send('idea')).toMatchObject({ status: 2, stdout: expect.stringMatching(/NO VERDICT.*401.*pass --key/s) })
  expect(await send('idea absent --key ann')).toMatchObject({ status: 2, stdout: '' })
  expect(await send('final --key ann')).toMatchObject({ status: 1, stdout: expect.stringContaining('final: PENDING') })
  const { status, stdout } = await send('final foreign idea invalid ann --key ann --key bob --json')
  expect(status).toBe(1)
  expect(JSON.parse(stdout)).toMatchObject([
    { file: 'final', status: 'accepted', cid: read('final').cid },
    { file: 'foreign', status: 'rejected', problems: [{ code: 'not-owner' }] },
    { file: 'idea', status: 'accepted' },
    { file: 'invalid', status: 'rejected', problems: [{ code: 'payload' }] },
    { file: 'ann', status: 'unsent', cid: null },
  ])
  expect((await server.get('/fund')).documents.received).toBe(9)

  await run('fund deadline f submission now')
  const closed = await startServer(join(cwd, 'f'))
  expect(await run(`doc send ${closed.url} idea`)).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/^idea: TOO LATE.*\n.*deadline "submission"/),
  })
})

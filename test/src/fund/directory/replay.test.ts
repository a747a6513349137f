import { cpSync, readFileSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { decideFund } from '../../../../src/fund/directory/decide.ts'
import { exportFund } from '../../../../src/fund/directory/export.ts'
import { TestDocuments } from '../../../../src/testing.ts'
import { runHorae } from '../../../support/cli.ts'
import { CLOSE, createIdCollision, startKitFund } from '../../../support/kit-fund.ts'
import { writeFiles } from '../../../support/project.ts'
import { createSqliteStore } from '../../../support/stores.ts'
import { createTempDirectory } from '../../../support/temp-directory.ts'

it('a replay exits 1 and names the deadline if the export was altered', async () => {
  const store = await createSqliteStore()
  const { fund, documents, send, put, decided } = await startKitFund({}, { store })
  const proposal = documents.proposal('a', {}, { collaborators: ['absent'] })
  const [rejected, invalid] = [documents.action(proposal, 'hide'), documents.proposal('b', 5)]
  const final = documents.action(proposal, 'final')
  await put(rejected)
  await send([invalid, proposal, final])
  await decided(proposal)
  const digest = (await fund.decisions())[0]!.digest
  const exportPath = join(createTempDirectory(), 'export')
  await exportFund(store, exportPath)

  const edit = (file: string, change: (text: string) => string | Buffer) => (directory: string) =>
    writeFiles(directory, { [file]: change(readFileSync(join(directory, file), 'utf8')) })
  const remove = (file: string) => (directory: string) => rmSync(join(directory, file))
  const decide = (change: (directory: string) => unknown) => {
    const directory = createTempDirectory()
    cpSync(exportPath, directory, { recursive: true })
    change(directory)
    return runHorae(['decide', directory, '--json'])
  }
  const delayArrival = (text: string) => text.replace(/00:00:00\.004Z/, '00:00:09.000Z')
  const alterations: [(directory: string) => unknown, string][] = [
    [
      edit('fund.json', (text) => text.replace('unanimous', 'opt-in')),
      `DISAGREES on the deadline "close": the live fund reached ${digest}`,
    ],
    [edit('fund.json', (text) => text.replace('"close"', '"other"')), 'and the replay no digest'],
    [edit('fund.json', (text) => text.replace(CLOSE.slice(0, 13), '2030-01-01T04')), 'DISAGREES'],
    [remove(`documents/${final.cid}.cbor`), `${final.cid} is missing`],
    [remove(`documents/${invalid.cid}.cbor`), `${invalid.cid} is missing`],
    [remove(`expired/${rejected.cid}.bin`), `${rejected.cid} is missing`],
    [edit(`documents/${invalid.cid}.cbor`, () => 'other bytes'), `${invalid.cid} is missing or altered`],
    [
      edit('horae-log.json', (text) => text.replace(new RegExp(`.*${invalid.cid}.*\n`), '')),
      'are not those that were exported',
    ],
    [edit('receipts.json', delayArrival), 'receipts.json dates'],
    [remove('horae-log.json'), 'horae-log.json is missing'],
    [
      (directory) => ['log', 'digests'].map((name) => remove(`horae-${name}.json`)(directory)),
      'horae-log.json is missing',
    ],
    [remove('horae-digests.json'), 'horae-digests.json is missing'],
  ]
  for (const [change, expectedMessage] of alterations) {
    const { status, stderr } = await decide(change)
    expect([status, stderr], expectedMessage).toEqual([1, expect.stringContaining(expectedMessage)])
    expect(stderr, expectedMessage).toContain('deadline "close"')
  }

  const equivalent = await decide((directory) => {
    renameSync(join(directory, `documents/${final.cid}.cbor`), join(directory, 'Final.CBOR'))
    edit('horae-log.json', (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`))(directory)
  })
  expect(equivalent).toMatchObject({ status: 0, stderr: '' })
  expect(JSON.parse(equivalent.stdout).deadlines).toMatchObject([{ digest }])
  expect(await decide(edit('horae-log.json', (text) => text.replace(/"size":\d+/, '"size":"big"')))).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/horae-log.json: receipts\[0\].size: "big" must be a whole number/),
  })
})

it('an export of format 1 is validated under its own rules version, and the same files in a plain directory under the current one', async () => {
  const documents = new TestDocuments({ now: () => 0 })
  const rejected = documents.proposal('a', 5)
  const all = [...documents.setup, documents.proposal('a'), rejected]
  const colliding = createIdCollision(rejected, all.at(-2))
  const files = [...all, colliding].map(({ cid, bytes }) => [`documents/${cid}.cbor`, bytes] as const)
  const receipts = Object.fromEntries(files.map(([file], index) => [file, new Date(index)]))
  const decideStatus = async (settings: object) => {
    const directory = writeFiles(createTempDirectory(), {
      ...Object.fromEntries(files),
      'receipts.json': JSON.stringify(receipts),
      'fund.json': JSON.stringify({ admins: [documents.admin.shortId], ...settings }),
    })
    return (await decideFund(directory)).documents.find(({ cid }) => cid === colliding.cid)?.status
  }
  const exported = {
    moderators: [],
    deadlines: [],
    collaborators: 'unanimous',
    keys: {},
    registration: 'open',
    trusted: [],
  }
  expect([await decideStatus(exported), await decideStatus({})]).toEqual(['accepted', 'rejected'])
})

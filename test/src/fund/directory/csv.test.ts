import * as fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { createExampleFund } from '../../../../examples/fund/scenario.ts'
import { writeFund } from '../../../../examples/fund/write.ts'
import { formatCsvLines } from '../../../../src/fund/directory/csv.ts'
import { runHorae } from '../../../support/cli.ts'
import { createTempDirectory } from '../../../support/temp-directory.ts'

const HEADER = '\ufeffdeadline,at,id,ver,title,status,reason,author,collaborators,waitingOn,digest\r\n'
const proposal = {
  id: 'i',
  ver: 'v',
  status: 'final',
  reason: null,
  author: 'a',
  collaborators: ['b', 'c'],
  waitingOn: [],
}
const createDeadline = (title, digest = 'd') => ({ name: 'n', at: 't', digest, proposals: [{ ...proposal, title }] })
const formatRow = (title) => [...formatCsvLines([createDeadline(title)])][1]
const parseCells = (row) => [...row.matchAll(/"((?:[^"]|"")*)"/g)].map(([, cell]) => cell.replaceAll('""', '"'))

describe('the CSV result', () => {
  it('has a header, and rows for decided deadlines only', () => {
    expect([...formatCsvLines([createDeadline('x', null), createDeadline('Café, "日本"')])]).toEqual([
      HEADER,
      '"n","t","i","v","Café, ""日本""","final","","a","b c","","d"\r\n',
    ])
  })

  it.each(['=1+1', '+1', '-1', '@A1', '  =1', '\u00a0=1', '\u200b=1', '\ufeff=1', '＝1', '"=1'])(
    'marks %j as text',
    (title) => expect(parseCells(formatRow(title))[4]).toBe(`'${title}`),
  )

  it.each([
    ['a;=1; +2', "a;'=1;' +2"],
    ['\t=1\r\n\x1b[2J\x9b', '\\u0009=1\\u000d\\u000a\\u001b[2J\\u009b'],
    ['a-b = c; d', 'a-b = c; d'],
  ])('writes %j as %j', (title, cell) => expect(parseCells(formatRow(title))[4]).toBe(cell))

  it('keeps any text in its cell, with no formula for a comma or a semicolon as separator', async () => {
    const text = fc.string({ unit: fc.constantFrom(...'=+-@;," \t\r\n\x1b\u200ba1') })
    await fc.assert(
      fc.property(text, (name) => {
        const all = { ...proposal, title: name, author: name, reason: name, waitingOn: [name] }
        const [, row] = formatCsvLines([{ ...createDeadline(''), name, proposals: [all] }])
        expect(row).toMatch(/^\P{Cc}*\r\n$/u)
        expect(parseCells(row)).toHaveLength(11)
        for (const cell of parseCells(row).flatMap((whole) => whole.split(';')))
          expect(cell).not.toMatch(/^[\s"\u200b]*[-=+@]/)
      }),
      { seed: 5, numRuns: 300 },
    )
  })

  it('comes from decide --csv with the proposals and digests of the JSON report', async () => {
    const directory = createTempDirectory()
    writeFund(directory, createExampleFund())
    const [csv, json] = await Promise.all(['--csv', '--json'].map((flag) => runHorae(['decide', directory, flag])))
    const expected = JSON.parse(json.stdout).deadlines.flatMap(({ name, at, digest, proposals }) =>
      proposals.map(({ id, status }) => [name, at, id, status, digest]),
    )
    const rows = csv.stdout.split('\r\n').slice(1, -1).map(parseCells)
    const headerWithNotes = HEADER.replace('\r\n', ',notes\r\n')
    expect([csv.status, csv.stderr, csv.stdout.startsWith(headerWithNotes)]).toEqual([0, '', true])
    expect(rows.length).toBeGreaterThan(5)
    expect(rows.map((row) => [0, 1, 2, 5, 10].map((index) => row[index]))).toEqual(expected)
  })

  it('cannot be combined with --json', async () => {
    const { status, stdout, stderr } = await runHorae(['decide', createTempDirectory(), '--csv', '--json'])
    expect([status, stdout]).toEqual([2, ''])
    expect(stderr).toMatch(/--csv.*--json/)
  })
})

import { expect, it } from 'vitest'
import { TestDocuments } from '../../../../src/testing.ts'
import { writeFiles } from '../../../support/project.ts'
import { startServer } from '../../../support/serve.ts'
import { createTempDirectory } from '../../../support/temp-directory.ts'

it('every response lists which deadlines an accepted document missed, and whether any is left', async () => {
  const documents = new TestDocuments({ now: () => Date.parse('2020-01-01') })
  const [brand, campaign, category] = documents.setup as any
  const [by, payload] = [documents.admin, {}]
  const [open, untouched] = [
    documents.sign({ type: 'category-parameters', by, payload, parameters: campaign }),
    documents.sign({ type: 'campaign-parameters', by, payload, parameters: brand }),
  ]
  const [closed, second, free] = [category, open, untouched].map((parameters) =>
    documents.proposal('a', {}, { parameters }),
  ) as any
  const missing = documents.proposal('b')
  const [inTime, waited] = [documents.action(closed, 'final'), documents.action(missing, 'final')]
  const deadlines = [
    { name: 'första', at: '2021-01-01T00:00:00Z', parameters: campaign.id },
    { name: 'second', at: '2999-01-01T00:00:00Z', parameters: open.id },
  ]
  const files = [...documents.setup, open, untouched, closed, second, free, inTime, waited]
  const server = await startServer(
    writeFiles(createTempDirectory(), {
      ...Object.fromEntries(files.map(({ cid, bytes }) => [`${cid}.cbor`, bytes])),
      'fund.json': JSON.stringify({ admins: [by.shortId], deadlines }),
    }),
  )
  const cases: [string, any, boolean | undefined][] = [
    ['in time, resubmitted', inTime, undefined],
    ['a comment', documents.comment('c', closed), undefined],
    ['under no deadline', documents.action(free, 'final'), undefined],
    ['with a deadline left', documents.action(second, 'final'), false],
    ['an action', documents.action(closed, 'draft'), true],
    ['a moderation', documents.moderation('m', closed, 'hide'), true],
    ['a proposal', missing, true],
    ['in time, but its dependency was late', waited, true],
  ]
  for (const [name, document, late] of cases) {
    const post = async (path: string) => (await server.send('POST', `/api/draft/${path}`, document)).json()
    const responses = [await post('check'), await post('submit'), await server.get(`/documents/${document.cid}`)]
    for (const response of responses)
      expect([response.status, response.late, response.missed], name).toEqual([
        'accepted',
        late,
        late === undefined ? undefined : ['första'],
      ])
    const { headers } = await server.send('PUT', '/api/v1/document', document)
    expect([headers.get('horae-late'), headers.get('horae-missed')], name).toEqual(
      [true, false].map((isLate) => (isLate === late ? 'f%C3%B6rsta' : null)),
    )
  }
})

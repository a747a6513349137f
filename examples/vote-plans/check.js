// horae build examples/vote-plans/main.ts && node --test examples/vote-plans/check.js
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { test } from 'node:test'
import { decode } from 'horae/certificate'
import certificates from 'horae/certificate/extension'
import { startFund, TestDocuments } from 'horae/testing'

test('puts each final proposal, and no other, into a vote plan', async () => {
  const fund = await startFund(
    { deadlines: [{ name: 'close', at: '2030-01-02T00:00:00Z' }] },
    { beside: [new URL('dist/vote-plans.wasm', import.meta.url)], extensions: [certificates] },
  )
  const documents = new TestDocuments(fund)
  const [draft, ...finals] = Array.from({ length: 261 }, () => documents.proposal('author'))
  await fund.submit([...documents.setup, draft, ...finals, ...finals.map((one) => documents.action(one, 'final'))])
  assert.equal(await fund.key('plans/close'), undefined)

  await fund.advance('1d')
  await fund.restart()

  const plans = JSON.parse(await fund.key('plans/close')).map((text) => decode(text).fields.proposals)
  assert.deepEqual(
    plans.map(({ length }) => length),
    [255, 5],
  )
  assert.deepEqual(
    plans.flat().map(({ externalId }) => externalId),
    finals.map(({ bytes }) => createHash('sha256').update(bytes).digest('hex')),
  )
  assert.equal(fund.messages.length, 2)
})

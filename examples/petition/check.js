// horae build examples/petition/main.ts && node --test examples/petition/check.js
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { startApp, TestDocuments } from 'horae/testing'

test('counts each person once', async () => {
  const app = await startApp(new URL('dist/petition.wasm', import.meta.url))
  const documents = new TestDocuments(app)
  const support = (by) => documents.sign({ type: 'proposal-comment', by, payload: { agree: true } })

  const verdicts = await app.submit([support('first'), support('second'), support('first'), Buffer.from('junk')])

  assert.deepEqual(
    verdicts.map(({ problems }) => problems[0]?.code),
    [undefined, undefined, 'signed-already', 'malformed'],
  )
  assert.equal(await app.key('supporters'), 2n)
})

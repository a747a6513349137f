// examples/c/build.sh && node --test examples/c/check.js
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { startApp } from 'horae/testing'

const component = new URL('dist/chimes.wasm', import.meta.url)

test('chimes every hour, and counts on after a restart', async () => {
  const app = await startApp(component, { from: '2030-01-01T00:00:00Z' })
  await app.advance('2h')
  await app.restart({ downtime: '150m' })
  assert.deepEqual(app.messages, ['chime 1 at 01:00', 'chime 2 at 02:00', 'chime 3 at 04:00'])
  assert.equal(await app.key('chimes'), 3n)
})

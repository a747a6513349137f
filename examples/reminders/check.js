// horae build examples/reminders/main.ts && node --test examples/reminders/check.js
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { startApp } from 'horae/testing'

const component = new URL('dist/reminders.wasm', import.meta.url)

test('reminds three times a month', async () => {
  const app = await startApp(component, { from: '2030-01-01T00:00:00Z' })
  await app.advance('1y')
  assert.equal(await app.key('reminders sent'), 36n)
})

test('keeps nagging after downtime', async () => {
  const app = await startApp(component, { from: '2030-01-01T00:00:00Z' })
  await app.advance('12h')
  await app.restart({ downtime: '1w' })
  await app.advance('1w')
  assert.deepEqual(app.messages, ['The rent is due today', 'Have you paid the rent?', 'Have you paid the rent?'])
})

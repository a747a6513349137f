// horae build examples/invoices/main.ts && node --test examples/invoices/check.js
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { startApp } from 'horae/testing'

const component = new URL('dist/invoices.wasm', import.meta.url)
const env = { WEBHOOK: 'https://billing.example/hook' }
const put = (app, id, due, zone) => app.fetch(`/invoices/${id}`, { method: 'PUT', json: { due, zone } })
const statusOf = async (app, id) => (await (await app.fetch(`/invoices/${id}`)).json()).status
const tries = (app, context) => app.sent.filter((request) => request.context === context)
const times = (requests) => requests.map(({ time }) => time.toISOString().slice(5, 16))

test('a month, with a change of clocks, a failing webhook and a restart', async () => {
  let down = false
  const app = await startApp(component, { from: '2030-03-05T12:00:00Z', env, outbox: () => (down ? 503 : 200) })
  assert.equal((await put(app, 'paris', '2030-04-04T12:00:00Z', 'Europe/Paris')).status, 201)
  assert.equal((await put(app, 'york', '2030-04-04T12:00:00Z', 'America/New_York')).status, 201)

  // New York's clocks go forward on 10 March, and Paris's on the 31st.
  await app.runUntil('2030-03-11T00:00:00Z')
  assert.deepEqual(times(tries(app, 'remind/york')).slice(-2), ['03-09T14:00', '03-10T13:00'])
  await app.fetch('/invoices/york/paid', { method: 'POST' })
  await app.runUntil('2030-04-04T11:00:00Z')
  assert.deepEqual(times(tries(app, 'remind/paris')).slice(24, 26), ['03-30T08:00', '03-31T07:00'])

  down = true
  await app.advance('2h')
  assert.equal(await statusOf(app, 'paris'), 'late')
  down = false
  await app.restart({ downtime: '3h' })
  assert.equal(await statusOf(app, 'paris'), 'reported')

  await app.advance('7d')
  const late = tries(app, 'late/paris')
  assert.deepEqual([times(late)[0], times(late).at(-1)], ['04-04T12:00', '04-04T16:00'])
  assert.ok(late.length > 10)
  assert.equal(new Set(late.map(({ headers }) => headers['idempotency-key'])).size, 1)
  assert.deepEqual(JSON.parse(late[0].body), { event: 'late', id: 'paris', due: '2030-04-04T12:00:00Z' })
  assert.deepEqual(
    ['remind/paris', 'remind/york', 'late/york'].map((context) => tries(app, context).length),
    [30, 6, 0],
  )
  assert.deepEqual([await app.timers(), await app.outbox(), app.messages], [[], [], []])
  assert.deepEqual(await (await app.fetch('/invoices?after=paris')).json(), ['york'])
})

test('a bad invoice is refused, and leaves nothing', async () => {
  const app = await startApp(component, { env })
  for (const [due, zone, fault] of [
    ['2030-04-04', 'UTC', /RFC 3339/],
    ['2030-04-04T12:00:00Z', 'Paris', /"Paris" is not an IANA zone/],
  ]) {
    const response = await put(app, 'bad', due, zone)
    assert.equal(response.status, 400)
    assert.match((await response.json()).error, fault)
  }
  assert.deepEqual([await app.timers(), await app.keys()], [[], {}])
  assert.equal((await app.fetch('/invoices/bad')).status, 404)
})

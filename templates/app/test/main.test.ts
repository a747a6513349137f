import { startApp } from 'horae/testing'
import { expect, onTestFinished, test } from 'vitest'

test('calls the webhook at the deadline, and retries until it succeeds', async () => {
  const statuses = [503, 200]
  const app = await startApp('dist/my-app.wasm', {
    from: '2030-01-01T00:00:00Z',
    env: { WEBHOOK: 'https://example.com/hook' },
    outbox: () => statuses.shift(),
  })
  onTestFinished(() => app.close())

  const response = await app.fetch('/deadlines/tax', { method: 'PUT', body: '2030-01-31T09:00:00Z' })
  expect(await response.text()).toBe('waiting\n')
  await app.advance('30d')
  expect(app.sent).toEqual([])

  await app.restart({ downtime: '1d' })
  await app.advance('1s')
  expect(app.sent.map(({ body }) => body)).toEqual(['tax', 'tax'])
  expect(await app.key('tax')).toBe('the webhook responded with 200')
})

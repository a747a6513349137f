import { once } from 'node:events'
import { createServer, type RequestListener } from 'node:http'
import type { AddressInfo } from 'node:net'
import { expect, it, onTestFinished } from 'vitest'
import { fetchWithLimits } from '../../../src/server/client.ts'

const LIMITS = { maxBytes: 100, timeoutMs: 60_000 }

async function startHttpServer(listener: RequestListener) {
  const server = createServer(listener).listen(0, '127.0.0.1')
  onTestFinished(() => server.close().closeAllConnections())
  await once(server, 'listening')
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`
}

it.each<[string, RequestListener]>([
  ['headers', () => {}],
  ['body', (_, response) => response.write('x')],
])('times out while waiting for the %s, with no cause that would trigger a retry', async (_, listener) => {
  const error = await fetchWithLimits(await startHttpServer(listener), { ...LIMITS, timeoutMs: 300.4 }).catch(
    (error) => error,
  )
  expect([error.message, error.cause]).toEqual(['the server did not respond within 300 ms', undefined])
})

it('sets the cause of a network error', async () => {
  const url = await startHttpServer((request) => request.socket.destroy())
  await expect(fetchWithLimits(url, LIMITS)).rejects.toMatchObject({ cause: expect.any(Error) })
})

it("rejects with the reason of the caller's signal", async () => {
  const [controller, reason] = [new AbortController(), new Error('stopped')]
  const url = await startHttpServer(() => controller.abort(reason))
  await expect(fetchWithLimits(url, { ...LIMITS, signal: controller.signal })).rejects.toBe(reason)
})

it('closes the connection of a redirect whose body never ends', async () => {
  const { promise: closed, resolve } = Promise.withResolvers()
  const url = await startHttpServer((_, response) => response.on('close', resolve).writeHead(302).write('x'))
  await expect(fetchWithLimits(url, LIMITS)).rejects.toThrow('redirect')
  await closed
})

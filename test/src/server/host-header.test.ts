import { once } from 'node:events'
import { connect } from 'node:net'
import { text } from 'node:stream/consumers'
import { expect, it, onTestFinished } from 'vitest'
import { createAdmin } from '../../../src/server/admin.ts'
import { startListening, stopListening } from '../../../src/server/listen.ts'
import { startLiveService } from '../../support/service.ts'

/** Returns a function that requests `path` with the given Host header, or with none, and returns the status. */
async function startAdminPort(address: string, listenHost = address) {
  const { app } = await startLiveService()
  const { server } = await createAdmin(app, () => {}, listenHost)
  onTestFinished(() => stopListening(server))
  const port = Number(new URL(await startListening(server, { port: 0, host: address })).port)
  return async (host: string | undefined, path = '/api/draft/operations', extraHeaders = '') => {
    const socket = connect(port, address === '0.0.0.0' ? '127.0.0.1' : address)
    await once(socket, 'connect')
    socket.write(`GET ${path} HTTP/1.0\r\n${host === undefined ? '' : `Host: ${host}\r\n`}${extraHeaders}\r\n`)
    return Number((await text(socket)).split(' ')[1])
  }
}

it.each(['127.0.0.1', 'localhost'])('an admin port on %s rejects a foreign Host on every path', async (address) => {
  const getStatus = await startAdminPort(address)
  const foreignHosts = ['other.invalid:8081', 'localhost.other.invalid', '127.0.0.1.other.invalid', 'notlocalhost']
  for (const host of [...foreignHosts, 'other.invalid@localhost', 'localhost:80@other.invalid', '[::2]'])
    expect([host, await getStatus(host)]).toEqual([host, 403])
  for (const path of ['/', '/health', '/metrics', '/api/docs/json', '/absent'])
    expect([path, await getStatus('other.invalid', path, 'X-Forwarded-Host: localhost\r\n')]).toEqual([path, 403])
})

it('an admin port accepts loopback names on any port, its own --admin-host, and a probe with no Host', async () => {
  const getStatus = await startAdminPort('127.0.0.1', 'Node-1')
  const hosts = ['localhost', 'LOCALHOST.:9000', 'app.localhost', '127.0.0.1:2222', '127.1.2.3', '[::1]:2222']
  for (const host of [...hosts, '[::ffff:127.0.0.1]', 'node-1:8081', undefined])
    expect([host, await getStatus(host, '/health')]).toEqual([host, 200])
})

it('an admin port on all addresses accepts any Host', async () => {
  expect(await (await startAdminPort('0.0.0.0'))('node-1.invalid')).toBe(200)
})

// require_auth, channel_binding and parameter validation, against a mock server. postgres-deployments.test.ts uses
// a real one.
import { execFileSync, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, rmSync } from 'node:fs'
import { type AddressInfo, createServer, type Socket } from 'node:net'
import { join } from 'node:path'
import { createSecureContext, type SecureContext, TLSSocket } from 'node:tls'
import { afterEach, beforeAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest'
import { openStore } from '../../../host/store/open.ts'
import { parseConnectionUrl } from '../../../host/store/postgres/connection-url.ts'
import { createTempDirectory, createUnmanagedTempDirectory } from '../../support/temp-directory.ts'

const PASSWORD = 'mock-password'
const SSL_REQUEST_CODE = 80_877_103

function encodeAuthentication(code: number, body = '') {
  const header = Buffer.alloc(9, 'R')
  header.writeInt32BE(8 + body.length, 1)
  header.writeInt32BE(code, 5)
  return Buffer.concat([header, Buffer.from(body)])
}

const OK = encodeAuthentication(0)
const CLEARTEXT = encodeAuthentication(3)
const MD5 = encodeAuthentication(5, 'salt')
const SCRAM = encodeAuthentication(10, 'SCRAM-SHA-256\0\0')
const SCRAM_PLUS = encodeAuthentication(10, 'SCRAM-SHA-256-PLUS\0SCRAM-SHA-256\0\0')
const INVALID_SCRAM_FINAL = encodeAuthentication(12, 'v=AAAA')
const TERMINATE = Buffer.from('X\0\0\0\x04')
const READY = Buffer.from('Z\0\0\0\x05I')

beforeEach(() => void vi.stubEnv('HOME', createTempDirectory()))
afterEach(() => void vi.unstubAllEnvs())

describe.skipIf(spawnSync('openssl', ['version']).status !== 0)('a login', () => {
  let secureContext: SecureContext

  beforeAll(() => {
    const cwd = createUnmanagedTempDirectory()
    const command = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=mock -keyout key -out cert'
    execFileSync('openssl', command.split(' '), { cwd, stdio: 'pipe' })
    secureContext = createSecureContext({ key: readFileSync(join(cwd, 'key')), cert: readFileSync(join(cwd, 'cert')) })
    rmSync(cwd, { recursive: true })
  })

  /** The mock sends `responses[n]` after the client's nth message, and disconnects when it has no more. */
  async function attemptLogin(query: string, responses: Buffer[][]) {
    const messages: Buffer[] = []
    const closedSockets: Promise<unknown>[] = []
    function respond(socket: Socket, message: Buffer) {
      const response = responses[messages.push(message) - 1]
      if (response) socket.write(Buffer.concat(response))
      else socket.destroy()
    }
    const server = createServer((socket) => {
      closedSockets.push(new Promise((resolve) => socket.on('error', () => {}).on('close', resolve)))
      socket.once('data', (message: Buffer) => {
        if (message.readInt32BE(4) !== SSL_REQUEST_CODE)
          return respond(
            socket.on('data', (data: Buffer) => respond(socket, data)),
            message,
          )
        socket.write('S')
        const tlsSocket = new TLSSocket(socket, { isServer: true, secureContext })
        tlsSocket.on('error', () => {}).on('data', (data: Buffer) => respond(tlsSocket, data))
      })
    })
    await once(server.listen(0, '127.0.0.1'), 'listening')
    onTestFinished(() => void server.close())
    const { port } = server.address() as AddressInfo
    const error = await openStore(`postgres://me:${PASSWORD}@127.0.0.1:${port}/db?${query}`).catch((cause) => cause)
    await Promise.all(closedSockets)
    const afterStartup = messages.slice(1).filter((message) => !message.equals(TERMINATE))
    return { error, connectionCount: closedSockets.length, afterStartup: afterStartup.map(String) }
  }

  it.each([
    ['channel_binding=require', [CLEARTEXT], 'requested password authentication'],
    ['channel_binding=require', [MD5], 'requested md5 authentication'],
    ['channel_binding=require', [SCRAM], 'did not offer SCRAM-SHA-256-PLUS'],
    ['channel_binding=require', [OK, READY], 'requested no authentication'],
    ['channel_binding=require', [READY], 'requested no authentication'],
    ['require_auth=scram-sha-256', [CLEARTEXT, OK, READY], 'requested password authentication'],
    ['require_auth=scram-sha-256', [MD5], 'requested md5 authentication'],
    ['require_auth=md5,scram-sha-256', [OK, READY], 'requested no authentication'],
    ['require_auth=!password,!md5', [CLEARTEXT], 'requested password authentication'],
    ['require_auth=!none', [OK, READY], 'requested no authentication'],
    ['require_auth=none', [SCRAM], 'requested scram-sha-256 authentication'],
  ])('with %s sends nothing after a disallowed request (%#)', async (query, response, violation) => {
    const { error, ...traffic } = await attemptLogin(query, [response])
    expect(error).toMatchObject({ code: 'bad-store', message: expect.stringContaining(`: ${query} is set, but`) })
    expect(error.message).toContain(violation)
    expect(error.message).not.toContain(PASSWORD)
    expect(traffic).toEqual({ connectionCount: 1, afterStartup: [] })
  })

  it.each([
    ['PGCHANNELBINDING', 'require', ''],
    ['PGREQUIREAUTH', 'scram-sha-256', 'sslmode=require'],
    ['PGREQUIREAUTH', 'scram-sha-256', 'sslmode=disable'],
  ])('with %s=%s and "%s" sends no cleartext password', async (variable, value, query) => {
    vi.stubEnv(variable, value)
    const { error, afterStartup } = await attemptLogin(query, [[CLEARTEXT]])
    expect([error.code, afterStartup]).toEqual(['bad-store', []])
  })

  it.each([
    ['channel_binding=require', [OK, READY], 'did not complete the SCRAM exchange'],
    ['require_auth=scram-sha-256', [READY], 'did not complete the SCRAM exchange'],
    ['require_auth=scram-sha-256', [CLEARTEXT], 'requested password authentication'],
    ['channel_binding=require', [INVALID_SCRAM_FINAL, OK, READY], 'SASL'],
  ])('with %s fails if the server abandons SCRAM (%#)', async (query, response, violation) => {
    const { error, afterStartup } = await attemptLogin(`sslmode=require&${query}`, [[SCRAM_PLUS], response])
    expect(error).toMatchObject({ code: 'bad-store', message: expect.stringContaining(violation) })
    expect(afterStartup).toEqual([expect.stringContaining('SCRAM-SHA-256')])
  })

  it.each(['sslmode=require', 'require_auth=password', 'require_auth=!md5'])(
    'with %s sends a cleartext password',
    async (query) => {
      expect((await attemptLogin(query, [[CLEARTEXT]])).afterStartup).toEqual([expect.stringContaining(PASSWORD)])
    },
  )
})

it.each([
  ['chanel_binding=require', 'there is no parameter "chanel_binding"'],
  ['channelBinding=require', 'there is no parameter "channelBinding"'],
  ['amp;require_auth=md5', 'there is no parameter "amp;require_auth"'],
  ['pasword=hunter2', 'there is no parameter "pasword"'],
  ['scram_client_key=hunter2', 'there is no parameter "scram_client_key"'],
  ['channel_binding=required', 'channel_binding=required is not supported; use disable or prefer or require'],
  ['channel_binding=require&sslmode=disable', 'channel_binding=require needs TLS'],
  ['channel_binding=require&host=/tmp', 'channel_binding=require needs TLS'],
  ['require_auth=scram', 'unknown method "scram"'],
  ['require_auth=md5,!password', 'mixes negated and plain methods'],
  ['sslmode=require&sslcrl=root.crl', 'sslcrl has no effect'],
  ['sslnegotiation=direct', 'sslnegotiation=direct needs sslmode=require'],
  ['ssl_min_protocol_version=1.3', 'protocol version'],
])('rejects the URL query %s', (query, message) => {
  const parse = () => parseConnectionUrl(`postgres://me@127.0.0.1:1/db?${query}`)
  expect(parse).toThrow(message)
  expect(parse).not.toThrow('hunter2')
})

it.each([
  ['gssencmode', 'PGGSSENCMODE', 'require'],
  ['requirepeer', 'PGREQUIREPEER', 'postgres'],
  ['requiressl', 'PGREQUIRESSL', '1'],
  ['sslcrldir', 'PGSSLCRLDIR', 'crls'],
  ['sslcertmode', 'PGSSLCERTMODE', 'require'],
  ['sslsni', 'PGSSLSNI', '0'],
  ['target_session_attrs', 'PGTARGETSESSIONATTRS', 'standby'],
  ['service', 'PGSERVICE', 'production'],
  ['hostaddr', 'PGHOSTADDR', '127.0.0.2'],
])('rejects %s and %s with the value %s', (name, variable, value) => {
  const url = 'postgres://me@127.0.0.1:1/db'
  expect(() => parseConnectionUrl(`${url}?${name}=${value}`)).toThrow(`${name}=${value} is not supported`)
  vi.stubEnv(variable, value)
  expect(() => parseConnectionUrl(url)).toThrow(`${variable}=${value} is not supported`)
})

it('accepts parameters that request no protection, and prefers the URL to the environment', () => {
  vi.stubEnv('PGGSSENCMODE', 'require')
  const query = 'gssencmode=disable&connect_timeout=10&keepalives=1&application_name=fund&sslsni=1&sslmode=require'
  expect(parseConnectionUrl(`postgres://me@127.0.0.1:1/db?${query}`).attempts).toMatchObject([
    { connectionString: 'postgres://me@127.0.0.1:1/db?application_name=fund' },
  ])
})

import { once } from 'node:events'
import { connect } from 'node:net'
import { describe, expect, it, onTestFinished } from 'vitest'
import { readKey } from '../../../host/extensions/kv-store/index.ts'
import { answerRequest } from '../../../src/index.ts'
import { LONG_EVENT_TIMEOUT } from '../../support/events.ts'
import { buildInitOnlyGuest } from '../../support/guests.ts'
import { buildServiceGuest, evaluateRemotely, startKitService, startLiveService } from '../../support/service.ts'
import { waitUntil } from '../../support/wait.ts'

const ECHO = `reply: (body, headers, path, method) => http(200, JSON.stringify({ body: [...body], headers, path, method }))`

/** Opens a socket, writes `text` unchanged, and accumulates the response in `received`. */
async function openConnection(url: string, text: string | Buffer) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1').on('error', () => {})
  onTestFinished(() => void socket.destroy())
  await once(socket, 'connect')
  const connection = { socket, received: '', closed: new Promise((done) => socket.on('close', done)) }
  socket.on('data', (chunk) => (connection.received += chunk)).write(text)
  return connection
}

async function sendRaw(url: string, text: string | Buffer) {
  const connection = await openConnection(url, text)
  await connection.closed
  return connection.received
}

const formatPost = (body: string) =>
  `POST /eval HTTP/1.1\r\nHost: a\r\nConnection: close\r\nContent-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`

it('passes the method, path, headers and body to the guest unchanged', async () => {
  const url = await (await startLiveService(ECHO)).listen()
  const head =
    'PROPFIND /a/../%zz?q=%20 HTTP/1.1\r\nHost: a\r\nX-A: 1\r\nx-a: né\r\nConnection: close\r\nTransfer-Encoding: chunked'
  const received = await sendRaw(
    url,
    Buffer.concat([Buffer.from(`${head}\r\n\r\n2\r\n`), Buffer.of(0, 255), Buffer.from('\r\n0\r\n\r\n')]),
  )
  const echo = JSON.parse(received.split('\r\n\r\n')[1]!)
  expect(echo).toMatchObject({ method: 'PROPFIND', path: '/a/../%zz?q=%20', body: [0, 255] })
  expect(echo.headers.slice(0, 3)).toEqual([
    ['host', ['a']],
    ['x-a', ['1']],
    ['x-a', ['né']],
  ])
})

it('calls the components in order until one responds, and returns 404 if none does', async () => {
  const guest = (name) =>
    buildServiceGuest(
      `reply(_, __, path) { count('${name}'); if (path.includes('${name}')) return http(200, '${name}') }`,
      name,
    )
  const service = await startLiveService('', { components: await Promise.all(['one', 'two'].map(guest)) })
  const url = await service.listen()
  const responses: unknown[] = []
  for (const path of ['/one-two', '/two', '/other'])
    responses.push(await fetch(url + path).then(async (response) => [response.status, await response.text()]))
  expect(responses).toEqual([
    [200, 'one'],
    [200, 'two'],
    [404, 'Not found.\n'],
  ])
  expect([await readKey(service.app, 'one'), await readKey(service.app, 'two')]).toMatchObject([
    { val: '3' },
    { val: '2' },
  ])
})

it('runs the requests of one connection in order, even if the first is slow', async () => {
  const url = await (await startLiveService('', { limits: LONG_EVENT_TIMEOUT })).listen()
  const first = formatPost(`spin(1500); put('k', 'set')`).replace('Connection: close\r\n', '')
  expect(await sendRaw(url, first + formatPost(`return get('k')`))).toMatch(/null.*"set"$/s)
})

it('logs once that an app does not export reply, and rejects a malformed request object', async () => {
  const { app, requestEval, logs } = await startLiveService('', {
    components: [await buildInitOnlyGuest('mute', true)],
  })
  expect([(await requestEval('')).status, (await requestEval('')).status]).toEqual([404, 404])
  expect(logs.filter(({ msg }) => msg.includes('exports reply'))).toHaveLength(1)
  for (const invalid of [{ headers: { a: 'b' } }, { body: 'text' }]) {
    const request: any = { method: 'PUT', path: '/', headers: [], body: new Uint8Array(), ...invalid }
    await expect(answerRequest(app, request)).rejects.toMatchObject({ code: 'bad-input' })
  }
})

describe('a guest response', () => {
  it.each([
    [`throw new Error('SECRET')`, 500, /SECRET/],
    ['for (;;);', 500, /time limit/],
    [`return http(200, '', [['a', ['SECRET\\r\\nSet-Cookie: b']]])`, 500, /^(?!.*SECRET).*header a has a line break/],
    [`return http(200, '', [['a', ['\\n']]])`, 500, /line break/],
    [`return http(200, '', [['a\\r\\nb', ['c']]])`, 500, /name of header 1/],
    ['return http(101)', 500, /code must be from 200 to 599, not 101/],
    ['return http(600)', 500, /code must be from 200 to 599, not 600/],
    [`return { tag: 'http', val: { code: 200, headers: [], body: new Uint8Array(16777217) } }`, 500, /16777217 bytes/],
    [`return { tag: 'internal-redirect', val: 'https://SECRET.example' }`, 501, /internal-redirect is not supported/],
  ])('%s rolls back and returns %i', async (source, status, logged) => {
    const service = await startLiveService('', { limits: { eventTimeout: source.startsWith('for') ? 200 : 60_000 } })
    const received = await sendRaw(
      await service.listen(),
      formatPost(`put('k', 1); timers.at('t', 9e12, ''); ${source}`),
    )
    expect(received).toMatch(new RegExp(`^HTTP/1.1 ${status} (?!.*SECRET)`, 's'))
    expect(JSON.stringify(service.logs)).toMatch(logged)
    expect([await service.run(`return keys.keys('', undefined, 9)`), await service.app.scheduled()]).toEqual([[], []])
  })

  it('has one header line per value, and cannot set Content-Length or Transfer-Encoding', async () => {
    const url = await (await startLiveService()).listen()
    const headers = `[['Set-Cookie', ['a', 'b']], ['Content-Length', ['1']], ['Transfer-Encoding', ['chunked']], ['content-disposition', ['\\u010d\\u010ay']]]`
    const received = await sendRaw(url, formatPost(`return http(200, 'whole', ${headers})`))
    expect(received.replace(/Date: .*\r\n/, '').split('\r\n')).toEqual([
      'HTTP/1.1 200 OK',
      'set-cookie: a',
      'set-cookie: b',
      'content-disposition: čĊy',
      'x-content-type-options: nosniff',
      'content-length: 5',
      'Connection: close',
      '',
      'whole',
    ])
    expect(await sendRaw(url, formatPost(`return http(204, 'none')`))).toMatch(
      /^HTTP\/1.1 204 (?!.*length).*\r\n\r\n$/s,
    )
  })
})

describe('limits', () => {
  it('reject large headers and a large body, with or without Content-Length, before the guest sees them', async () => {
    const service = await startLiveService(`reply(body) { say(body.length); return http(200) }`)
    const url = await service.listen({ maxBody: 100_000 })
    const status = async (init) => (await fetch(url, { method: 'POST', duplex: 'half', ...init })).status
    expect(await status({ body: new Uint8Array(100_001) })).toBe(413)
    expect(await status({ body: new Blob([new Uint8Array(3_000_000)]).stream() })).toBe(413)
    expect(await status({ headers: { a: 'x'.repeat(33_000) } })).toBe(431)
    expect(await status({ body: new Uint8Array(100_000) })).toBe(200)
    expect(service.getGuestLogs()).toEqual(['100000'])
  })

  it('also apply in the test kit', async () => {
    const body = new Uint8Array(1024 * 1024 + 1)
    const statusWith = async (options) =>
      (await (await startKitService('', options)).fetch('/', { method: 'PUT', body })).status
    expect([await statusWith({}), await statusWith({ maxBody: body.length })]).toEqual([413, 404])
  })

  it('time out an incomplete request, which does not count toward maxRequests', async () => {
    const service = await startLiveService()
    const [url, shortTimeoutUrl] = [await service.listen({ maxRequests: 1 }), await service.listen({ timeoutMs: 100 })]
    await openConnection(url, formatPost('return 1').slice(0, -1))
    expect(await evaluateRemotely(url, 'return 2')).toBe(2)
    expect(await sendRaw(shortTimeoutUrl, formatPost('return 1').slice(0, -1))).toMatch(/^HTTP\/1.1 408/)
  })

  it('return 503 beyond maxRequests, and skip a request whose client has disconnected', async () => {
    const service = await startLiveService('', { limits: { threads: 1, ...LONG_EVENT_TIMEOUT } })
    const blocker = service.run(`say('held'); holdUntil('go')`)
    await waitUntil(() => service.getGuestLogs().includes('held'))
    const url = await service.listen({ maxRequests: 2 })
    const connections = await Promise.all(
      ['a', 'b', 'c'].map((key) => openConnection(url, formatPost(`put('${key}', 1)`))),
    )
    const rejected = await waitUntil(() => connections.find(({ received }) => received))
    expect(rejected.received).toMatch(/^HTTP\/1.1 503 .*retry-after: 1/s)
    const [disconnected, connected] = connections.filter((connection) => connection !== rejected)
    disconnected!.socket.end()
    await disconnected!.closed
    await service.release('go')
    await Promise.all([blocker, connected!.closed])
    expect(await evaluateRemotely(url, `return keys.keys('', undefined, 9)`)).toEqual([
      'abc'[connections.indexOf(connected!)],
      'go',
    ])
  })
})

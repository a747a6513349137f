import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { SqliteAppStore } from '../../../host/store/sqlite/app-store.ts'
import { outbox } from '../../../src/index.ts'
import { freezeTime } from '../../support/events.ts'
import { buildWatGuest } from '../../support/guests.ts'
import { startKitService, startLiveService, startWebhook } from '../../support/service.ts'
import { ALL_STORES, createSqliteStore, STORES } from '../../support/stores.ts'
import { waitUntil } from '../../support/wait.ts'

const START = Date.UTC(2030, 0, 1)
const HOOK = 'https://hook.example'
const getAttemptSeconds = ({ sent }) => sent.map(({ time }) => (time - START) / 1000)

describe.each(ALL_STORES)('the outbox on %s', (_, createStore) => {
  it('sends committed requests in order per tag, with one idempotency key each, and delivers each response once', async () => {
    const statuses = { '/a1': [503, 429, 408, 201], '/a2': [404], '/b': [500, 302] }
    const app = await startKitService('', {
      store: await createStore(),
      outbox: ({ url }) => ({ status: statuses[new URL(url).pathname].shift(), body: 'né' }),
    })
    await expect(app.run(`post('a', '${HOOK}/never'); throw new Error('no')`)).rejects.toThrow('500')
    const ids = await app.run(
      `return ['a1', 'a2', 'b'].map((context) => post(context[0], '${HOOK}/' + context, { context }))`,
    )
    expect(await app.outbox()).toMatchObject([
      { id: ids[0], tries: 1, last: 'status 503', request: `POST ${HOOK}/a1` },
      { id: ids[1], tries: 0 },
      { id: ids[2], tries: 1 },
    ])
    await app.advance('1s')
    expect(app.messages).toEqual(['b 302 né'])
    await app.restart()
    await app.advance('1d')
    expect(app.messages).toEqual(['b 302 né', 'a1 201 né', 'a2 404 né'])
    const getKeys = (tag) =>
      app.sent.filter((request) => request.tag === tag).map(({ headers }) => headers['idempotency-key'])
    expect([getKeys('a'), getKeys('b')]).toEqual([[0, 0, 0, 0, 1].map((index) => ids[index]), [ids[2], ids[2]]])
    expect([new Set(ids).size, await app.outbox()]).toEqual([3, []])
  })
})

describe('retries', () => {
  it('back off from about a second to ten minutes, for a day, and then deliver the last error', async () => {
    const app = await startKitService('', { outbox: () => Promise.reject(new Error('no route')) })
    await app.run(`post('t', '${HOOK}')`)
    await app.advance('3d')
    const times = getAttemptSeconds(app)
    for (const [index, time] of times.slice(1, -1).entries()) {
      const ratio = (time - times[index]) / Math.min(2 ** index, 600)
      expect(ratio > 0.79 && ratio < 1.001, `wait ${index}`).toBe(true)
    }
    expect([times.at(-1), app.messages]).toEqual([86_400, ['t no route']])
  })

  it.each([
    ['120', [0, 120], 't 200 '],
    ['Tue, 01 Jan 2030 00:05:00 GMT', [0, 300], 't 200 '],
    ['Tue Jan  1 00:05:00 2030', [0, 300], 't 200 '],
    ['3601', [0], 't 429 '],
    ['9'.repeat(400), [0], 't 429 '],
    ...['-5', 'soon', '0', '1 2', 'Mon, 01 Jan 2001 00:00:00 GMT'].map((text) => [
      text,
      [0, expect.closeTo(0.9, 0)],
      't 200 ',
    ]),
  ])('honor Retry-After: %s', async (wait, times, message) => {
    const responses = [{ status: 429, headers: { 'Retry-After': wait } }]
    const app = await startKitService('', { outbox: () => responses.pop(), outboxRetry: '1h' })
    await app.run(`post('t', '${HOOK}')`)
    await app.advance('1d')
    expect([getAttemptSeconds(app), app.messages]).toEqual([times, [message]])
  })

  it('start the retry period at the first attempt, so a queued request gets the whole period', async () => {
    const app = await startKitService('', { outbox: () => 503, outboxRetry: '1m' })
    await app.run(`post('t', '${HOOK}'); post('t', '${HOOK}')`)
    await app.advance('1h')
    const guestLogs = app.logs.filter(({ source }) => source === 'guest')
    expect(guestLogs.map(({ time, msg }) => [time - START, msg])).toEqual([
      [60_000, 't 503 '],
      [120_000, 't 503 '],
    ])
  })

  it('interleave with timers in virtual time order', async () => {
    const order: string[] = []
    const app = await startKitService(`onTimer({ name }) { post(name, '${HOOK}') }`, {
      outbox: ({ tag, time }) =>
        order.push(`${tag} ${(time - START) / 1000}`) < 3 ? { status: 503, headers: { 'retry-after': '10' } } : 200,
    })
    await app.run(
      `for (const [name, s] of [['a', 1], ['b', 5], ['c', 12], ['d', 12]]) timers.at(name, ${START} + s * 1000, '')`,
    )
    await app.advance('1m')
    expect(order).toEqual(['a 1', 'b 5', 'a 11', 'c 12', 'd 12', 'b 15'])
  })
})

it('a failing on-response is retried without resending the request, and no header value is exposed', async () => {
  const app = await startKitService(
    `onResponse(id, context, { val }) { if (!get('fixed')) throw new Error('no'); put('got', val.headers) }`,
    {
      allowDeadLetters: true,
      outbox: () => ({ status: app.sent.length === 1 ? 500 : 200, headers: { 'X-Secret': 'SECRET-IN' } }),
    },
  )
  await app.run(`post('t', '${HOOK}/p?token=SECRET', { headers: [['Authorization', 'SECRET-OUT']] })`)
  const pending = await app.outbox()
  await app.advance('1m')
  const deadLetters = await app.deadLetters()
  expect(deadLetters).toMatchObject([{ extension: 'outbox', data: { context: 't', last: 'status 200' } }])
  expect(JSON.stringify([pending, deadLetters, app.logs, app.events])).not.toContain('SECRET')
  await app.run(`put('fixed', 1)`)
  await app.retry()
  expect([await app.key('got'), app.sent.length]).toEqual(['x-secret,SECRET-IN', 2])
})

it('send rejects an invalid or disallowed request immediately, without exposing secrets', async () => {
  const app = await startKitService('', { allowHosts: ['HTTPS://Hook.Example:443/'] })
  const cases = [
    [`'${HOOK}:443/ok'`, /^taken$/],
    [`'http://hook.example/SECRET'`, /http:\/\/hook.example is not an allowed origin.*--allow-host/],
    [`'${HOOK}:444'`, /not an allowed/],
    [`'${HOOK}.other.example'`, /not an allowed/],
    [`'${HOOK}@other.example'`, /other.example is not an allowed/],
    [`'https://me:SECRET@hook.example'`, /must not contain credentials/],
    [`'/SECRET'`, /url must be absolute/],
    [`'blob:${HOOK}/x'`, /url must be absolute/],
    [`'${HOOK}', { method: 'GET / HTTP/1.1' }`, /method ".*" is not supported/],
    [`'${HOOK}', { method: 'connect' }`, /method ".*" is not supported/],
    [`'${HOOK}', { headers: [['a', 'SECRET\\r\\nb: c']] }`, /header a has a line break/],
    [`'${HOOK}', { headers: [['a: SECRET', '']] }`, /name of header 1/],
    [`'${HOOK}', { headers: [['HOST', 'SECRET']] }`, /Host/],
    [`'${HOOK}', { headers: [['a', 'x'.repeat(65536)]] }`, /over 65536 bytes/],
    [`'${HOOK}', { body: new Uint8Array(4194305) }`, /body has 4194305 bytes/],
    [`'${HOOK}', { tag: 'x'.repeat(1025) }`, /1025 bytes/],
  ] as const
  for (const [args, expectedError] of cases) {
    const message = await app.run(`return getRejection(() => post('t', ${args}))`)
    expect(message).toMatch(expectedError)
    expect(message).not.toContain('SECRET')
  }
  expect(app.sent.map(({ url }) => url)).toEqual([`${HOOK}/ok`])
})

it.each(['hook.example', 'localhost:9000', `${HOOK}/path`, 'https://*.example', 'https://a:SECRET@b.example', ''])(
  'rejects %j as an allowed host',
  (text) => {
    expect(() => outbox({ allow: [text] })).toThrow(/^an allowed host must be one origin, scheme:(?!.*SECRET)/)
  },
)

it('without on-response, a failure becomes a dead letter and a success is discarded', async () => {
  const initOnlyGuest = await buildWatGuest(
    'init-only',
    'package hermes:init; interface event { init: func() -> bool; } world app { export event; }',
    '(module (func (export "hermes:init/event#init") (result i32) i32.const 1))',
  )
  const app = await startKitService('', {
    outbox: ({ tag }) => (app.sent.length < 3 ? 503 : Number(tag)),
    allowDeadLetters: true,
  })
  await app.run(`post('200', '${HOOK}'); post('400', '${HOOK}')`)
  await app.restart({ components: initOnlyGuest, downtime: '1m' })
  expect([await app.outbox(), await app.deadLetters()]).toMatchObject([[], [{ tag: '400' }]])
})

describe('on a real network', () => {
  it('sends the method, headers and body unchanged, over one connection, and follows no redirect', async () => {
    const hook = await startWebhook((_, response) => response.writeHead(307, { location: '/elsewhere' }).end('moved'))
    const { run, getGuestLogs } = await startLiveService('', { sender: { allow: [hook.url] } })
    await run(`
      const headers = [['X-Twice', 'a'], ['x-twice', 'b'], ['Content-Length', '1'], ['Idempotency-Key', 'mine']]
      post('né', '${hook.url}/a?b#c', { method: 'delete', headers }); post('né', '${hook.url}/next')`)
    await waitUntil(() => getGuestLogs().length === 2)
    expect(getGuestLogs()).toEqual(['né 307 moved', 'né 307 moved'])
    expect(hook.calls).toMatchObject([
      { path: '/a?b', body: 'né', key: 'mine', request: { method: 'DELETE', headers: { 'x-twice': 'a, b' } } },
      { path: '/next', key: expect.stringMatching(/^[\da-f-]{36}$/) },
    ])
    expect(hook.calls[0]!.request.socket).toBe(hook.calls[1]!.request.socket)
  })

  it('sends every header as UTF-8, even one that Node would decode into a line break, and accepts long response headers', async () => {
    const hook = await startWebhook((_, response) => response.setHeader('long', 'x'.repeat(60_000)).end())
    const { run, getGuestLogs } = await startLiveService('', { sender: { allow: [hook.url] } })
    const value = 'é€\u010d\u010aX-Injected: yes'
    const headers = ['content-disposition', 'cookie', 'other'].map((name) => [name, value])
    await run(
      `for (const body of [bytes('a'), bytes('')]) post('t', '${hook.url}', { body, headers: ${JSON.stringify(headers)} })`,
    )
    await waitUntil(() => getGuestLogs().length === 2)
    expect(getGuestLogs()).toEqual(['t 200 ', 't 200 '])
    const sent = Object.fromEntries(headers.map(([name]) => [name, Buffer.from(value).toString('latin1')]))
    expect(hook.calls.map(({ request }) => request.headers)).toMatchObject(
      ['1', '0'].map((length) => ({ ...sent, host: new URL(hook.url).host, 'content-length': length })),
    )
  })

  it('reports an error for a truncated, endless or missing response, and for a closed port', async () => {
    const hook = await startWebhook(({ path }, response) => {
      const writeForever = () => response.write(Buffer.alloc(1 << 20), (error) => error || writeForever())
      if (path === '/endless') writeForever()
      if (path === '/cut') response.writeHead(200, { 'content-length': 9 }).write('a', () => response.destroy())
      if (path === '/upgrade') response.writeHead(101, { connection: 'upgrade', upgrade: 'other' }).end()
      if (path === '/drip') response.write('a')
      // The body has no length, so closing the connection at the timeout must not complete it.
      if (path === '/unframed') response.socket.write('HTTP/1.1 200 OK\r\nconnection: close\r\n\r\na')
    })
    const closed = await startWebhook()
    closed.close()
    const defaultTimeout = await startLiveService('', { sender: { allow: [hook.url, closed.url], retryFor: 0 } })
    const shortTimeout = await startLiveService('', { sender: { allow: [hook.url], retryFor: 0, timeout: 200 } })
    await defaultTimeout.run(
      `for (const path of ['endless', 'cut', 'upgrade']) post(path, '${hook.url}/' + path); post('closed', '${closed.url}')`,
    )
    await shortTimeout.run(`for (const path of ['silent', 'drip', 'unframed']) post(path, '${hook.url}/' + path)`)
    await waitUntil(() => defaultTimeout.getGuestLogs().length === 4 && shortTimeout.getGuestLogs().length === 3)
    expect([...defaultTimeout.getGuestLogs(), ...shortTimeout.getGuestLogs()].sort()).toEqual([
      expect.stringMatching(/^closed connect ECONNREFUSED/),
      'cut aborted',
      'drip no complete response within 200 ms',
      'endless the response body (status 200) exceeds 4194304 bytes',
      'silent no complete response within 200 ms',
      'unframed no complete response within 200 ms',
      'upgrade the server switched to another protocol',
    ])
    await waitUntil(() => hook.calls.every(({ request }) => request.socket.destroyed))
  })

  it.each(STORES)(
    'a server that never responds blocks no other tag, origin or timer, on %s',
    async (_, createStore) => {
      const stalled: any[] = []
      let isStalling = true
      const slow = await startWebhook(({ path }, response) =>
        path === '/hold' && isStalling ? stalled.push(response) : response.end(),
      )
      const other = await startWebhook()
      const { run, getGuestLogs } = await startLiveService('', {
        store: await createStore(),
        sender: { allow: [slow.url, other.url], timeout: 600_000 },
        limits: { threads: 1, errands: 4 },
      })
      await run(`post('s0', '${slow.url}/hold'); post('s0', '${slow.url}/second'); post('same', '${slow.url}/quick')`)
      await waitUntil(() => getGuestLogs().includes('same 200 '))
      await run(
        `for (let n = 1; n < 30; n++) post('s' + n, '${slow.url}/hold'); post('other', '${other.url}'); timers.at('t', 0, '')`,
      )
      await waitUntil(() => getGuestLogs().length === 3 && stalled.length === 4)
      expect(slow.calls.map(({ path }) => path).sort()).toEqual(['/hold', '/hold', '/hold', '/hold', '/quick'])
      isStalling = false
      for (const response of stalled) response.end()
      await waitUntil(() => getGuestLogs().length === 34)
      expect(new Set(slow.calls.map(({ key }) => key)).size).toBe(slow.calls.length)
    },
  )

  it('shutdown aborts an attempt, a host that disallows the origin sends nothing, and the next host reuses the key', async () => {
    const hook = await startWebhook((_, response) => hook.calls.length > 1 && response.end())
    const [store, sender] = [await createSqliteStore(), { allow: [hook.url] }]
    const first = await startLiveService('', { store, sender })
    const id = await first.run(`return post('t', '${hook.url}')`)
    await waitUntil(() => hook.calls.length === 1)
    await first.runtime.close()
    const second = await startLiveService('', { store })
    await waitUntil(() => second.logs.some(({ msg }) => /^attempt 1 .* is not an allowed origin/.test(msg)))
    await second.runtime.close()
    const third = await startLiveService('', { store, sender })
    await waitUntil(() => third.getGuestLogs().length === 1)
    expect(hook.calls.map(({ key }) => key)).toEqual([id, id])
  })

  it("preserves a tag's order when the clock is set back", async () => {
    const now = freezeTime()
    const hook = await startWebhook()
    const { run, getGuestLogs, app } = await startLiveService('', { sender: { allow: [hook.url] } })
    const start = Date.now()
    await app.pause('t')
    await run(`post('t', '${hook.url}/1')`)
    now.mockReturnValue(start - 5000)
    await run(`post('t', '${hook.url}/2')`)
    await app.resume('t')
    now.mockReturnValue(start + 5000)
    await waitUntil(() => getGuestLogs().length === 2)
    expect(hook.calls.map(({ path }) => path)).toEqual(['/1', '/2'])
  })
})

it('an activity that throws counts as a failed attempt in any extension, and its queue then continues', async () => {
  const extension = {
    name: 'mine',
    start: async ({ schedule }) => {
      for (const data of ['bad', 'good']) await schedule.append({ tag: 't', name: data, data })
    },
    events: {
      errand: ({ data }) =>
        data === 'done'
          ? undefined
          : {
              group: '',
              run: async () => (data === 'bad' ? Promise.reject(new Error('boom')) : { data: 'done', wait: 7000 }),
            },
      call: ({ data }) => ({
        interface: 'horae:timers/event',
        function: 'onTimer',
        args: [{ name: '', due: 0, data, attempt: 1 }],
      }),
    },
  }
  const app = await startKitService('onTimer: ({ data }) => say(data + (Date.now() % 60000))', {
    extensions: [extension],
    allowDeadLetters: true,
  })
  await app.advance('1m')
  expect(await app.deadLetters()).toMatchObject([{ name: 'bad', attempts: 3, message: 'the extension failed: boom' }])
  expect(app.messages).toEqual(['done7000'])
})

it('activities that finish together are committed a few megabytes at a time', async () => {
  let startedCount = 0
  const allStarted = Promise.withResolvers<void>()
  async function runActivity() {
    if (++startedCount === 6) allStarted.resolve()
    await allStarted.promise
    return { data: 'x'.repeat(5_000_000), wait: 9e9 }
  }
  const extension: any = {
    name: 'large',
    events: { errand: () => ({ group: 'all', run: runActivity }), call: () => ({}) },
  }
  const store = await createSqliteStore()
  const { app } = await startLiveService('', { store, extensions: [outbox(), extension] })
  const commit = vi.spyOn(SqliteAppStore.prototype, 'commit')
  onTestFinished(() => commit.mockRestore())
  await app.transact(extension, async ({ schedule }) => {
    for (const tag of 'abcdef') await schedule.append({ tag, name: '', data: '' })
  })
  await waitUntil(async () => (await app.scheduled()).every(({ retryAt }) => retryAt))
  const large = commit.mock.calls.map(([{ rows }]) => [...rows.values()].filter((row = '') => row.length > 1e6).length)
  expect(large.filter(Boolean)).toEqual([2, 2, 2])
})

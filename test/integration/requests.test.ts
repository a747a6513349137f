import { describe, expect, it } from 'vitest'
import { readKey } from '../../host/extensions/kv-store/index.ts'
import { LONG_EVENT_TIMEOUT } from '../support/events.ts'
import { startLiveService } from '../support/service.ts'
import { createPostgresStore, STORES } from '../support/stores.ts'
import { waitUntil } from '../support/wait.ts'

const createRange = (count: number) => Array.from({ length: count }, (_, index) => index + 1)
const sortNumbers = (numbers: number[]) => numbers.sort((a, b) => a - b)

describe.each(STORES)('requests on %s', (_, createStore) => {
  it('are serializable, even if some fail or are slow', async () => {
    const { requestEval, run } = await startLiveService('', { store: await createStore(), limits: { threads: 3 } })
    const createSource = (n) =>
      `const n = count('n'); ${n % 10 === 3 ? 'spin(90);' : ''} ${n % 7 === 3 ? 'throw 1' : 'return n'}`
    const responses = await Promise.all(createRange(60).map((n) => requestEval(createSource(n))))
    expect(responses.map(({ status }) => status)).toEqual(createRange(60).map((n) => (n % 7 === 3 ? 500 : 200)))
    const counts = responses.filter(({ status }) => status === 200).map(({ body }) => Number(Buffer.from(body)))
    expect([sortNumbers(counts), await run(`return get('n')`)]).toEqual([createRange(51), '51'])
  })

  it('that the host rejects after the guest has run the next request leave no state in the store or the guest', async () => {
    const { requestEval, run, getGuestLogs } = await startLiveService('', { store: await createStore() })
    const endings = [
      'return http(200, String(globalThis.isTainted))',
      `globalThis.isTainted = 1; return http(600)`,
      `globalThis.isTainted = 1; put('x'.repeat(1025), 1); say('went on')`,
      `return http(200, String(globalThis.isTainted).padEnd(50000))`,
    ]
    const order = [0, 0, 1, 0, 3, 2, 0, 1, 1, 3, 0]
    const responses = await Promise.all(
      order.map((kind, index) => requestEval(`put('k${index + 10}', 1); ${endings[kind]}`)),
    )
    expect(responses.map(({ body }) => String(Buffer.from(body)).trim())).toEqual(
      order.map((kind) => (kind % 3 === 0 ? 'undefined' : 'The request failed.')),
    )
    const expectedKeys = order.flatMap((kind, index) => (kind % 3 === 0 ? [`k${index + 10}`] : []))
    expect([await run(`return keys.keys('', undefined, 99)`), getGuestLogs()]).toEqual([expectedKeys, []])
  })

  it('run their calls in order until one returns a result, and roll all of them back together', async () => {
    const { app, run } = await startLiveService('', { store: await createStore() })
    const createCall = (source: string) => ({
      interface: 'hermes:http-gateway/event',
      function: 'reply',
      args: [new TextEncoder().encode(source), [], '/eval', 'POST'],
    })
    const sendRequest = (...sources: string[]) =>
      app
        .request(
          { name: 'test' },
          {
            label: 'two calls',
            calls: () => sources.map(createCall),
            returned: (_, __, [response]: any[]) => (response.val.code === 200 ? undefined : response.val.code),
          },
        )
        .catch(({ code }) => code)
    expect(
      await Promise.all([
        sendRequest(`count('a')`, `return http(200 + count('a'))`),
        sendRequest(`count('b'); return http(401)`, `count('never')`),
        sendRequest(`count('c')`, 'throw 1'),
        sendRequest(`count('d'); spin(90)`, `count('d')`, `return http(200 + count('d'))`),
      ]),
    ).toEqual([202, 401, 'guest-failed', 203])
    expect(await run(`return keys.keys('', undefined, 9).map((key) => key + get(key))`)).toEqual(['a2', 'b1', 'd3'])
  })

  it('get a response only after they commit', async () => {
    const { app, run } = await startLiveService('', { store: await createStore() })
    await Promise.all(
      createRange(40).map(async (n) => {
        await run(`put('k${n}', 1)`)
        expect(await readKey(app, `k${n}`)).toBeDefined()
      }),
    )
  })

  it('and timers that write the same key each commit once', async () => {
    const { run, app } = await startLiveService(`onTimer: () => void count('n')`, { store: await createStore() })
    const runClient = async (name: number) => {
      for (const n of createRange(20))
        await run(`count('n'); timers.at('${name}/${n}', 0, ''); timers.at('moved', 9e12, '')`)
    }
    await Promise.all(createRange(8).map(runClient))
    await waitUntil(async () => (await app.scheduled()).length === 1)
    expect(await run(`return get('n')`)).toBe('320')
  })
})

it('requests that fill all their threads delay no timer, and one slow request delays no other', async () => {
  const { run, app, getGuestLogs, release } = await startLiveService('', {
    limits: { threads: 2, ...LONG_EVENT_TIMEOUT },
  })
  const waitFor = (key: string) => run(`say('${key}'); holdUntil('${key}')`)
  let ended = 0
  const blocked = [waitFor('a').finally(() => ended++)]
  await waitUntil(() => getGuestLogs().includes('a'))
  expect(await run('return 1')).toBe(1)
  blocked.push(waitFor('b').finally(() => ended++))
  await waitUntil(() => getGuestLogs().includes('b'))
  await app.transact({ name: 'timers' }, async ({ schedule }) =>
    schedule.append({ tag: 't', name: 'at', data: { at: 0, data: '' } }),
  )
  await waitUntil(() => getGuestLogs().some((line) => line.includes('"name":"t"')))
  expect(ended).toBe(0)
  await Promise.all([release('a'), release('b'), ...blocked])
})

describe('a slow request after a conflict', () => {
  /**
   * Starts a service whose `post` blocks, like a breakpoint. `waitForBreakpoint` returns a function that resumes it.
   */
  async function startWithBreakpoints(store?: string) {
    const waiting: ((result: string) => void)[] = []
    const send = () => new Promise<string>((resolve) => waiting.push(resolve))
    const extensions = [{ name: 'outbox', imports: { 'horae:outbox/api': { send } } }]
    const service = await startLiveService('', { store, extensions, limits: LONG_EVENT_TIMEOUT })
    const overwrite = (value: number) =>
      service.app.transact({ name: 'kv-store' }, async ({ data }) =>
        data.put('value/=k', ['k', ['kv-string', `${value}`]]),
      )
    return { ...service, overwrite, waitForBreakpoint: () => waitUntil(() => waiting.shift()) }
  }
  const SLOW = `const seen = get('k'); post('t', ''); put('k', seen + '+'); return seen`

  it('defers only the requests that would conflict with it again', async () => {
    const { run, waitForBreakpoint } = await startWithBreakpoints()
    const slow = run(SLOW)
    const resumeFirstRun = await waitForBreakpoint()
    await run(`put('k', 'concurrent')`)
    resumeFirstRun('')
    const resumeSecondRun = await waitForBreakpoint()
    const [conflicting, unrelated] = [run(`put('k', get('k') + '!'); return get('k')`), run(`return count('other')`)]
    expect([await unrelated, await run(`return get('k')`)]).toEqual([1, 'concurrent'])
    resumeSecondRun('')
    expect([await slow, await conflicting]).toEqual(['concurrent', 'concurrent+!'])
  })

  it('never blocks events from committing, and is rejected with a reason if every attempt conflicts', async () => {
    const { requestEval, waitForBreakpoint, overwrite, logs } = await startWithBreakpoints()
    const slow = requestEval(SLOW)
    for (const value of createRange(9)) {
      const resume = await waitForBreakpoint()
      await overwrite(value)
      resume('')
    }
    expect([(await slow).status, logs.at(-1).msg]).toEqual([503, expect.stringMatching(/POST \/eval .* 9 conflicts/)])
  })

  it('commits despite a busy node if its retries are fast', async () => {
    const store = await createPostgresStore()
    const [{ run, waitForBreakpoint }, busy] = [
      await startWithBreakpoints(store),
      await startLiveService('', { store }),
    ]
    let counted = 0
    let ended = false
    const runClient = async () => {
      for (; !ended; counted++) await busy.run(`count('k')`)
    }
    const clients = createRange(4).map(runClient)
    const slow = run(`const seen = count('k'); if (!get('warm')) post('t', ''); spin(15); return seen`)
    const resume = await waitForBreakpoint()
    await run(`put('warm', 1)`)
    resume('')
    await slow.finally(() => (ended = true))
    await Promise.all(clients)
    expect(await run(`return Number(get('k'))`)).toBe(counted + 1)
  })
})

it('requests to two nodes are serializable', async () => {
  const store = await createPostgresStore()
  const nodes = [await startLiveService('', { store }), await startLiveService('', { store })]
  const runClient = async (index: number) => {
    const counts: number[] = []
    for (const _ of createRange(15)) counts.push(await nodes[index % 2]!.run(`return count('n')`))
    return counts
  }
  expect(sortNumbers((await Promise.all(createRange(8).map(runClient))).flat())).toEqual(createRange(120))
})

it('an app that has stopped responds with 503', async () => {
  const { app, requestEval, run } = await startLiveService()
  expect(await run(`done(3); return 'last'`)).toBe('last')
  expect([await app.stopped, (await requestEval('')).status]).toEqual([3, 503])
})

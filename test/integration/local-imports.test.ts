import * as fc from 'fast-check'
import { describe, expect, it, onTestFinished } from 'vitest'
import { createCronExtension } from '../../host/extensions/cron/index.ts'
import { readKeys } from '../../host/extensions/kv-store/index.ts'
import { RealClock } from '../../host/runtime/clock.ts'
import { openRuntime, VirtualClock } from '../../src/index.ts'
import { LONG_EVENT_TIMEOUT } from '../support/events.ts'
import { buildScriptedGuest } from '../support/guests.ts'
import { PROBE_WIT } from '../support/probe.ts'
import { ALL_STORES } from '../support/stores.ts'
import { waitUntil } from '../support/wait.ts'

const LOCAL_COUNTER_URL = new URL('../support/local-counter.js', import.meta.url)

async function startApp(component: string, options = {}) {
  const guestLogs: string[] = []
  const runtime = await openRuntime({
    clock: new VirtualClock(0),
    onLog: ({ source, msg }) => source === 'guest' && guestLogs.push(msg),
    ...options,
  })
  onTestFinished(() => runtime.close())
  const app = await runtime.load({
    name: 'app',
    components: [component],
    limits: LONG_EVENT_TIMEOUT,
    retries: { attempts: 1 },
  })
  await app.start()
  /** Runs `events`, each a tag and source code, in order. Returns the new guest log messages. */
  const run = async (...events: string[][]) => {
    const due = runtime.now() + 1
    await app.transact(createCronExtension(), async ({ schedule }) => {
      for (const [tag, name] of events) schedule.add({ tag: tag!, name: name!, due, data: 'delay' })
    })
    await runtime.advanceTo(due)
    return guestLogs.splice(0)
  }
  return { app, run, guestLogs }
}

const EVAL_GUEST =
  'const handlers = { init: () => true, onCron({ tag, when }) { eval(when); return true }, kvUpdate() {} }'

/** Starts an app whose cron extension has the local counter import, and calls `onHost` in place of `rm`. */
async function startCounterApp({ onHost = (..._): unknown => {}, completed, ...options }: any) {
  const { imports, events, ...rest } = createCronExtension()
  const rm = async (context, { tag }) => Boolean(await onHost(context, tag))
  const api = { 'hermes:cron/api': { ...imports!['hermes:cron/api'], rm } }
  const extension = { ...rest, imports: api, events: { ...events, completed }, local: LOCAL_COUNTER_URL }
  return startApp(await buildScriptedGuest('counter', EVAL_GUEST, { extraWit: PROBE_WIT }), {
    extensions: [extension],
    ...options,
  })
}

const INCREMENT_TAG_KEY = 'say(extra.call("of " + tag))'
const INCREMENT_SHARED_KEY = 'say(extra.call("shared"))'
const CALL_HOST = 'cron.rm({ when: "", tag: "shared" })'

it('runs on the guest thread for keys that the batch, the tag or a similar tag has read', async () => {
  const { run } = await startCounterApp({})
  expect(await run(['a', INCREMENT_TAG_KEY], ['a', INCREMENT_TAG_KEY], ['b', INCREMENT_TAG_KEY])).toEqual([
    '1 host',
    '2 guest',
    '1 host',
  ])
  expect(
    await run(
      ['a', INCREMENT_TAG_KEY],
      ['c', INCREMENT_TAG_KEY],
      ['b', INCREMENT_TAG_KEY],
      ['b', INCREMENT_SHARED_KEY],
    ),
  ).toEqual(['3 guest', '1 guest', '2 guest', '1 host'])
})

it('sees what the extension’s other imports write', async () => {
  const { run } = await startCounterApp({ onHost: ({ data }, key) => data.put(key, 10) })
  const guestLogs = await run([
    'a',
    `${INCREMENT_SHARED_KEY}; ${INCREMENT_SHARED_KEY}; ${CALL_HOST}; ${INCREMENT_SHARED_KEY}`,
  ])
  expect(guestLogs).toEqual(['1 host', '2 guest', '11 host'])
})

it('sees what the extension writes as each event completes', async () => {
  const completed = async ({ data }) => data.put('shared', (await data.get('shared')) * 10)
  // Only the real clock puts two such events in one batch.
  const { app, guestLogs } = await startCounterApp({ completed, clock: new RealClock(() => 0) })
  await app.transact(createCronExtension(), async ({ schedule }) => {
    for (const tag of 'abcdef') schedule.add({ tag, name: INCREMENT_SHARED_KEY, due: 0, data: 'delay' })
  })
  await waitUntil(() => guestLogs.length >= 6)
  expect(guestLogs.map((line) => Number.parseInt(line, 10))).toEqual([1, 11, 111, 1111, 11_111, 111_111])
})

describe.each(ALL_STORES)('on %s', (_, createStore) => {
  it('retries an event if another commit changes a key that only the guest thread has read', async () => {
    let remainingConflicts = 1
    const onHost = () =>
      remainingConflicts-- > 0 && app.transact(createCronExtension(), async ({ data }) => data.put('shared', 100))
    const { app, run } = await startCounterApp({ onHost, store: await createStore() })
    await run(['a', INCREMENT_SHARED_KEY])
    expect(await run(['a', `${INCREMENT_SHARED_KEY}; ${CALL_HOST}`])).toEqual(['2 guest', '101 guest'])
    expect(await app.read(createCronExtension()).get('shared')).toBe(101)
  })
})

it('retries an event that threw after reading a stale prefetched key', async () => {
  let remainingConflicts = 1
  const onHost = () =>
    remainingConflicts-- > 0 && app.transact(createCronExtension(), async ({ data }) => data.put('shared', 100))
  const { app, run } = await startCounterApp({ onHost })
  await run(['a', INCREMENT_SHARED_KEY])
  await run(['a', `const seen = extra.call('shared'); ${CALL_HOST}; if (seen === '2 guest') throw new Error('stale')`])
  expect([await app.deadLetters(), await app.read(createCronExtension()).get('shared')]).toEqual([[], 101])
})

it('fails the event, and keeps none of its writes, if the import throws or is async', async () => {
  const { app, run } = await startCounterApp({})
  await app.transact(createCronExtension(), async ({ data }) => data.put('broken', 5))
  await run(
    ['a', INCREMENT_SHARED_KEY],
    ['a', `${INCREMENT_SHARED_KEY}; extra.call("broken")`],
    ['a', 'extra.call("async")'],
    ['a', INCREMENT_SHARED_KEY],
  )
  expect((await app.deadLetters()).map(({ message }) => message).sort()).toEqual([
    'a local import of the extension "cron" is async, and must not be',
    'the counter failed',
  ])
  expect(await app.read(createCronExtension()).getMany(['shared', 'broken'])).toEqual([2, 5])
})

it.each([
  ['a path', './counter.js', 'must be given as the URL of a module, not "./counter.js"'],
  ['a missing file', new URL('file:///no/counter.js'), 'cannot be loaded from file:///no/counter.js'],
  ['no default export', new URL('data:text/javascript,export const a = 1'), 'must be the default export of data:'],
  ['a resource', new URL('data:text/javascript,export default { a: { B: class {} } }'), 'the resource a#B locally'],
])('rejects %s as local imports', async (_, local: any, message) => {
  await expect(openRuntime({ extensions: [{ name: 'own', local }] })).rejects.toThrow(message)
})

it('kv-store matches a Map model for any events, on either thread and with failures', async () => {
  const component = await buildScriptedGuest('keys', EVAL_GUEST, { world: 'all' })
  const { app, run } = await startApp(component)
  const verb = fc.constantFrom('kvAdd', 'kvAdd', 'kvGet', 'kvGet', 'kvSet', 'kvGetSet', 'kvSubscribe', 'kvUnsubscribe')
  // The longest values are not cached on the guest's thread.
  const call = fc.tuple(verb, fc.constantFrom('own', 'shared'), fc.constantFrom(0, 1, 1, 2, 900, 3000))
  const fails = fc.integer({ min: 0, max: 59 }).map((value) => value === 7)
  const event = fc.tuple(fc.constantFrom('a', 'b', 'c'), fc.array(call, { minLength: 1, maxLength: 4 }), fails)
  let model = new Map<string, number>()
  const matchesModel = async (events) => {
    const expected: string[] = []
    const sources = events.map(([tag, calls, failing]) => {
      const draft = new Map(model)
      const lines = calls.map(([name, which, length]) => {
        const key = which === 'own' ? tag : which
        const currentLength = draft.get(key) ?? 0
        expected.push(String(name === 'kvSet' ? 0 : currentLength))
        if (name.endsWith('Set') || name === 'kvAdd') draft.set(key, length + (name === 'kvAdd' ? currentLength : 0))
        const value = length ? `, { tag: 'kv-string', val: 'x'.repeat(${length}) }` : ', undefined'
        return `say(kv.${name}('${key}'${/Set|Add/.test(name) ? value : ''})?.val.length ?? 0)`
      })
      if (!failing) model = draft
      return [tag, lines.join(';') + (failing ? '; throw new Error("no")' : '')]
    })
    expect(await run(...sources)).toEqual(expected)
    const stored = [...(await readKeys(app))].map(([key, { val }]: any) => [key, val.length] as const)
    expect(new Map(stored)).toEqual(new Map([...model].filter(([, length]) => length > 0)))
  }
  await fc.assert(fc.property(fc.array(event, { minLength: 8, maxLength: 20 }), matchesModel), {
    seed: 19,
    numRuns: 40,
  })
})

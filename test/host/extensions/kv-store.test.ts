import * as fc from 'fast-check'
import { describe, expect, onTestFinished, test } from 'vitest'
import { createKvStoreExtension, readKeys } from '../../../host/extensions/kv-store/index.ts'
import { readValue, writeValue } from '../../../host/extensions/kv-store/keys.ts'
import { RealClock } from '../../../host/runtime/clock.ts'
import { startApp } from '../../../src/testing.ts'
import { buildScriptedGuest } from '../../support/guests.ts'
import { STORES } from '../../support/stores.ts'
import { startRpcGuest } from './rpc-guest.ts'

const [text, s64, u64, f64, bstr, cbor, json] = ['string', 's64', 'u64', 'f64', 'bstr', 'cbor', 'json'].map(
  (type) => (val) => ({ tag: `kv-${type}`, val }),
)

describe.each(STORES)('on %s', (_, createStore) => {
  test('keys, values, subscriptions and queued updates survive a restart, and are isolated per app', async () => {
    const store = await createStore()
    const values = [
      ...[Number.NaN, -0, 0, Infinity, -Infinity, 5e-324, 0.1].map(f64),
      ...[s64(-(2n ** 63n)), s64(2n ** 63n - 1n), u64(2n ** 64n - 1n), text(''), text('\0😀'), json('{')],
      ...[bstr(new Uint8Array()), cbor(Uint8Array.of(0, 255))],
    ]
    const keys = ['', '\0', 'a b', 'A', 'a', ' '.repeat(1024), 'é'.repeat(256), 'é'.repeat(512), '😀'.repeat(256)]
    const pairs = values.map((value, index) => [keys[index] ?? `key ${index}`, value] as const)
    const first = await startRpcGuest({ store })
    for (const [key, value] of pairs) await first.run('api.kvSubscribe(args[0]); api.kvSet(...args)', [key, value])
    await first.runtime.close()

    const other = await startRpcGuest({ store, name: 'other' })
    await other.call('kvSet', 'a', text('other'))
    expect(await other.delivered()).toEqual([])
    expect([...(await readKeys(other.app)).keys()]).toEqual(['a'])
    await other.runtime.close()

    const { app, call, delivered } = await startRpcGuest({ store })
    expect(await readKeys(app)).toEqual(new Map(pairs))
    for (const [key, value] of pairs) expect(await call('kvGet', key)).toEqual(value)
    await call('kvSet', 'a', text('later'))
    expect(await delivered()).toEqual([...pairs, ['a', text('later')]])
  })
})

test('any sequence of calls matches a Map model, and emits an update for each changed value', async () => {
  const { call, run, delivered } = await startRpcGuest()
  const value = fc.constantFrom(undefined, u64(1n), s64(1n), f64(Number.NaN), f64(0), f64(-0), bstr(Uint8Array.of(1)))
  const functionName = fc.constantFrom('kvSet', 'kvGetSet', 'kvCas', 'kvGetDefault', 'kvSubscribe', 'kvUnsubscribe')
  const steps = fc.array(fc.tuple(functionName, fc.constantFrom('a', 'b'), value, value), {
    minLength: 20,
    maxLength: 30,
  })
  const matchesModel = async (list) => {
    await run(`for (const key of 'ab') { api.kvUnsubscribe(key); api.kvSet(key, undefined) }`)
    const [model, subscribed, updates] = [new Map(), new Set(), [] as unknown[]]
    for (const [name, key, first, second] of list) {
      const current = model.get(key)
      const expected = name === 'kvSet' ? undefined : name === 'kvGetDefault' ? (current ?? first) : current
      const values = name === 'kvCas' ? [first, second] : name.endsWith('ubscribe') ? [] : [first]
      expect(await call(name, key, ...values)).toEqual(expected)
      if (name === 'kvSubscribe') subscribed.add(key)
      if (name === 'kvUnsubscribe') subscribed.delete(key)
      const next = name.endsWith('Set') ? first : name === 'kvCas' && current === first ? second : current
      if (next && next !== current && subscribed.has(key)) updates.push([key, next])
      model.set(key, next)
    }
    expect(await delivered()).toEqual(updates)
  }
  await fc.assert(fc.property(steps, matchesModel), { seed: 1, numRuns: 20 })
})

test('add keeps the stored type, and returns the previous value', async () => {
  const { call } = await startRpcGuest()
  for (const [stored, added, sum] of [
    [undefined, s64(-3n), s64(-3n)],
    [undefined, undefined, undefined],
    [u64(1n), undefined, u64(1n)],
    [u64(2n ** 63n + 1n), f64(1), u64(2n ** 63n + 2n)],
    [u64(2n ** 64n - 2n), u64(5n), u64(2n ** 64n - 1n)],
    [u64(2n), s64(-5n), u64(0n)],
    [s64(-(2n ** 63n)), f64(Infinity), s64(2n ** 63n - 1n)],
    [s64(5n), f64(-1e300), s64(-(2n ** 63n))],
    [s64(0n), f64(2.5), s64(3n)],
    [s64(0n), f64(-2.5), s64(-3n)],
    [s64(7n), f64(Number.NaN), s64(7n)],
    [s64(7n), text('1'), s64(7n)],
    [f64(0.5), u64(2n), f64(2.5)],
    [text('a'), text('b'), text('ab')],
    [text('a'), s64(-1n), text('a-1')],
    [text('a'), f64(1.5), text('a1.5')],
    [json('1'), u64(1n), json('1')],
  ]) {
    await call('kvSet', 'k', stored)
    expect([await call('kvAdd', 'k', added), await call('kvGet', 'k')]).toEqual([stored, sum])
  }
})

test('a failure rolls back the write and its update', async () => {
  const { app, call, run, delivered } = await startRpcGuest()
  await call('kvSubscribe', 'k')
  await expect(run('api.kvSet(...args); throw new Error("no")', ['k', text('lost')])).rejects.toThrow('failed')
  expect(await delivered()).toEqual([])
  expect(await readKeys(app)).toEqual(new Map())
})

test('updates stay in order when the clock is set back', async () => {
  let offset = 86_400_000
  const { app, call } = await startRpcGuest({ clock: new RealClock(() => offset), start: false })
  await call('kvSubscribe', 'k')
  await call('kvSet', 'k', u64(1n))
  offset = 0
  await call('kvSet', 'k', u64(2n))
  const [first, second] = await app.scheduled()
  expect(second.due).toEqual(first.due)
})

test('a key or value over its size limit fails the event', async () => {
  const { app, call, run } = await startRpcGuest()
  await expect(call('kvGet', `${'é'.repeat(512)}a`)).rejects.toThrow('has 1025 bytes; the limit is 1024')
  await run(`api.kvSet('k', { tag: 'kv-string', val: 'x'.repeat(2 ** 24) })`)
  await expect(call('kvAdd', 'k', text('x'))).rejects.toThrow('"k" has 16777217 bytes; the limit is 16777216')
  expect((await readKeys(app)).get('k').val.length).toBe(2 ** 24)
})

test('on a virtual clock, an update runs at the time of its change, before any later event', async () => {
  const handlers = `const handlers = {
    init() {
      kv.kvSubscribe('k')
      for (const seconds of [1n, 2n, 3n]) cron.delay(seconds * 1_000_000_000n, 'tag')
      return true
    },
    onCron() { say('set'); kv.kvSet('k', { tag: 'kv-f64', val: Date.now() }); return true },
    kvUpdate: (_, { val }) => say('late by ' + (Date.now() - val)),
  }`
  const app = await startApp(await buildScriptedGuest('updates', handlers, { world: 'all' }))
  onTestFinished(() => app.close())
  await app.advance('3s')
  expect(app.messages).toEqual(Array(3).fill(['set', 'late by 0']).flat())
})

test('a function in imports overrides the local import of the same name', async () => {
  const extension = createKvStoreExtension()
  const kvAdd = async ({ data }, key, { val }) =>
    writeValue(data, key, f64(Number((await readValue(data, key))!.val) + val * 10))
  const imports = { ...extension.imports, 'hermes:kv-store/api': { kvAdd } }
  const { app, run } = await startRpcGuest({ extensions: [{ ...extension, imports }] })
  await run(`api.kvSet('k', args[0])`, [f64(1)])
  await run(`api.kvGet('k'); api.kvAdd('k', args[0]); api.kvSet('copy', api.kvGet('k'))`, [f64(2)])
  expect([...(await readKeys(app)).values()]).toEqual([f64(21), f64(21)])
})

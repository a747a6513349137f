import * as fc from 'fast-check'
import { describe, expect, it, onTestFinished } from 'vitest'
import { openStore } from '../../../host/store/open.ts'
import { ALL_STORES, commitChanges } from '../../support/stores.ts'
import { waitUntil } from '../../support/wait.ts'

const ignoreCommit = () => {}
const createEntryKey = (queueId: string, due: number, serial = 'a') =>
  `${queueId}${String(due).padStart(15, '0')} ${serial}`

async function claimQueues(app, now: number, limit: number) {
  const { queues, hasMoreReady } = await app.claim(now, limit)
  return { queues: [...queues.keys()], hasMoreReady }
}

async function openApp(location: string | undefined, name = 'app') {
  const store = await openStore(location)
  onTestFinished(() => store.close())
  return { store, app: await store.openApp(name) }
}

describe.each(ALL_STORES)('%s', (kind, createStore) => {
  // A second process cannot open an in-memory store.
  const itIfShared = kind === 'memory' ? () => {} : it
  const itIfMultiHost = kind === 'PostgreSQL' ? it : () => {}
  it('gets and scans rows like a sorted map', async () => {
    const { store } = await openApp(await createStore())
    const key = fc.string({ unit: fc.constantFrom(...'aB_ "\\{,}%~'), minLength: 1, maxLength: 3 })
    const value = fc.option(
      fc.jsonValue().map((json) => JSON.stringify([json, '\0\ud800é'])),
      { nil: undefined },
    )
    const range = fc.record({ from: key, to: key, limit: fc.integer({ min: 1, max: 5 }), reverse: fc.boolean() })
    let runCount = 0
    const property = fc.property(
      fc.array(fc.array(fc.tuple(key, value))),
      fc.array(key),
      fc.array(range),
      async (commits, keys, ranges) => {
        const app = await store.openApp(`run ${runCount++}`)
        for (const rows of commits) await commitChanges(app, { rows: new Map(rows) })
        const model = new Map(commits.flat())
        const sorted = [...model].filter(([, text]) => text).sort(([a], [b]) => (a < b ? -1 : 1))
        const expected = [...keys, ...model.keys()]
        expect(await app.get(expected)).toEqual(expected.map((name) => model.get(name)))
        expect(await app.scan(ranges)).toEqual(
          ranges.map(({ from, to, limit, reverse }) => {
            const inside = sorted.filter(([name]) => name >= from && name < to)
            return (reverse ? inside.reverse() : inside).slice(0, limit)
          }),
        )
        const equalLimitRanges = ranges.map(({ from, to }) => ({ from, to, limit: 2 }))
        expect(await app.scan(equalLimitRanges)).toEqual(
          (await Promise.all(equalLimitRanges.map((singleRange) => app.scan([singleRange])))).flat(),
        )
        await app.leave()
      },
    )
    await fc.assert(property, { numRuns: 25 })
  })

  it('reads the latest values across several pages, with long and short values mixed', async () => {
    const { app } = await openApp(await createStore())
    const createValue = (n: number, long: boolean) => JSON.stringify(long ? `${n}é`.repeat(9000) : n)
    const model = new Map(Array.from({ length: 17_000 }, (_, n) => [`k${100_000 + n}`, createValue(n, n % 4000 === 0)]))
    await commitChanges(app, { rows: model })
    const changes = {
      k100000: createValue(1, false),
      k100001: createValue(2, true),
      k104000: createValue(3, true),
      k108000: undefined,
    }
    await commitChanges(app, { rows: changes })
    const rows = [...new Map([...model, ...Object.entries(changes)])]
    const remaining = rows.filter(([, value]) => value)
    // Comparing JSON text is faster than `toEqual`.
    const expectSameJson = (actual: unknown, expected: unknown) =>
      expect(JSON.stringify(actual) === JSON.stringify(expected)).toBe(true)
    expectSameJson(
      await app.get([...model.keys()]),
      rows.map(([, value]) => value),
    )
    const all = { from: 'k', to: 'l', limit: Number.MAX_SAFE_INTEGER }
    expectSameJson(await app.scan([{ ...all, limit: 2 }, all, { ...all, limit: 9000, reverse: true }]), [
      remaining.slice(0, 2),
      remaining,
      remaining.toReversed().slice(0, 9000),
    ])

    const meteredSizes: number[] = []
    await app.scan([all], (bytes) => meteredSizes.push(bytes))
    expect(meteredSizes).toHaveLength(3)
    const blobs = { long: Buffer.alloc(50_000, 7), short: Buffer.from('short') }
    await commitChanges(app, { blobs })
    const actual = await app.getBlobs(['long', 'short', 'long'], (bytes) => meteredSizes.push(bytes))
    expect(actual.map((bytes) => Buffer.from(bytes!).toString())).toEqual(
      [blobs.long, blobs.short, blobs.long].map(String),
    )
    expect(meteredSizes[3]).toBeGreaterThan(100_000)
  })

  it('claimNewest claims idle queues latest first, and an append does not change a ready time', async () => {
    const { app } = await openApp(await createStore())
    await app.join(0, ignoreCommit)
    const dueTimes = { old: 10, quiet: 60, quieter: 70, busy: 80, sent: 20, future: 200 }
    await commitChanges(app, {
      rows: Object.fromEntries(Object.entries(dueTimes).map(([name, due]) => [createEntryKey(`e ${name} `, due), '1'])),
      queues: Object.fromEntries(Object.keys(dueTimes).map((name) => [`e ${name} `, name === 'sent' ? 90 : 0])),
      busyUntil: { 'e busy ': 80, 'e quiet ': 59 },
    })
    await commitChanges(app, { rows: { [createEntryKey('e sent ', 30)]: '1' }, queues: { 'e sent ': 0 } })
    expect([...(await app.claimNewest(50, 100, 1))]).toEqual([['e quieter ', 70]])
    expect([...(await app.claimNewest(50, 100, 5))]).toEqual([['e quiet ', 60]])
    expect([...(await app.claim(100, 5)).queues]).toEqual([
      ['e old ', 10],
      ['e busy ', 81],
      ['e sent ', 90],
    ])
  })

  itIfShared('never overwrites a blob, stores an empty blob, and isolates apps', async () => {
    const location = await createStore()
    const { app, store } = await openApp(location)
    await commitChanges(app, {
      rows: { k: '1' },
      blobs: { a: Buffer.from('first'), empty: Buffer.alloc(0), b: Uint8Array.of(0, 255) },
    })
    await commitChanges(app, { blobs: { a: Buffer.from('second') } })
    await store.close()
    const reopened = await openApp(location)
    const blobs = await reopened.app.getBlobs(['a', 'none', 'empty', 'b'])
    expect(blobs.map((bytes) => bytes && Buffer.from(bytes).toString('hex'))).toEqual([
      '6669727374',
      undefined,
      '',
      '00ff',
    ])
    const other = await reopened.store.openApp('other')
    expect([await other.get(['k']), await other.getBlobs(['a'])]).toEqual([[undefined], [undefined]])
    expect(await reopened.store.listApps()).toEqual(['app', 'other'].map((name) => ({ name, entries: 0 })))
  })

  itIfShared('rejects a whole commit if another process changed its read set', async () => {
    const location = await createStore()
    const [first, second] = [(await openApp(location)).app, (await openApp(location)).app]
    await commitChanges(second, { rows: { k: '1' }, entryDelta: 2 })
    const createValidator = (value) => async (reader) => (await reader.get(['k']))[0] === value
    expect(
      await commitChanges(first, { version: 0, rows: { k: '2', j: '2' }, validateReadSet: createValidator(undefined) }),
    ).toBe(false)
    expect(await first.get(['k', 'j'])).toEqual(['1', undefined])
    expect(
      await commitChanges(first, {
        version: 0,
        rows: { j: '3' },
        entryDelta: 1,
        validateReadSet: createValidator('1'),
      }),
    ).toBe(true)
    expect(first.state).toEqual({ version: 2, entries: 3 })
  })

  it('claims each ready queue once, earliest ready time first', async () => {
    const { app } = await openApp(await createStore())
    await app.join(0, ignoreCommit)
    const rows = {
      [createEntryKey('e a ', 30)]: '1',
      [createEntryKey('e b ', 10, 'z')]: '1',
      [createEntryKey('e c ', 10)]: '1',
      [createEntryKey('e d ', 5)]: '1',
    }
    await commitChanges(app, { rows, queues: { 'e a ': 0, 'e b ': 0, 'e c ': 0, 'e d ': 99 } })
    expect(await app.getNextReadyTime()).toBe(10)
    expect((await claimQueues(app, 9, 5)).queues).toEqual([])
    expect(await claimQueues(app, 30, 2)).toEqual({ queues: ['e c ', 'e b '], hasMoreReady: true })
    expect(await claimQueues(app, 30, 2)).toEqual({ queues: ['e a '], hasMoreReady: false })
    expect(await app.getNextReadyTime()).toBe(99)
    await app.release(['e a '])
    await commitChanges(app, {
      rows: { [createEntryKey('e c ', 10)]: undefined },
      queues: { 'e c ': 0 },
      release: ['e c '],
    })
    expect((await claimQueues(app, 100, 5)).queues).toEqual(['e a ', 'e d '])
  })

  itIfMultiHost('does not claim a queue that another host has claimed, until that host leaves', async () => {
    const location = await createStore()
    const [first, second] = [(await openApp(location)).app, (await openApp(location)).app]
    for (const host of [first, second]) await host.join(0, ignoreCommit)
    await commitChanges(first, { rows: { [createEntryKey('e a ', 1)]: '1' }, queues: { 'e a ': 0 } })
    expect((await claimQueues(first, 5, 5)).queues).toEqual(['e a '])
    expect([(await claimQueues(second, 5, 5)).queues, [...(await second.claimNewest(0, 5, 5))]]).toEqual([[], []])
    await first.leave()
    await waitUntil(async () => (await claimQueues(second, 5, 5)).queues.includes('e a '))
  })

  itIfShared('keeps a claim while another process empties and refills the queue', async () => {
    const location = await createStore()
    const [host, operator] = [(await openApp(location)).app, (await openApp(location)).app]
    await host.join(0, ignoreCommit)
    await commitChanges(operator, { rows: { [createEntryKey('e a ', 1)]: '1' }, queues: { 'e a ': 0 } })
    expect((await claimQueues(host, 5, 5)).queues).toEqual(['e a '])
    await commitChanges(operator, { rows: { [createEntryKey('e a ', 1)]: undefined }, queues: { 'e a ': 0 } })
    await commitChanges(operator, { rows: { [createEntryKey('e a ', 2)]: '1' }, queues: { 'e a ': 0 } })
    expect((await claimQueues(host, 5, 5)).queues).toEqual([])
    await host.release(['e a '])
    expect(await host.getNextReadyTime()).toBe(2)
  })
})

import * as fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { getNextDueTime } from '../../../host/extensions/timers/event.ts'
import { startKitService } from '../../support/service.ts'
import { ALL_STORES } from '../../support/stores.ts'

const START = Date.UTC(2030, 0, 1)
const HOUR = 3_600_000
const getFiredTimers = (app) => app.messages.map((message) => JSON.parse(message))
const getRunTimes = (app) =>
  app.logs.filter(({ source }) => source === 'guest').map(({ time, tag }) => [tag, time - START])

describe.each(ALL_STORES)('timers on %s', (_, createStore) => {
  it('fire once at their time, with their data, and are replaced by name', async () => {
    const app = await startKitService('', { store: await createStore() })
    await app.run(`
      timers.at('a', ${START + HOUR}, 'old'); timers.at('a', ${START + 2 * HOUR}, 'né')
      timers.every('b', '* * * * *', 'UTC', ''); timers.at('b', ${START + 0.5}, 'soon')
      timers.at('c', ${START + HOUR}, '')`)
    expect(await app.run(`return [timers.cancel('c'), timers.cancel('c')]`)).toEqual([true, false])
    await app.advance('1d')
    expect(getFiredTimers(app)).toEqual([
      { name: 'b', due: START + 0.5, data: 'soon', attempt: 1 },
      { name: 'a', due: START + 2 * HOUR, data: 'né', attempt: 1 },
    ])
    expect(getRunTimes(app)).toEqual([
      ['b', 1],
      ['a', 2 * HOUR],
    ])
    expect(await app.timers()).toEqual([])
  })

  it('are listed by prefix, in pages and in order, like kv-store keys, for arbitrary names', async () => {
    const app = await startKitService('', { store: await createStore() })
    const unit = fc.constantFrom(
      'a',
      'b',
      ' ',
      '!',
      '/',
      '~',
      'é',
      '😀',
      '\uffff',
      '\0',
      'x'.repeat(130),
      '語'.repeat(26),
    )
    const name = fc.array(unit, { maxLength: 3 }).map((units) => units.join(''))
    const names = fc.uniqueArray(name, { minLength: 4, maxLength: 20 })
    await fc.assert(
      fc.property(names, fc.oneof(fc.constant(''), unit), fc.integer({ min: 1, max: 4 }), async (all, prefix, size) => {
        const createSetScript = (timerNames) =>
          `for (const name of ${JSON.stringify(timerNames)}) { timers.at(name, 9e12, ''); put(name, 1) }`
        await app.run(createSetScript(all.slice(2)))
        // The first two names are set by the same event that lists them.
        const pages = await app.run(`${createSetScript(all.slice(0, 2))}
          const readPages = (list, after) => { const page = list(after); return page.length ? [page, ...readPages(list, page.at(-1))] : [] }
          const prefix = ${JSON.stringify(prefix)}
          const found = [(after) => timers.ls(prefix, after, ${size}).map(({ name }) => name), (after) => keys.keys(prefix, after, ${size})]
            .map((list) => readPages(list, undefined))
          for (const name of ${JSON.stringify(all)}) { timers.cancel(name); kv.kvSet(name, undefined) }
          return found`)
        const matching = all.filter((candidate) => candidate.startsWith(prefix)).sort()
        const expected = matching.flatMap((_, index) =>
          index % size === 0 ? [matching.slice(index, index + size)] : [],
        )
        expect(pages).toEqual([expected, expected])
      }),
      { numRuns: 25 },
    )
  })
})

it('lists keys without reading their values', async () => {
  const app = await startKitService('', { limits: { readBytes: 100_000 } })
  await app.run(`for (const key of 'abc') put(key, key.repeat(200000))`)
  expect(await app.run(`return [keys.keys('', 'a', 10), keys.keys('', undefined, 0)]`)).toEqual([['b', 'c'], []])
})

it('a time in the past fires immediately, and reports the requested time', async () => {
  const app = await startKitService()
  await app.run(`timers.at('past', -5, '')`)
  expect([getFiredTimers(app), getRunTimes(app)]).toEqual([
    [{ name: 'past', due: -5, data: '', attempt: 1 }],
    [['past', 0]],
  ])
})

it('calling every with the same schedule keeps an overdue occurrence, and updates the data', async () => {
  const app = await startKitService(
    `init: () => (timers.every('daily', '0 9 * * *', 'Asia/Tokyo', 'start ' + count('starts')), true)`,
  )
  await app.restart({ downtime: '50h' })
  expect(getFiredTimers(app)).toEqual([{ name: 'daily', due: START + 24 * HOUR, data: 'start 2', attempt: 1 }])
  expect(await app.run(`return timers.ls('', undefined, 9)`)).toEqual([
    { name: 'daily', due: START + 72 * HOUR, data: 'start 2', when: '0 9 * * *', zone: 'Asia/Tokyo' },
  ])
  await app.run(`timers.every('daily', '0 9 * * *', 'UTC', '')`)
  expect(await app.timers('dai')).toMatchObject([{ due: new Date(START + 57 * HOUR), zone: 'UTC' }])
})

it('a handler can cancel or move a timer that is due in the same batch, including its own', async () => {
  const app = await startKitService(`onTimer({ name }) {
    say(name)
    if (name === 'first') { timers.cancel('second'); timers.at('third', ${START + 2 * HOUR}, '') }
    if (name === 'tick' && count('ticks') === 2) timers.cancel('tick')
  }`)
  await app.run(`for (const name of ['first', 'second', 'third']) timers.at(name, ${START + HOUR}, '')
    timers.every('tick', '* * * * *', 'UTC', '')`)
  await app.advance('1d')
  expect(getRunTimes(app)).toEqual([
    ['tick', 60_000],
    ['tick', 120_000],
    ['first', HOUR],
    ['third', 2 * HOUR],
  ])
})

it('a rejected call returns its reason, and keeps the old timer', async () => {
  const app = await startKitService('', { limits: { entries: 2 } })
  await app.run(`timers.every('kept', '@daily', 'UTC', 'data'); timers.at('other', 9e12, '')`)
  const calls = [
    [`at('kept', NaN, '')`, /not NaN/],
    [`at('kept', 1e15, '')`, /up to the year 9999/],
    [`every('kept', '61 * * * *', 'UTC', '')`, /61/],
    [`every('kept', '0 0 30 2 *', 'UTC', '')`, /never matches/],
    [`every('kept', '@daily', 'PST', '')`, /"PST" is not an IANA zone/],
    [`every('kept', '@daily', 'UTC', 'x'.repeat(1048577))`, /1048577 bytes; the limit is 1048576/],
    [`at('n'.repeat(1025), 0, '')`, /1025 bytes/],
    [`at('third', 0, '')`, /2 entries/],
    [`at('other', 8e12, '')`, /^taken$/],
  ] as const
  for (const [call, expectedError] of calls)
    expect(await app.run(`return getRejection(() => timers.${call})`)).toMatch(expectedError)
  expect(await app.timers()).toMatchObject([{ name: 'kept', data: 'data', when: '@daily' }, { name: 'other' }])
})

it('uses the stored offset if this host does not know the zone', () => {
  const recurrence = { when: '0 9 * * *', zone: 'Mars/Olympus', offset: 2 * HOUR }
  expect(getNextDueTime(recurrence, START)).toBe(START + 7 * HOUR)
  expect(getNextDueTime(recurrence, START + 7 * HOUR)).toBe(START + 31 * HOUR)
})

describe('retries', () => {
  const FAILING = `onTimer(timer) { say(JSON.stringify(timer)); throw new Error('no') }`

  it.each([
    [undefined, [0, 250, 1250]],
    [{ attempts: 1 }, [0]],
    [{ attempts: 4 }, [0, 250, 1250, 5250]],
    [{ attempts: 5, backoff: HOUR / 6 }, [0, 1, 5, 11, 17].map((sixths) => (sixths * HOUR) / 6)],
    [{ attempts: 3, backoff: 2 * HOUR }, [0, 2 * HOUR, 4 * HOUR]],
  ])('with %j', async (retries, times) => {
    const app = await startKitService(FAILING, { retries, allowDeadLetters: true })
    await app.run(`timers.at('t', ${START + 1}, 'mine')`)
    await app.advance('10s')
    await app.restart()
    await app.advance('1d')
    expect(getRunTimes(app)).toEqual(times.map((time) => ['t', time + 1]))
    expect(getFiredTimers(app)).toEqual(
      times.map((_, index) => ({ name: 't', due: START + 1, data: 'mine', attempt: index + 1 })),
    )
    expect(await app.deadLetters()).toMatchObject([{ attempts: times.length, data: { data: 'mine' } }])
  })

  it('rejects an attempt count of 0', async () => {
    await expect(startKitService('', { retries: { attempts: 0 } })).rejects.toThrow(
      'attempts must be an integer from 1',
    )
  })
})

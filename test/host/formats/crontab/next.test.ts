import * as fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { getNextFireTime } from '../../../../host/formats/crontab/next.ts'
import * as api from '../../../../src/cron.ts'
import { hasShared, readSharedJson } from '../../../support/shared.ts'

const { nextFire } = api

function getNextThree(when: string, after: string) {
  const times = []
  for (let time = nextFire(when, new Date(after)); time && times.length < 3; time = nextFire(when, time))
    times.push(time.toISOString())
  return times
}

it('exports only mkcron and nextFire', () => {
  expect(Object.keys(api).sort()).toEqual(['mkcron', 'nextFire'])
})

it.each([
  ['* * * * *', ['2025-01-15T10:18', '2025-01-15T10:19', '2025-01-15T10:20']],
  ['0 0 */3 * 1-5', ['2025-01-16T00:00', '2025-01-22T00:00', '2025-01-28T00:00']],
  ['0 0 31 2 1-5', ['2025-02-03T00:00', '2025-02-04T00:00', '2025-02-05T00:00']],
  ['\t5,5 6 * Mar 0,7,SUN ', ['2025-03-02T06:05', '2025-03-09T06:05', '2025-03-16T06:05']],
  [' @monthly', ['2025-02-01T00:00', '2025-03-01T00:00', '2025-04-01T00:00']],
  ['0 0 29 2 */7', ['2032-02-29T00:00', '2060-02-29T00:00', '2088-02-29T00:00']],
  [`*/${'9'.repeat(400)} 0 1 1 *`, ['2026-01-01T00:00', '2027-01-01T00:00', '2028-01-01T00:00']],
  ['0 0 31 2,4 *', []],
])('fires %.30s', (when, times) => {
  expect(getNextThree(when, '2025-01-15T10:17:00Z')).toEqual(times.map((time) => `${time}:00.000Z`))
})

it.each([
  ['60 * * * *', 'minute "60" is not within 0-59'],
  ['0 0 * * monday', 'weekday "monday" is not within 0-7 or sun-sat'],
  ['0 0 L * *', 'day "L" is not within 1-31'],
  ['0 0 ? * *', 'day "?" is not one of *, */n, a, a-b and a-b/n'],
  ['0 22-2 * * *', 'hour "22-2" is a descending range; to wrap around, write 22-23,0-2'],
  ['0 0 * * sat-sun', 'write 6-7'],
  ['5/15 * * * *', 'write 5-59/15'],
  ['*/0 * * * *', 'has a step of 0'],
  ['0 0 0 * * *', 'found 6; there is no field for seconds'],
  ['', 'found 0'],
  ['0\u00a00 * * *', '"0\\u00a00 * * *"'],
  ['@reboot', 'the nicknames are @yearly'],
  ['@daily now', 'nothing may follow @daily'],
  ['* * * * *'.padEnd(1025), 'the limit is 1024'],
])('rejects %j with its reason', (when, reason) => {
  expect(() => getNextFireTime(when, 0)).toThrow(
    expect.objectContaining({ code: 'bad-input', message: expect.stringContaining(reason) }),
  )
})

it('rejects arguments that are not a schedule and a valid date', () => {
  expect(() => nextFire('@daily', new Date('soon'))).toThrow('must be a valid date')
  expect(() => nextFire('@daily', 5 as any)).toThrow('must be a Date, not number')
  expect(() => nextFire(undefined as any, new Date())).toThrow('must be a string')
})

it('works over the whole range of a Date', () => {
  expect(getNextFireTime('* * * * *', -1)).toBe(0)
  expect(getNextFireTime('* * * * *', -60_001)).toBe(-60_000)
  expect(getNextThree('0 0 29 2 *', '0001-01-01T00:00:00Z')[0]).toBe('0004-02-29T00:00:00.000Z')
  expect(getNextFireTime('* * * * *', -8.64e15)).toBe(-8.64e15 + 60_000)
  expect(getNextFireTime('* * * * *', 8.64e15 - 1)).toBe(8.64e15)
  expect(getNextFireTime('* * * * *', 8.64e15)).toBeUndefined()
  expect(getNextFireTime('@yearly', 8.64e15 - 1)).toBeUndefined()
})

it('accepts any text or rejects it with the code bad-input', async () => {
  const field = fc.string({ unit: fc.constantFrom(...'**0159-/,', 'jan', 'Sun', 'H', 'L'), minLength: 1, maxLength: 3 })
  await fc.assert(
    fc.property(fc.array(fc.oneof(field, fc.constant('*')), { minLength: 5, maxLength: 5 }), (fields) => {
      let outcome
      try {
        outcome = (getNextFireTime(fields.join(' '), 0) ?? 1) > 0 && 'later'
      } catch (error: any) {
        outcome = error.code
      }
      expect(['later', 'bad-input']).toContain(outcome)
    }),
    { numRuns: 2000 },
  )
})

it('agrees with a minute-by-minute search', async () => {
  const field = (min: number, max: number) => {
    const value = fc.integer({ min, max })
    const step = fc.integer({ min: 1, max: 9 })
    const item = fc.oneof(
      fc.constant({ text: '*', has: (_: number) => true }),
      step.map((n) => ({ text: `*/${n}`, has: (v: number) => (v - min) % n === 0 })),
      value.map((a) => ({ text: `${a}`, has: (v: number) => v === a })),
      fc.tuple(value, value, step).map(([x, y, n]) => {
        const [a, b] = [Math.min(x, y), Math.max(x, y)]
        return { text: `${a}-${b}${n > 1 ? `/${n}` : ''}`, has: (v: number) => v >= a && v <= b && (v - a) % n === 0 }
      }),
    )
    return fc.array(item, { minLength: 1, maxLength: 3 }).map((items) => ({
      text: items.map(({ text }) => text).join(),
      has: (v: number) => items.some(({ has }) => has(v)),
    }))
  }
  const schedule = fc.tuple(field(0, 59), field(0, 23), field(1, 31), field(1, 12), field(0, 7))
  await fc.assert(
    fc.property(schedule, fc.integer({ min: -4e12, max: 8e12 }), (fields, after) => {
      const [minute, hour, day, month, weekday] = fields
      const actual = getNextFireTime(fields.map(({ text }) => text).join(' '), after) ?? Number.POSITIVE_INFINITY
      const searchLimit = after + 400 * 86_400_000
      let time = (Math.floor(after / 60_000) + 1) * 60_000
      for (; time < searchLimit; time += 60_000) {
        const date = new Date(time)
        if (!month.has(date.getUTCMonth() + 1) || !hour.has(date.getUTCHours())) continue
        const days = [
          day.has(date.getUTCDate()),
          weekday.has(date.getUTCDay()) || (!date.getUTCDay() && weekday.has(7)),
        ]
        const needsBothDays = day.text[0] === '*' || weekday.text[0] === '*'
        if (minute.has(date.getUTCMinutes()) && (needsBothDays ? days.every(Boolean) : days.some(Boolean))) break
      }
      expect(Math.min(actual, searchLimit)).toBe(Math.min(time, searchLimit))
    }),
    { numRuns: 150 },
  )
}, 30_000)

describe.skipIf(!hasShared)('the case file', () => {
  it('passes every case', () => {
    const cases = readSharedJson('cron/next-fire.json')
    expect(cases.length).toBeGreaterThan(0)
    for (const { when, after, next, invalid } of cases)
      if (invalid) expect(() => getNextThree(when, after), when).toThrow('invalid schedule')
      else expect(getNextThree(when, after), when).toEqual(next ?? [])
  })
})

import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { getNextFireTime, getNextFireTimeInZone, getZone } from '../../../../host/formats/crontab/index.ts'
import { getOffsetMs } from '../../../../host/formats/time-zone/index.ts'

const MINUTE = 60_000

function getFireTimes(zone: string, when: string, after: string, count: number) {
  let time = Date.parse(after)
  return Array.from({ length: count }, () => {
    time = getNextFireTimeInZone(getZone(zone), when, time)!
    return new Date(time).toISOString().slice(5, 16)
  })
}

it.each([
  ['a skipped time', 'Europe/Paris', '30 2 * * *', '2030-03-30T00:00Z', ['03-30T01:30', '03-31T01:00', '04-01T00:30']],
  ['a repeated time', 'Europe/Paris', '30 2 * * *', '2030-10-26T12:00Z', ['10-27T00:30', '10-28T01:30']],
  ['a start within the repeat', 'Europe/Paris', '30 2 * * *', '2030-10-27T01:10Z', ['10-28T01:30']],
  [
    'several matches in a gap',
    'America/New_York',
    '*/20 * * * *',
    '2030-03-10T06:30Z',
    ['03-10T06:40', '03-10T07:00', '03-10T07:20'],
  ],
  ['a half-hour gap', 'Australia/Lord_Howe', '15 2 * * *', '2030-10-05T00:00Z', ['10-05T15:30', '10-06T15:15']],
  ['a gap at midnight', 'America/Havana', '@daily', '2030-03-09T12:00Z', ['03-10T05:00', '03-11T04:00']],
  ['a skipped day', 'Pacific/Apia', '0 9 * * *', '2011-12-29T00:00Z', ['12-29T19:00', '12-30T10:00', '12-30T19:00']],
  ['the local weekday', 'asia/kathmandu', '0 0 * * mon', '2030-01-01T00:00Z', ['01-06T18:15']],
])('%s', (_, zone, when, after, expected) => {
  expect(getFireTimes(zone, when, after, expected.length)).toEqual(expected)
})

it('agrees with a minute-by-minute search for the first instant at which the wall time reaches a match', async () => {
  const transitions = fc.constantFrom(
    ['Europe/London', '2030-03-31T01:00Z'],
    ['Europe/London', '2030-10-27T01:00Z'],
    ['Australia/Lord_Howe', '2030-04-06T15:00Z'],
    ['Antarctica/Troll', '2030-03-31T01:00Z'],
    ['Antarctica/Troll', '2030-10-27T01:00Z'],
  )
  const schedules = fc.constantFrom('* * * * *', '*/7 * * * *', '0 * * * *', '45 1,2,5,14,18 * * *', '59 0-23/3 * * *')
  await fc.assert(
    fc.property(transitions, schedules, fc.integer({ min: -150, max: 150 }), ([name, transition], when, offset) => {
      const [zone, after] = [getZone(name), Date.parse(transition) + offset * MINUTE]
      let [time, maxWallTime] = [after - 180 * MINUTE, 0]
      for (; ; time += MINUTE) {
        const wallTime = time + getOffsetMs(zone, time)
        if (time > after && getNextFireTime(when, maxWallTime)! <= wallTime) break
        maxWallTime = Math.max(maxWallTime, wallTime)
      }
      expect(getNextFireTimeInZone(zone, when, after)).toBe(time)
    }),
  )
})

import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { parseInstant } from '../../../src/files/instant.ts'

test.each([
  ['2026-03-01T12:00:00Z', '2026-03-01T12:00:00.000Z'],
  ['2026-03-01t12:00:00z', '2026-03-01T12:00:00.000Z'],
  ['2026-03-01 12:00:00.5+05:45', '2026-03-01T06:15:00.500Z'],
  ['2026-03-01T12:00:00.999999999-00:00', '2026-03-01T12:00:00.999Z'],
  ['2026-03-01T12:00:00.123999999999Z', '2026-03-01T12:00:00.123Z'],
  ['2028-02-29T00:00:00Z', '2028-02-29T00:00:00.000Z'],
  ['2016-12-31T23:59:60Z', '2016-12-31T23:59:59.999Z'],
  ['2017-01-01T00:59:60.2+01:00', '2016-12-31T23:59:59.999Z'],
  ['1969-12-31T23:00:00-01:00', '1970-01-01T00:00:00.000Z'],
])('parses %s as %s', (text, expected) => {
  expect(new Date(parseInstant(text, 'at')).toISOString()).toBe(expected)
})

test.each([
  ['2026-03-01T12:00:00', 'has no time zone'],
  ['2026-03-01', 'is not an RFC 3339 time'],
  ['2026-03-01T12:00Z', 'is not an RFC 3339 time'],
  ['01/03/2026 12:00', 'is not an RFC 3339 time'],
  ['2026-03-01T12:00:00Z\n', 'is not an RFC 3339 time'],
  ['2026-02-30T12:00:00Z', 'is not a date and time that exists'],
  ['2026-03-01T24:00:00Z', 'is not a date and time that exists'],
  ['2026-03-31T23:59:61Z', 'is not a date and time that exists'],
  ['2026-03-01T12:00:60Z', 'is not a date and time that exists'],
  ['2026-03-01T12:00:00+24:00', 'has a time zone offset that does not exist'],
  ['2026-03-01T12:00:00+01:60', 'has a time zone offset that does not exist'],
  ['2026-03-01T12:00:00+0100', 'needs a colon in its offset'],
  ['1970-01-01T00:30:00+01:00', 'is before 1970'],
  ['0026-03-01T12:00:00Z', 'is before 1970'],
  ['9999-12-31T23:59:59-01:00', 'is after the year 9999'],
])('rejects %j', (text, reason) => {
  expect(() => parseInstant(text, '--from')).toThrow(`--from: ${JSON.stringify(text)} ${reason}`)
})

test('parses the same instant from every offset', async () => {
  const padTwoDigits = (value) => String(value).padStart(2, '0')
  await fc.assert(
    fc.property(fc.integer({ min: 0, max: 4e12 }), fc.integer({ min: -1439, max: 1439 }), (time, offset) => {
      const zone = `${offset < 0 ? '-' : '+'}${padTwoDigits(Math.floor(Math.abs(offset) / 60))}:${padTwoDigits(Math.abs(offset) % 60)}`
      expect(parseInstant(new Date(time + offset * 60_000).toISOString().replace('Z', zone), 'at')).toBe(time)
    }),
  )
})

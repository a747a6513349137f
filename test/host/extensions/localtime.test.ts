import * as fc from 'fast-check'
import { expect, onTestFinished, test, vi } from 'vitest'
import { startRpcGuest } from './rpc-guest.ts'

const toDatetime = (text) => ({ seconds: BigInt(Date.parse(text) / 1000), nanoseconds: 7 })
function toLocaltime(text, tz, dow = 0) {
  const [year, month, day, hh, mm, ss = 0] = text.split(/\D/).map(Number)
  return { year: BigInt(year), month, dow, day, hh, mm, ss, ns: 7, tz }
}

test('instants and local times convert both ways', async () => {
  const { call } = await startRpcGuest()
  for (const [utc, time] of [
    ['1970-01-01T00:00Z', toLocaltime('1969-12-31 19:00', 'America/New_York', 3)],
    ['1971-01-01T00:00Z', toLocaltime('1970-12-31 23:15:30', 'Africa/Monrovia', 4)],
    ['2024-02-29T18:30Z', toLocaltime('2024-03-01 00:00', 'Asia/Kolkata', 5)],
    ['2025-07-06T12:00Z', toLocaltime('2025-07-06 14:00', 'europe/zurich', 7)],
    ['9999-12-31T23:59:59Z', toLocaltime('9999-12-31 23:59:59', 'UTC', 5)],
    // These local times are ambiguous, and resolve to the earlier instant.
    ['2025-10-26T00:30Z', toLocaltime('2025-10-26 02:30', 'Europe/Zurich', 7)],
    ['2025-11-02T05:30Z', toLocaltime('2025-11-02 01:30', 'America/New_York', 7)],
    ['2025-04-05T14:45Z', toLocaltime('2025-04-06 01:45', 'Australia/Lord_Howe', 7)],
  ]) {
    expect(await call('getLocaltime', toDatetime(utc), time.tz)).toEqual(time)
    expect(await call('getDatetime', { ...time, dow: 0 })).toEqual(toDatetime(utc))
  }
  const tokyo = toLocaltime('2025-01-06 08:00', 'Asia/Tokyo')
  expect(await call('altLocaltime', tokyo, 'UTC')).toEqual(toLocaltime('2025-01-05 23:00', 'UTC', 7))
  expect(await call('altLocaltime', tokyo, undefined)).toEqual({ ...tokyo, dow: 1 })
  expect(await call('altLocaltime', toLocaltime('1-01-01 00:00', 'UTC'), 'Etc/GMT-1')).toEqual(
    toLocaltime('1-01-01 01:00', 'Etc/GMT-1', 1),
  )
})

test('a local time in any zone converts back to an instant with that local time', async () => {
  const { call } = await startRpcGuest()
  const zones = fc.constantFrom(...Intl.supportedValuesOf('timeZone'))
  const checkRoundTrip = async (seconds, tz) => {
    const time = await call('getLocaltime', { seconds, nanoseconds: 0 }, tz)
    const datetime = await call('getDatetime', time)
    expect(datetime.seconds).toBeLessThanOrEqual(seconds)
    expect(await call('getLocaltime', datetime, tz)).toEqual(time)
  }
  await fc.assert(fc.property(fc.bigInt(0n, 2n ** 32n), zones, checkRoundTrip), { seed: 1 })
})

test('an invalid time, zone or year returns its error code', async () => {
  const { call } = await startRpcGuest()
  for (const time of [
    toLocaltime('2025-03-30 02:30', 'Europe/Zurich'),
    toLocaltime('2011-12-30 12:00', 'Pacific/Apia'),
    ...['02-29 00:00', '00-01 00:00', '13-01 00:00', '01-00 00:00', '01-01 24:00', '01-01 00:00:60'].map((rest) =>
      toLocaltime(`2025-${rest}`, 'UTC'),
    ),
    { ...toLocaltime('2025-01-01 00:00', 'UTC'), ns: 1e9 },
  ])
    expect(await call('getDatetime', time)).toBe('invalid-localtime')
  for (const tz of ['', 'Mars/Olympus', '+01:00', 'BST', 'UTC '])
    expect(await call('getLocaltime', undefined, tz)).toBe('unknown-timezone')
  for (const year of [0n, 1969n, 10_000n, 2n ** 64n - 1n])
    expect(await call('getDatetime', { ...toLocaltime('1-01-01 00:00', 'UTC'), year })).toBe('year-out-of-range')
  for (const when of [toDatetime('9999-12-31T23:00Z'), { seconds: 2n ** 64n - 1n, nanoseconds: 0 }])
    expect(await call('getLocaltime', when, 'Asia/Tokyo')).toBe('year-out-of-range')
})

test("a guest that imports wasi 0.2.6 reads the runtime's clock in the host's zone", async () => {
  vi.stubEnv('TZ', 'Asia/Tokyo')
  onTestFinished(() => void vi.unstubAllEnvs())
  const { run } = await startRpcGuest({ wasi: '0.2.6' })
  const source = `const time = api.getLocaltime(undefined, undefined), { seconds, nanoseconds } = api.getDatetime(time)
    return [time.hh, time.tz, seconds, nanoseconds].join()`
  expect(await run(source)).toBe('19,Asia/Tokyo,1736935200,250000000')
})

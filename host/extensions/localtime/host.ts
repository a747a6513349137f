import type * as Api from '#wit/hermes-localtime-api'
import { getHostZoneName, isZoneName, toZonedDateTime } from '../../formats/time-zone/index.ts'
import { type HostImports, WitError } from '../../runtime/index.ts'

const MAX_YEAR = 9999
/** Later than `MAX_YEAR` in every zone, and within the range of Temporal. */
const MAX_EPOCH_SECONDS = 300_000_000_000n
const NS_PER_SECOND = 1_000_000_000

export const api: HostImports<typeof Api> = {
  getLocaltime(context, when, tz = getHostZoneName()): Api.Localtime {
    const { seconds, nanoseconds } = when ?? toDatetime(context.now())
    if (seconds > MAX_EPOCH_SECONDS) throw new WitError<Api.Errno>('year-out-of-range')
    if (nanoseconds >= NS_PER_SECOND) throw new WitError<Api.Errno>('invalid-localtime')
    return toLocaltime(Number(seconds) * 1000, nanoseconds, tz)
  },

  altLocaltime: (_, time, tz = time.tz): Api.Localtime => toLocaltime(toInstant(time), time.ns, tz),

  getDatetime(_, time): Api.Datetime {
    const instant = toInstant(time)
    if (instant < 0) throw new WitError<Api.Errno>('year-out-of-range')
    return { seconds: BigInt(instant / 1000), nanoseconds: time.ns }
  },
}

function toDatetime(instant: number): Api.Datetime {
  return { seconds: BigInt(Math.floor(instant / 1000)), nanoseconds: (instant % 1000) * 1_000_000 }
}

function toLocaltime(instant: number, ns: number, tz: string): Api.Localtime {
  checkZone(tz)
  const { year, month, dayOfWeek, day, hour, minute, second } = toZonedDateTime(tz, instant)
  checkYear(year)
  return { year: BigInt(year), month, dow: dayOfWeek, day, hh: hour, mm: minute, ss: second, ns, tz }
}

/** Returns milliseconds since the epoch, without `ns`. An ambiguous time resolves to the earlier instant. */
function toInstant({ year, month, day, hh, mm, ss, ns, tz }: Api.Localtime): number {
  checkZone(tz)
  checkYear(year)
  try {
    const dateTime = new Temporal.PlainDateTime(Number(year), month, day, hh, mm, ss)
    const zoned = dateTime.toZonedDateTime(tz, { disambiguation: 'earlier' })
    // Temporal shifts a time that the zone skips, so the two then differ.
    if (dateTime.equals(zoned.toPlainDateTime()) && ns < NS_PER_SECOND) return zoned.epochMilliseconds
  } catch (error) {
    if (!(error instanceof RangeError)) throw error
  }
  throw new WitError<Api.Errno>('invalid-localtime')
}

function checkZone(name: string): void {
  if (!isZoneName(name)) throw new WitError<Api.Errno>('unknown-timezone')
}

function checkYear(year: number | bigint): void {
  if (year < 1 || year > MAX_YEAR) throw new WitError<Api.Errno>('year-out-of-range')
}

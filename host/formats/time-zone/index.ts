// IANA time zones. An instant is in milliseconds since the epoch. A wall time is a local date and time, encoded as the
// instant at which UTC has that date and time.
import { HoraeError } from '../../errors.ts'

/** A name for which `isZoneName` is true, in any letter case. */
export type Zone = string

export function isZoneName(name: string): boolean {
  // Temporal also accepts an offset such as `+01:00`.
  if (!/^[a-z]/i.test(name)) return false
  try {
    toZonedDateTime(name, 0)
    return true
  } catch {
    return false
  }
}

/** Returns `name`, or throws a `bad-input` error if it is not an IANA zone name. */
export function getZone(name: string): Zone {
  if (isZoneName(name)) return name
  const message = `${JSON.stringify(name.slice(0, 80))} is not an IANA zone name, such as Europe/Paris or UTC`
  throw new HoraeError('bad-input', message, { field: 'zone', value: name })
}

/** Returns the machine's time zone, or UTC if that is not an IANA zone. */
export function getHostZoneName(): Zone {
  const name = Temporal.Now.timeZoneId()
  return isZoneName(name) ? name : 'UTC'
}

export function toZonedDateTime(zone: Zone, instant: number): Temporal.ZonedDateTime {
  return new Temporal.ZonedDateTime(BigInt(Math.floor(instant)) * 1_000_000n, zone)
}

/** Returns the milliseconds by which `zone` is ahead of UTC at `instant`. */
export function getOffsetMs(zone: Zone, instant: number): number {
  return toZonedDateTime(zone, instant).offsetNanoseconds / 1e6
}

/** Returns the first instant at which `zone` has `wallTime`, or the end of the gap if `zone` skips `wallTime`. */
export function resolveWallTime(zone: Zone, wallTime: number): number {
  const dateTime = toZonedDateTime('UTC', wallTime).toPlainDateTime()
  // For a skipped time, `earlier` selects an instant before the gap.
  const earlier = dateTime.toZonedDateTime(zone, { disambiguation: 'earlier' })
  const isSkipped = earlier.epochMilliseconds + earlier.offsetNanoseconds / 1e6 !== wallTime
  return (isSkipped ? (earlier.getTimeZoneTransition('next') as Temporal.ZonedDateTime) : earlier).epochMilliseconds
}

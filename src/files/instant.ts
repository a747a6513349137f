import { HoraeError } from '../../host/errors.ts'
import { isDuration, toMilliseconds } from './duration.ts'

/** Temporal accepts more than RFC 3339 does, such as a time without seconds. */
const RFC_3339 = /^(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:(\.\d{1,3})\d*)?(Z|[+-]\d\d:\d\d)?$/i
const VALID_ZONE = /^(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$/i
const END_OF_9999 = Date.UTC(10_000, 0, 1)

/**
 * Converts an RFC 3339 time with a zone to milliseconds since the epoch. Digits after the millisecond are dropped, and
 * a leap second becomes the last millisecond of its minute.
 * @param source Starts the error message: a flag, or a file and a key.
 * @param field The error's `field`.
 */
export function parseInstant(text: string, source: string, field = source): number {
  function throwError(reason: string): never {
    const quoted = JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text)
    throw new HoraeError('bad-input', `${source}: ${quoted} ${reason}`, { field })
  }
  const [, dateTime, fraction = '', zone] = RFC_3339.exec(text) ?? []
  if (!dateTime && /:\d\d(\.\d+)?[+-]\d{4}$/.test(text)) throwError('needs a colon in its offset, as in +01:00')
  if (!dateTime) throwError('is not an RFC 3339 time with a zone, such as 2026-03-01T12:00:00Z')
  if (!zone) throwError('has no time zone; end it with Z for UTC, or with an offset such as +01:00')
  if (!VALID_ZONE.test(zone)) throwError('has a time zone offset that does not exist')

  let time: number
  try {
    time = Temporal.Instant.from(dateTime + fraction + zone).epochMilliseconds
  } catch {
    throwError('is not a date and time that exists')
  }
  if (time < 0) throwError('is before 1970')
  if (time >= END_OF_9999) throwError('is after the year 9999')
  if (!dateTime.endsWith(':60')) return time

  // Temporal reads second 60 as second 59.
  const nextMinute = time - (time % 1000) + 1000
  if (formatInstant(nextMinute).endsWith('-01T00:00:00.000Z')) return nextMinute - 1
  throwError('is not a date and time that exists: a leap second can only end a month, in UTC')
}

/** Like `parseInstant`, but also accepts `now`, and a duration from now such as `30d`. */
export function parseInstantOrDuration(text: string, source: string): number {
  const normalized = text.trim().toLowerCase()
  if (normalized === 'now') return Date.now()
  if (!isDuration(normalized)) return parseInstant(text.trim(), source)
  const time = Date.now() + toMilliseconds(normalized)
  if (time < END_OF_9999) return time
  throw new HoraeError('bad-input', `${source}: ${text} from now is after the year 9999`, {
    field: source,
    value: text,
  })
}

/** Formats milliseconds since the epoch as RFC 3339 in UTC. */
export function formatInstant(time: number): string {
  return new Date(time).toISOString()
}

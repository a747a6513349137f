import { validateTime } from '../../host/runtime/index.ts'
import { parseInstant } from '../files/instant.ts'

/** Milliseconds since the epoch, a `Date`, or an RFC 3339 string with an offset, such as `'2030-01-01T00:00:00Z'`. */
export type Instant = number | Date | string

export function toEpochMs(instant: Instant): number {
  return typeof instant === 'string' ? parseInstant(instant, 'the time') : validateTime(instant)
}

import { HoraeError } from '../errors.ts'

/** The last millisecond of the year 9999. RFC 3339 cannot represent a later time. */
export const MAX_TIME_MS = 253_402_300_799_999

/** The system time plus an offset in milliseconds. The offset may change at any time. */
export class RealClock {
  readonly #getOffset: () => number

  constructor(getOffset: () => number) {
    this.#getOffset = getOffset
  }

  now(): number {
    return Date.now() + this.#getOffset()
  }
}

/** Returns the time in milliseconds on a monotonic clock that all threads share. */
export function getMonotonicTime(): number {
  return Number(process.hrtime.bigint() / 1000n) / 1000
}

/**
 * Returns the offset that a guest thread adds to `getMonotonicTime()` to read `clock`. The sum may lag behind `clock`,
 * but is never ahead of it.
 */
export function getMonotonicOffset(clock: Clock): number {
  return clock.now() - getMonotonicTime()
}

/**
 * A clock that moves only with `Runtime.advanceTo` and `Runtime.skipTo`.
 *
 * @example
 * const runtime = await openRuntime({ clock: new VirtualClock(new Date('2030-01-01T00:00:00Z')) })
 */
export class VirtualClock {
  #time: number

  /** @param start A date, or integer milliseconds since the epoch, in the years 1970 to 9999. */
  constructor(start: number | Date) {
    this.#time = validateTime(start)
  }

  /** Returns the time in milliseconds since the epoch. */
  now(): number {
    return this.#time
  }

  /** @internal Moves the clock forward to `time`. An earlier `time` has no effect. */
  reach(time: number): void {
    if (time > this.#time) this.#time = time
  }

  /** @internal Resets the clock to `time` after a rollback, so that the retried events run at their due times. */
  rollBack(time: number): void {
    this.#time = time
  }
}

export type Clock = RealClock | VirtualClock

/**
 * Returns `time` in milliseconds since the epoch. Throws `bad-input` unless it is an integer from 0 to `MAX_TIME_MS`.
 */
export function validateTime(time: number | Date): number {
  const milliseconds = Number(time)
  if (Number.isInteger(milliseconds) && milliseconds >= 0 && milliseconds <= MAX_TIME_MS) return milliseconds
  const message = `a time must be integer milliseconds in the years 1970 to 9999, not ${String(time)}`
  throw new HoraeError('bad-input', message, { value: time })
}

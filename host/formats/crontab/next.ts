import { LRUCache } from 'lru-cache'
import { HoraeError } from '../../errors.ts'
import { getOffsetMs, resolveWallTime, type Zone } from '../time-zone/index.ts'
import { parseSchedule, type Schedule } from './parse.ts'

const MINUTE_MS = 60_000
const DAY_MS = 86_400_000
/** The maximum distance of a `Date` from the epoch. */
const MAX_DATE_MS = 8.64e15
const MAX_DAYS_PER_MONTH: readonly number[] = [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]

const schedules = new LRUCache<string, Schedule>({ max: 4096, memoMethod: parseSchedule })

/** Every date eventually falls on every weekday, so a schedule never fires only if none of its months has its days. */
function canFire({ needsBothDays, days: [earliest = 1], months }: Schedule): boolean {
  return !needsBothDays || months.some((month) => earliest <= (MAX_DAYS_PER_MONTH[month - 1] ?? 0))
}

function matchesDay(schedule: Schedule, date: Date): boolean {
  const byDay = schedule.days.includes(date.getUTCDate())
  const byWeekday = schedule.weekdays.includes(date.getUTCDay())
  return schedule.needsBothDays ? byDay && byWeekday : byDay || byWeekday
}

/** Returns the first matching minute of a day at or after `from`. Both are in minutes since midnight. */
function findFirstMinute({ hours, minutes }: Schedule, from: number): number | undefined {
  for (const hour of hours) {
    if (hour * 60 + 59 < from) continue
    for (const minute of minutes) if (hour * 60 + minute >= from) return hour * 60 + minute
  }
  return undefined
}

/**
 * Returns the first time strictly after `after` that matches `when` in UTC, or undefined if no `Date` does.
 * Both times are in milliseconds since the epoch. Throws a `bad-input` error for an invalid schedule or time.
 */
export function getNextFireTime(when: string, after: number): number | undefined {
  const schedule = schedules.memo(when)
  if (!(Math.abs(after) <= MAX_DATE_MS))
    throw new HoraeError('bad-input', `after must be a valid date, not ${after}`, { field: 'after', value: after })
  if (!canFire(schedule)) return undefined

  const start = (Math.floor(after / MINUTE_MS) + 1) * MINUTE_MS
  const date = new Date(Math.floor(start / DAY_MS) * DAY_MS)
  // A Date beyond its range becomes NaN, which ends the search.
  for (let midnight = date.getTime(); !Number.isNaN(midnight); midnight = date.getTime()) {
    if (!schedule.months.includes(date.getUTCMonth() + 1)) {
      date.setUTCMonth(date.getUTCMonth() + 1, 1)
      continue
    }
    const minute = matchesDay(schedule, date) ? findFirstMinute(schedule, (start - midnight) / MINUTE_MS) : undefined
    if (minute !== undefined) {
      const time = midnight + minute * MINUTE_MS
      return time <= MAX_DATE_MS ? time : undefined
    }
    date.setTime(midnight + DAY_MS)
  }
  return undefined
}

/** Like `getNextFireTime`, but matches the local time in `zone`. A skipped or repeated local time fires once. */
export function getNextFireTimeInZone(zone: Zone, when: string, after: number): number | undefined {
  let wallTime = getNextFireTime(when, after + getOffsetMs(zone, after))
  while (wallTime !== undefined) {
    const instant = resolveWallTime(zone, wallTime)
    if (instant > after) return instant
    wallTime = getNextFireTime(when, wallTime)
  }
  return undefined
}

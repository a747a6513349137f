import { HoraeError } from '../../host/errors.ts'

/** Milliseconds, or text such as `30d`, `1h 30m` or `250ms`. A year, `y`, is 365 days. */
export type Duration = number | string

const DAY_MS = 86_400_000
const UNIT_MS: Readonly<Record<string, number>> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: DAY_MS,
  w: 7 * DAY_MS,
  y: 365 * DAY_MS,
}
const DURATION_PART = /(\d+(?:\.\d+)?) *(ms|[smhdwy]) */g

export function isDuration(text: string): boolean {
  return text !== '' && text.replace(DURATION_PART, '') === ''
}

export function toMilliseconds(duration: Duration): number {
  if (typeof duration === 'number' && Number.isSafeInteger(duration) && duration >= 0) return duration
  const text = typeof duration === 'string' ? duration.trim() : ''
  if (!isDuration(text)) {
    const forms = `whole milliseconds, or text such as "30d" or "1h 30m" with the units ${Object.keys(UNIT_MS).join(', ')}`
    throw new HoraeError('bad-input', `a duration is ${forms}, not ${JSON.stringify(duration)}`, { value: duration })
  }
  let total = 0
  for (const [, count, unit = ''] of text.matchAll(DURATION_PART)) total += Number(count) * (UNIT_MS[unit] as number)
  return Math.round(total)
}

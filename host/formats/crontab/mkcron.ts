import { inspect } from 'node:util'
import type { CronComponent, CronTime } from '#wit/hermes-cron-api'
import { HoraeError } from '../../errors.ts'
import { DAY, type Field, HOUR, MINUTE, MONTH, WEEKDAY } from './fields.ts'

type Span = [first: number, last: number]

/** Only a JavaScript caller can pass a malformed field, because WIT enforces the types for a guest. */
function createMalformedFieldError(field: Field, value: unknown): HoraeError {
  const inspected = inspect(value, { breakLength: Number.POSITIVE_INFINITY, maxArrayLength: 5, maxStringLength: 40 })
  const expected = "a list of { tag: 'all' }, { tag: 'at', val: n } and { tag: 'range', val: [a, b] }"
  const message = `mkcron: ${field.name} must be ${expected} with integer values, but has ${inspected}`
  return new HoraeError('bad-input', message, { field: field.name, value })
}

function toSpan(field: Field, component: CronComponent): Span {
  if (component?.tag === 'all') return [field.min, field.max]
  const bounds = component?.tag === 'at' ? [component.val, component.val] : component?.tag === 'range' && component.val
  if (!Array.isArray(bounds) || bounds.length !== 2 || !bounds.every(Number.isInteger))
    throw createMalformedFieldError(field, component)
  const clamped = bounds.map((bound) => Math.min(Math.max(bound, field.min), field.max))
  return [Math.min(...clamped), Math.max(...clamped)]
}

function isWholeField(field: Field, [first, last]: Span): boolean {
  return field === WEEKDAY ? last - first >= 6 : first === field.min && last === field.max
}

/** Merges spans that overlap. Spans that are only adjacent stay separate. */
function mergeOverlaps(spans: Span[]): Span[] {
  const merged: Span[] = []
  for (const span of spans.sort((a, b) => a[0] - b[0])) {
    const previous = merged.at(-1)
    if (previous && span[0] <= previous[1]) previous[1] = Math.max(previous[1], span[1])
    else merged.push(span)
  }
  return merged
}

function deduplicateSunday(spans: Span[]): Span[] {
  if (spans[0]?.[0] !== 0) return spans
  return spans.filter(([first]) => first < 7).map(([first, last]) => [first, Math.min(last, 6)])
}

function formatField(field: Field, components: CronTime): string {
  if (!Array.isArray(components)) throw createMalformedFieldError(field, components)
  const inputSpans = Array.from(components, (component) => toSpan(field, component))
  // `*` changes how day and weekday combine, so only a single span that covers the field becomes `*`, not a union.
  if (inputSpans.length === 0 || inputSpans.some((span) => isWholeField(field, span))) return '*'
  const spans = field === WEEKDAY ? deduplicateSunday(mergeOverlaps(inputSpans)) : mergeOverlaps(inputSpans)
  const values = spans.filter(([first, last]) => first === last).map(([value]) => value)
  const ranges = spans.filter(([first, last]) => first < last).map((span) => span.join('-'))
  return [...values, ...ranges].join(',')
}

/**
 * Formats a crontab schedule from numbers. An empty list means every value, values are clamped to their field's range,
 * and duplicates are removed. The parameters are in the reverse of crontab order.
 *
 * @param dow Weekdays from 0 to 7, both of which are Sunday.
 * @param month Months from 1 to 12.
 * @param day Days of the month from 1 to 31.
 * @param hour Hours from 0 to 23.
 * @param minute Minutes from 0 to 59.
 * @example mkcron([{ tag: 'range', val: [1, 5] }], [], [], [{ tag: 'at', val: 9 }], [{ tag: 'at', val: 0 }]) // '0 9 * * 1-5'
 */
export function mkcron(dow: CronTime, month: CronTime, day: CronTime, hour: CronTime, minute: CronTime): string {
  return [
    formatField(MINUTE, minute),
    formatField(HOUR, hour),
    formatField(DAY, day),
    formatField(MONTH, month),
    formatField(WEEKDAY, dow),
  ].join(' ')
}

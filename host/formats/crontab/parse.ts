import { createRequire } from 'node:module'
import { LRUCache } from 'lru-cache'
import { HoraeError } from '../../errors.ts'
import { DAY, FIELDS, type Field, HOUR, MINUTE, MONTH, WEEKDAY } from './fields.ts'

/** The values that each field matches, in ascending order. Sunday is 0. */
export interface Schedule {
  readonly minutes: readonly number[]
  readonly hours: readonly number[]
  readonly days: readonly number[]
  readonly months: readonly number[]
  readonly weekdays: readonly number[]
  /** Whether a date must match both `days` and `weekdays`, or just one of them. */
  readonly needsBothDays: boolean
}

const MAX_LENGTH = 1024
const NICKNAMES: ReadonlyMap<string, string> = new Map([
  ['@yearly', '0 0 1 1 *'],
  ['@annually', '0 0 1 1 *'],
  ['@monthly', '0 0 1 * *'],
  ['@weekly', '0 0 * * 0'],
  ['@daily', '0 0 * * *'],
  ['@midnight', '0 0 * * *'],
  ['@hourly', '0 * * * *'],
])
const ITEM_PATTERN = /^(?:\*|(?<first>\d+|[a-z]+)(?:-(?<last>\d+|[a-z]+))?)(?:\/(?<step>\d+))?$/i

let cronParser: typeof import('cron-parser') | undefined
/** Expanded items by field name and text. Distinct schedules share most items, and cron-parser is slow per call. */
const expandedItems = new LRUCache<string, readonly number[]>({ max: 4096 })

/** Quotes `text` with non-ASCII characters escaped, so that a no-break space does not look like a space. */
function quoteAscii(text: string): string {
  const quoted = JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}...` : text)
  return quoted.replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

function createScheduleError(when: string, reason: string): HoraeError {
  return new HoraeError('bad-input', `invalid schedule ${quoteAscii(when)}: ${reason}`, { field: 'when', value: when })
}

/** Throws unless `item`, one element of a field's list, is valid in crontab(5). cron-parser accepts a wider grammar. */
function checkItem(when: string, field: Field, item: string): void {
  const createItemError = (reason: string): HoraeError =>
    createScheduleError(when, `${field.name} ${quoteAscii(item)} ${reason}`)
  const names = field.names ? ` or ${field.names[0]}-${field.names.at(-1)}` : ''
  const allowed = `${field.min}-${field.max}${names}`
  const parseValue = (text: string): number => {
    const nameIndex = field.names?.indexOf(text.toLowerCase()) ?? -1
    const value = nameIndex < 0 ? Number(text) : field.min + nameIndex
    if (value >= field.min && value <= field.max) return value
    throw createItemError(`is not within ${allowed}`)
  }

  const parts = ITEM_PATTERN.exec(item)?.groups
  if (!parts) throw createItemError(`is not one of *, */n, a, a-b and a-b/n, with a and b within ${allowed}`)
  const first = parts.first ? parseValue(parts.first) : field.min
  const last = parts.first ? parseValue(parts.last ?? parts.first) : field.max
  if (first > last) {
    const wrapped = field === WEEKDAY && last === 0 ? `${first}-7` : `${first}-${field.max},${field.min}-${last}`
    throw createItemError(`is a descending range; to wrap around, write ${wrapped}`)
  }
  if (!parts.step) return
  if (Number(parts.step) === 0) throw createItemError('has a step of 0; the minimum is 1')
  if (parts.first && !parts.last)
    throw createItemError(`has a step but no range; write ${first}-${field.max}/${parts.step}`)
}

/** Expands a valid `item` in a separate expression, because cron-parser rejects overlaps and impossible dates. */
function expandItem(field: Field, item: string): readonly number[] {
  const cacheKey = `${field.name} ${item}`
  const cached = expandedItems.get(cacheKey)
  if (cached) return cached
  // Loaded on first use, because its dependency luxon would slow down the start of every command.
  cronParser ??= createRequire(import.meta.url)('cron-parser') as typeof import('cron-parser')
  const expression = FIELDS.map((other) => (other === field ? item : '1')).join(' ')
  const values = cronParser.CronExpressionParser.parse(expression).fields[field.parserName].values.map(Number)
  expandedItems.set(cacheKey, values)
  return values
}

function expandField(when: string, field: Field, text: string): number[] {
  const items = text.split(',')
  for (const item of items) checkItem(when, field, item)
  const values = items.flatMap((item) => expandItem(field, item))
  return [...new Set(field === WEEKDAY ? values.map((value) => value % 7) : values)].sort((a, b) => a - b)
}

function splitFields(when: string): string[] {
  const words = when.split(/[ \t]+/).filter((word) => word !== '')
  const [nickname] = words
  if (nickname?.startsWith('@')) {
    const fields = NICKNAMES.get(nickname)
    if (!fields) throw createScheduleError(when, `the nicknames are ${[...NICKNAMES.keys()].join(', ')}`)
    if (words.length > 1) throw createScheduleError(when, `nothing may follow ${nickname}`)
    return fields.split(' ')
  }
  if (words.length === 5) return words
  const expected = '5 fields (minute hour day month weekday) separated by spaces or tabs'
  const hint = words.length > 5 ? '; there is no field for seconds, years or a command' : ''
  throw createScheduleError(when, `expected ${expected}, found ${words.length}${hint}`)
}

/** Parses a crontab(5) schedule, or throws a `bad-input` error. */
export function parseSchedule(when: string): Schedule {
  if (typeof when !== 'string')
    throw new HoraeError('bad-input', `a schedule must be a string, not ${typeof when}`, { field: 'when', value: when })
  if (when.length > MAX_LENGTH)
    throw createScheduleError(when, `it has ${when.length} characters; the limit is ${MAX_LENGTH}`)
  const [minute = '', hour = '', day = '', month = '', weekday = ''] = splitFields(when)
  return {
    minutes: expandField(when, MINUTE, minute),
    hours: expandField(when, HOUR, hour),
    days: expandField(when, DAY, day),
    months: expandField(when, MONTH, month),
    weekdays: expandField(when, WEEKDAY, weekday),
    // As in the Vixie and cronie daemons, a field is a wildcard if it starts with `*`: `*/2` is, and `1-31` is not.
    needsBothDays: day.startsWith('*') || weekday.startsWith('*'),
  }
}

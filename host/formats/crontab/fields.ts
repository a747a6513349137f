export interface Field {
  readonly name: 'minute' | 'hour' | 'day' | 'month' | 'weekday'
  /** The field's name in cron-parser. */
  readonly parserName: 'minute' | 'hour' | 'dayOfMonth' | 'month' | 'dayOfWeek'
  readonly min: number
  readonly max: number
  /** Symbolic names for consecutive values, starting at `min`. */
  readonly names?: readonly string[]
}

export const MINUTE: Field = { name: 'minute', parserName: 'minute', min: 0, max: 59 }
export const HOUR: Field = { name: 'hour', parserName: 'hour', min: 0, max: 23 }
export const DAY: Field = { name: 'day', parserName: 'dayOfMonth', min: 1, max: 31 }
export const MONTH: Field = {
  name: 'month',
  parserName: 'month',
  min: 1,
  max: 12,
  names: ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'],
}
/** Both 0 and 7 are Sunday. */
export const WEEKDAY: Field = {
  name: 'weekday',
  parserName: 'dayOfWeek',
  min: 0,
  max: 7,
  names: ['sun', 'mon', 'tue', 'wed', 'thu', 'fri', 'sat'],
}

/** The fields in crontab order. */
export const FIELDS: readonly Field[] = [MINUTE, HOUR, DAY, MONTH, WEEKDAY]

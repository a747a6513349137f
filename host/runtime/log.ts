import type { LogLevel } from './extension.ts'
import type { Limits } from './limits.ts'

export interface LogRecord {
  /** The time of the runtime's clock, in milliseconds since the epoch. */
  time: number
  level: LogLevel
  msg: string
  app: string
  /** The author of the record: the app, or the host on the subject of the app. */
  source: 'guest' | 'host'
  /** The tag of the running event, if there is one. */
  tag?: string
  fields?: Record<string, unknown>
}

export type Log = (record: Omit<LogRecord, 'time' | 'app'>) => void

/** Returns the log of one event. It forwards records to `log` up to the limits, then one warning, then nothing. */
export function createLimitedLog(log: Log, { logRecordsPerEvent, logBytesPerEvent }: Limits): Log {
  let recordCount = 0
  let byteCount = 0
  let isLimitExceeded = false
  return (record): void => {
    if (isLimitExceeded) return
    recordCount += 1
    byteCount += Buffer.byteLength(record.msg) + (record.fields ? JSON.stringify(record.fields).length : 0)
    isLimitExceeded = recordCount > logRecordsPerEvent || byteCount > logBytesPerEvent
    const limit = `${logRecordsPerEvent} records or ${logBytesPerEvent} bytes`
    const msg = `one event may log at most ${limit}; further records of this event are dropped`
    log(isLimitExceeded ? { level: 'warn', source: 'host', tag: record.tag, msg } : record)
  }
}

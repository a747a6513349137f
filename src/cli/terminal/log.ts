import type { LogRecord } from '../../../host/runtime/index.ts'
import { toPrintable, toPrintableJson, toPrintableLines } from '../../files/printable.ts'

/** Prints the guest's records, which are the app's output, to stdout, and the host's records to stderr. */
export function createLogPrinter(json: boolean): (record: LogRecord) => void {
  return (record) => {
    const stream = record.source === 'guest' ? process.stdout : process.stderr
    stream.write(`${json ? formatLogJson(record) : formatLogText(record)}\n`)
  }
}

export function formatLogJson({ time, level, msg, app, tag, fields }: Omit<LogRecord, 'source'>): string {
  return toPrintableJson({ time: new Date(time).toISOString(), level, msg, app, tag, ...fields })
}

export function formatLogText({ time, level, msg, tag, fields = {} }: LogRecord): string {
  const { detail, deadLetter: _deadLetter, ...rest } = fields
  const parts = [new Date(time).toISOString(), level.toUpperCase().padEnd(5)]
  if (tag !== undefined) parts.push(`[${toPrintable(tag)}]`)
  parts.push(toPrintableLines(msg))
  if (Object.keys(rest).length > 0) parts.push(toPrintableJson(rest))
  const lines = typeof detail === 'string' ? `${parts.join(' ')}\n${toPrintableLines(detail)}` : parts.join(' ')
  // Continuation lines are indented, so that a message cannot forge a log record.
  return lines.replaceAll('\n', '\n    ')
}

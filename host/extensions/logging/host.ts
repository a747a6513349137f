import type * as Api from '#wit/hermes-logging-api'
import type { HostImports } from '../../runtime/index.ts'

export const api: HostImports<typeof Api> = {
  log(context, level, file, caller, line, col, ctx, msg, data): void {
    const allFields = Object.entries({ file, function: caller, line, col, ctx, data: data && parseLogData(data) })
    const fields = allFields.filter(([, value]) => value !== undefined)
    context.log(level, msg, fields.length > 0 ? Object.fromEntries(fields) : undefined, 'guest')
  },
}

/** Parses the guest's `data` as JSON, or returns it unchanged if it is invalid or parsing would lose information. */
function parseLogData(data: string): unknown {
  try {
    const value: unknown = JSON.parse(data)
    // Throws now if `value` is nested too deeply to be serialized inside a log record.
    JSON.stringify([[[[value]]]])
    return hasLossyNumber(data) ? data : value
  } catch {
    return data
  }
}

/** Returns whether parsing `json` would round an integer, such as a u64 amount, or overflow a number to infinity. */
function hasLossyNumber(json: string): boolean {
  const outsideStrings = json.replace(/\\./g, '').replace(/"[^"]*"/g, '')
  for (const [number] of outsideStrings.matchAll(/\d[\d.e+-]*/gi)) {
    const value = Number(number)
    if (/^\d+$/.test(number) ? String(value) !== number : !Number.isFinite(value)) return true
  }
  return false
}

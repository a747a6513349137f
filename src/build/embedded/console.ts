import { defineBuiltIns } from './built-ins.ts'
import { checkString } from './checks.ts'
import { formatError } from './failure.ts'

type Log = (...args: unknown[]) => void

/** Formats one argument of a `console` call. Cycles and bigints must not throw, because that would fail the event. */
function formatValue(value: unknown): string {
  if (value instanceof Error) return formatError(value)
  if (typeof value !== 'object') return String(value)
  const [originals, copies]: [unknown[], unknown[]] = [[], []]
  return JSON.stringify(value, function (this: unknown, _: string, member: unknown): unknown {
    if (member instanceof Error) return formatError(member)
    if (typeof member === 'bigint' || member instanceof RegExp) return String(member)
    if (typeof member === 'number') return Number.isFinite(member) ? member : String(member)
    if (typeof member !== 'object' || member === null) return member
    // `this` is the parent, so truncating to it leaves only the ancestors of `member`.
    originals.length = copies.length = copies.indexOf(this) + 1
    if (originals.includes(member)) return '[circular]'
    const isCollection = member instanceof Map || member instanceof Set || ArrayBuffer.isView(member)
    originals.push(member)
    copies.push(isCollection ? Array.from(member as Iterable<unknown>) : member)
    return copies.at(-1)
  })
}

/** Defines `console`, which writes through `log` of `hermes:logging/api`. */
export function installConsole(log: Log): void {
  const none = undefined
  const createWriter =
    (level: string): Log =>
    (...values) =>
      log(level, none, none, none, none, none, checkString(values.map(formatValue).join(' ')), none)
  defineBuiltIns(globalThis, {
    console: {
      ...Object.fromEntries(['info', 'warn', 'error', 'debug', 'trace'].map((level) => [level, createWriter(level)])),
      ...Object.fromEntries(['log', 'dir', 'table'].map((name) => [name, createWriter('info')])),
      assert: (condition: unknown, ...values: unknown[]) =>
        void (condition || createWriter('error')('Assertion failed', ...values)),
    },
  })
}

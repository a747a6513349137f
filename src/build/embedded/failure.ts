import { type Frame, formatFrames, parseFrames } from './stack.ts'

/** The engine prints a handler's exception to stderr, where the host finds the JSON report after this prefix. */
const REPORT_PREFIX = 'horae:failure '
/** The two limits together fit in the part of stderr that the host retains. */
const MAX_MESSAGE_LENGTH = 1000
const MAX_DETAIL_LENGTH = 5000
const MAX_CAUSES = 5

/** Lists the class of `error` and its base classes, without the bundler's `$1` suffix on a duplicate name. */
function listClassNames(error: Error): string[] {
  const names: string[] = []
  for (
    let prototype = Object.getPrototypeOf(error);
    prototype && prototype !== Object.prototype;
    prototype = Object.getPrototypeOf(prototype)
  )
    names.push(String(prototype.constructor.name).replace(/\$\d+$/, ''))
  return names
}

/** Like `String(error)`, but uses the class name for a subclass that does not set `name`. */
export function formatError(error: Error): string {
  const [className = '', ...bases] = listClassNames(error)
  const name = String(error.name)
  const isBuiltIn = className === '' || (className.endsWith('Error') && className in globalThis)
  const title = isBuiltIn ? name : name === className || bases.includes(name) ? className : `${className} [${name}]`
  return error.message ? `${title}: ${error.message}` : title
}

function formatThrown(thrown: unknown): string {
  if (thrown instanceof Error) return formatError(thrown)
  try {
    const text = JSON.stringify(thrown, (_, value) => (typeof value === 'bigint' ? String(value) : value))
    return `a non-Error value was thrown: ${text ?? String(thrown)}`
  } catch {
    return 'a non-Error value was thrown: a circular object'
  }
}

/** Omits the leading frames of the error's constructors, which both engines include in a stack. */
function getThrownFrames(thrown: unknown): Frame[] {
  if (!(thrown instanceof Error)) return []
  const [frames, classes] = [parseFrames(thrown.stack), listClassNames(thrown)]
  const first = frames.findIndex(({ name }) => !classes.includes(name.replace(/\$\d+$/, '')))
  return frames.slice(Math.max(first, 0))
}

function getCause(thrown: unknown): unknown {
  return thrown instanceof Error ? (thrown.cause ?? (thrown as AggregateError).errors?.[0]) : undefined
}

function truncateText(text: string, maxLength: number): string {
  return text.length > maxLength ? `${text.slice(0, maxLength)}...` : text
}

function createReport(description: string, frames: Frame[], causes: string[] = []): Error {
  const frame = frames.find(({ location }) => !location.includes('node_modules/')) ?? frames[0]
  const summary = truncateText(description, MAX_MESSAGE_LENGTH)
  const message = `${summary.replace(/\s*\n\s*/g, ' ')}${frame ? ` (${frame.location})` : ''}`
  const detail = truncateText([summary, formatFrames(frames), ...causes].filter(Boolean).join('\n'), MAX_DETAIL_LENGTH)
  const text = REPORT_PREFIX + JSON.stringify({ message, detail })
  // The engines read `payload` to build the `err` value of a `result`. Throwing here makes the call trap instead.
  return Object.defineProperty(new Error(text), 'payload', {
    get(): never {
      throw new Error(text)
    },
  })
}

/** Returns an error that carries the message, source location and causes of `thrown` to the host. */
export function toFailureReport(thrown: unknown, prefix = ''): unknown {
  try {
    const causes: string[] = []
    for (let cause = getCause(thrown); cause !== undefined && causes.length < MAX_CAUSES; cause = getCause(cause))
      causes.push(
        `caused by ${truncateText(formatThrown(cause), MAX_MESSAGE_LENGTH)}\n${formatFrames(getThrownFrames(cause))}`.trim(),
      )
    return createReport(prefix + formatThrown(thrown), getThrownFrames(thrown), causes)
  } catch {
    // Memory is exhausted, or `thrown` cannot be formatted.
    return thrown
  }
}

/** Returns the error for an event that ended with promises pending. It points to the first stack that has app code. */
export function createUnsettledReport(creationStacks: Error[]): Error {
  const frames = creationStacks.map(({ stack }) => parseFrames(stack)).find(({ length }) => length > 0)
  const description = 'the event ended while awaiting a promise that can never settle'
  return createReport(description, frames ?? [])
}

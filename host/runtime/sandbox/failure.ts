import { getErrorMessage } from '../../errors.ts'
import type { Failure } from '../transaction/dead-letters.ts'

/** The line in which an app from `horae build` reports an uncaught exception and its stack, as JSON. */
const FAILURE_REPORT = /^.*?horae:failure (\{.*\})[\s\S]*/m
/** Boilerplate that a language runtime prints around the guest's own message. */
const ENGINE_NOISE =
  /^(note: run with `RUST_BACKTRACE|Redirecting call to abort|thread '.*panicked at crates\/runtime\/)/
const STACK_LINE = /^\s+at |^Stack:|^stack backtrace:|^\s*\S*@\S+:\d+/
const RUST_PANIC = /^thread '.*panicked at (.*?):?$/
/** What Go, C, C++, Rust's allocator, AssemblyScript and StarlingMonkey write before they abort. */
const PANIC =
  /^(panic: |fatal error: |Assertion failed: |libc\+\+abi: |memory allocation of \d+ bytes failed|abort: |Error while )/
const ABORT = /^unreachable$|`unreachable` instruction/
const MAX_FRAMES = 10

/** A guest called `exit`. */
export class GuestExitError extends Error {}

/**
 * Describes a failed call. If the guest aborted or exited, the cause is taken from `stderr`. For any other trap, it is
 * `error` itself.
 */
export function describeFailure(error: unknown, stderr: string, memory: { used: number; limit: number }): Failure {
  const report = parseFailureReport(stderr)
  const lines = (report ? stderr.replace(FAILURE_REPORT, '') : stderr).split('\n').filter((line) => line.trim() !== '')
  const hasAborted = error instanceof GuestExitError || ABORT.test(getErrorMessage(error))
  const guestMessage = report?.message ?? (hasAborted ? findPanicMessage(lines) : undefined)
  const cause = guestMessage ?? describeTrap(error)
  const isOutOfMemory = /out of memory|memory allocation/i.test(guestMessage ?? '') || memory.used > memory.limit * 0.9
  const message = isOutOfMemory ? `out of memory (the limit is ${memory.limit / 2 ** 20} MiB): ${cause}` : cause
  const detail = [
    ...lines.filter((line) => !ENGINE_NOISE.test(line)),
    ...(report ? [report.detail] : guestMessage ? [] : getWasmFrames(error)),
  ]
  return detail.length > 0 ? { message, detail: detail.join('\n') } : { message }
}

function parseFailureReport(stderr: string): Required<Failure> | undefined {
  try {
    const { message, detail } = JSON.parse(FAILURE_REPORT.exec(stderr)?.[1] ?? '')
    return typeof message === 'string' && typeof detail === 'string' ? { message, detail } : undefined
  } catch {
    return undefined
  }
}

function findPanicMessage(lines: string[]): string | undefined {
  const getLinesBeforeStack = (from: number): string[] => {
    const remainingLines = lines.slice(from).filter((line) => !ENGINE_NOISE.test(line))
    const stackIndex = remainingLines.findIndex((line) => STACK_LINE.test(line))
    return stackIndex === -1 ? remainingLines : remainingLines.slice(0, stackIndex)
  }
  const rustIndex = lines.findIndex((line) => RUST_PANIC.test(line))
  const rustLine = lines[rustIndex]
  if (rustLine) {
    // QuickJS turns an uncaught exception into a Rust panic, whose location is of no use to the app's author.
    const location = ENGINE_NOISE.test(rustLine) ? '' : ` (${RUST_PANIC.exec(rustLine)?.[1]})`
    return (getLinesBeforeStack(rustIndex + 1).join(' ') + location).trim()
  }
  const isStarlingMonkey = lines.some((line) => line.startsWith('Redirecting call to abort'))
  return (isStarlingMonkey ? getLinesBeforeStack(0).at(-1) : lines.findLast((line) => PANIC.test(line)))?.trim()
}

function describeTrap(error: unknown): string {
  const message = getErrorMessage(error)
  if (ABORT.test(message)) return `${message}, as when the guest aborts`
  // A guest has one stack in its memory and another on the thread. Which overflows first depends on the Node.js
  // version.
  return /out of bounds memory access|memory access out of bounds/.test(message)
    ? `${message}, as when the guest's stack overflows`
    : message
}

/** Returns the guest's stack frames, if its compiler kept the function names. */
function getWasmFrames(error: unknown): string[] {
  const stack = (error instanceof WebAssembly.RuntimeError && error.stack) || ''
  const frames = [...stack.matchAll(/^ +at (?:\S+\.wasm\.)?(\S+) \(wasm:/gm)]
  return frames.slice(0, MAX_FRAMES).map(([, name]) => `    at ${name}`)
}

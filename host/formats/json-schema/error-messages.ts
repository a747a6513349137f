import { truncateText } from './core/json.ts'
import { MAX_ERROR_BYTES, MAX_ERRORS } from './core/limits.ts'
import { appendPointer } from './core/pointer.ts'

const TRUNCATION_NOTICE = 'and more errors'
const MAX_POINTER_LENGTH = 200
/** In UTF-16 code units of at most three UTF-8 bytes each, so that the first error fits in `MAX_ERROR_BYTES`. */
const MAX_ERROR_LENGTH = 1000

/** Formats `path` as a JSON Pointer, truncated to `MAX_POINTER_LENGTH`. */
export function formatPointer(path: readonly (string | number)[]): string {
  let pointer = ''
  for (const segment of path) {
    if (pointer.length > MAX_POINTER_LENGTH) break
    pointer = appendPointer(pointer, String(segment).slice(0, MAX_POINTER_LENGTH))
  }
  return truncateText(pointer, MAX_POINTER_LENGTH)
}

/** Removes the middle of a long `error`, which keeps the pointer at its start and the cause at its end. */
function truncateMiddle(error: string): string {
  if (error.length <= MAX_ERROR_LENGTH) return error
  const tail = error.slice(3 - MAX_ERROR_LENGTH / 2).replace(/^[\udc00-\udfff]/, '')
  return truncateText(error, MAX_ERROR_LENGTH / 2) + tail
}

/** Returns the first `errors` that fit within `MAX_ERRORS` and `MAX_ERROR_BYTES`, and a notice if any are omitted. */
export function truncateErrors(errors: Iterable<string>): string[] {
  const kept: string[] = []
  let remainingBytes = MAX_ERROR_BYTES - TRUNCATION_NOTICE.length
  for (const error of errors) {
    const line = truncateMiddle(error)
    remainingBytes -= Buffer.byteLength(line)
    if (remainingBytes < 0 || kept.length === MAX_ERRORS) return [...kept, TRUNCATION_NOTICE]
    kept.push(line)
  }
  return kept
}

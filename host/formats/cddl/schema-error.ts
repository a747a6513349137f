import { type ErrorCode, HoraeError } from '../../errors.ts'

const EXCERPT_CONTEXT_LENGTH = 60

/** Removes byte order marks and converts line endings to LF. Source offsets refer to the result. */
export function normalizeSource(text: string): string {
  return text.replace(/^\ufeff+/, '').replace(/\r\n?/g, '\n')
}

/** An error at a position in a CDDL schema. `line` and `column` start at 1. */
export class CddlError extends HoraeError {
  /** The message without the position. */
  readonly reason: string
  override readonly line: number
  readonly column: number
  /** Two lines: the source text around the error, and a caret under the error's column. */
  readonly excerpt: string

  constructor(text: string, offset: number, reason: string, code: ErrorCode = 'bad-input') {
    const lines = text.slice(0, offset).split('\n')
    const before = [...(lines.at(-1) ?? '')]
    super(code, `line ${lines.length}, column ${before.length + 1}: ${reason}`)
    this.reason = reason
    this.line = lines.length
    this.column = before.length + 1
    const prefix = before.slice(-EXCERPT_CONTEXT_LENGTH)
    const excerptLine = prefix.join('') + text.slice(offset, offset + EXCERPT_CONTEXT_LENGTH).split('\n')[0]
    this.excerpt = `${excerptLine.replaceAll('\t', ' ')}\n${' '.repeat(prefix.length)}^`
  }
}

import type { ErrorCode } from '../../errors.ts'
import { CddlError } from './schema-error.ts'

/** A cursor over a schema's source text. */
export class Scanner {
  readonly text: string
  offset = 0

  constructor(text: string) {
    this.text = text
  }

  fail(reason: string, offset: number = this.offset, code?: ErrorCode): never {
    throw new CddlError(this.text, offset, reason, code)
  }

  failExpected(description: string): never {
    const next = this.text.codePointAt(this.offset)
    const found = next === undefined ? 'the end of the text' : JSON.stringify(String.fromCodePoint(next))
    this.fail(`expected ${description}, found ${found}`)
  }

  skipSpace(): void {
    while (this.consumePattern(/[ \t\n]+|;[^\n]*/y));
  }

  peekToken(token: string): boolean {
    return this.text.startsWith(token, this.offset)
  }

  consumeToken(token: string): boolean {
    if (!this.peekToken(token)) return false
    this.offset += token.length
    return true
  }

  /** Skips whitespace and comments, then consumes `token` if it is next. */
  consumeAfterSpace(token: string): boolean {
    this.skipSpace()
    return this.consumeToken(token)
  }

  /** Consumes a match of `pattern` at the current offset. `pattern` must have the sticky flag. */
  consumePattern(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.offset
    const found = pattern.exec(this.text)
    if (found) this.offset = pattern.lastIndex
    return found
  }
}

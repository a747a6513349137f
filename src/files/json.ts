import { printParseErrorCode, visit } from 'jsonc-parser'
import { HoraeError } from '../../host/errors.ts'

const MAX_NESTING_DEPTH = 128
const KEY = 'a key in double quotes'
const VALUE = 'a value'
const END_OF_FILE = 'the end of the file'
/** The causes of errors inside a string or number, by jsonc-parser's error name. */
const TOKEN_ERRORS: Readonly<Record<string, string>> = {
  InvalidEscapeCharacter: 'a backslash in a string must be doubled',
  InvalidUnicode: 'a backslash in a string must be doubled',
  InvalidCharacter: 'a control character in a string must be escaped',
  UnexpectedEndOfString: 'expected a closing quote',
  UnexpectedEndOfNumber: 'expected a digit at the end of the number',
}

/** Describes the syntax error at the start of `rest`. */
function describeUnexpectedText(rest: string, expected: string): string {
  if (/^(\/[/*]|#)/.test(rest)) return 'a comment is not allowed; delete it'
  if (rest.startsWith('```')) return 'a Markdown fence is not allowed; delete it'
  const codePoint = rest.codePointAt(0)
  if (codePoint === undefined) return `expected ${expected}, found ${END_OF_FILE}`
  // A no-break space or a curly quote looks like the correct character.
  const suffix = codePoint > 126 ? ` (U+${codePoint.toString(16).toUpperCase().padStart(4, '0')})` : ''
  return `expected ${expected}, found ${JSON.stringify(String.fromCodePoint(codePoint))}${suffix}`
}

/** Reports what `JSON.parse` does not: the line and cause of a syntax error, a duplicate key, and deep nesting. */
function validateJson(text: string, name: string): void {
  // The keys of each open object, and undefined for each open array.
  const containers: (Set<string> | undefined)[] = []
  let expected = VALUE

  function throwError(offset: number, reason: string): never {
    const lines = text.slice(0, offset).split(/\r\n?|\n/)
    const location = `line ${lines.length}, column ${(lines.at(-1) as string).length + 1}`
    throw new HoraeError('bad-input', `${name}, ${location}: ${reason}`, { file: name, line: lines.length })
  }
  function openContainer(offset: number, keys?: Set<string>): void {
    if (containers.push(keys) > MAX_NESTING_DEPTH)
      throwError(offset, `nested more than ${MAX_NESTING_DEPTH} levels deep`)
    expected = keys ? KEY : VALUE
  }
  function endValue(): void {
    expected = containers.length === 0 ? END_OF_FILE : containers.at(-1) ? '"," or "}"' : '"," or "]"'
  }
  function closeContainer(offset: number): void {
    // `visit` also reports the end of an unclosed container, just before the error.
    if (offset === text.length) return
    containers.pop()
    endValue()
  }

  visit(
    text,
    {
      onObjectBegin: (offset) => openContainer(offset, new Set()),
      onArrayBegin: (offset) => openContainer(offset),
      onObjectEnd: closeContainer,
      onArrayEnd: closeContainer,
      onLiteralValue: endValue,
      onObjectProperty(key, offset): void {
        const keys = containers.at(-1) as Set<string>
        if (keys.has(key)) throwError(offset, `the key ${JSON.stringify(key.slice(0, 300))} is repeated`)
        keys.add(key)
        expected = '":"'
      },
      onSeparator(separator): void {
        expected = separator === ',' && containers.at(-1) ? KEY : VALUE
      },
      onError(code, offset): void {
        const [before, rest] = [text.slice(0, offset).trimEnd(), text.slice(offset)]
        if (before.endsWith(',') && /^[\]}]/.test(rest))
          throwError(before.length - 1, 'not valid JSON: a trailing comma is not allowed; delete it')
        const reason = TOKEN_ERRORS[printParseErrorCode(code)] ?? describeUnexpectedText(rest, expected)
        throwError(offset, `not valid JSON: ${reason}`)
      },
    },
    { disallowComments: true },
  )
}

/** Parses strict JSON and rejects duplicate keys. An error message starts with `name`, the line and the column. */
export function parseJson(text: string, name: string): unknown {
  if (text.trim() === '') throw new HoraeError('bad-input', `${name} is empty; expected JSON`, { file: name })
  validateJson(text, name)
  return JSON.parse(text)
}

/** Returns indented JSON with a final newline. */
export function formatJsonFile(value: unknown): string {
  return `${JSON.stringify(value, undefined, 2)}\n`
}

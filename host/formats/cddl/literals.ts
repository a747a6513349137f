import type { Scanner } from './scanner.ts'
import type { Literal } from './syntax.ts'

const UINT = /0x[0-9a-f]+|0b[01]+|[1-9]\d*|0/iy
const HEX_FLOAT = /(-?)0x([0-9a-f]+)(?:\.([0-9a-f]+))?p([+-]?\d+)/iy
const FLOAT = /-?(?:[1-9]\d*|0)(?:\.\d+(?:e[+-]?\d+)?|e[+-]?\d+)/iy
const MAX_DIGITS = 1000
const ESCAPES: Readonly<Record<string, string>> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' }

/** Uses a bigint only outside the safe integer range, as the CBOR decoder does. */
export function createIntegerLiteral(value: bigint): Literal {
  return { kind: 'int', value: Number.isSafeInteger(Number(value)) ? Number(value) : value }
}

export function createFloatLiteral(value: number): Literal {
  return { kind: 'float', bits: 64, value }
}

export function readUint(scanner: Scanner): bigint | undefined {
  const digits = scanner.consumePattern(UINT)?.[0]
  if (digits === undefined) return undefined
  const start = scanner.offset - digits.length
  if (digits.length > MAX_DIGITS) scanner.fail(`a number has more than ${MAX_DIGITS} digits`, start, 'limit')
  if (scanner.consumePattern(/\d/y)) scanner.fail('a number has a leading zero, or a digit outside its base', start)
  return BigInt(digits)
}

function readNumber(scanner: Scanner): Literal | undefined {
  const hex = scanner.consumePattern(HEX_FLOAT)
  if (hex) {
    const [, sign, integerDigits, fraction = '', exponent] = hex
    const mantissa = Number(`0x${integerDigits}${fraction}`) / 16 ** fraction.length
    return createFloatLiteral((sign ? -mantissa : mantissa) * 2 ** Number(exponent))
  }
  const decimal = scanner.consumePattern(FLOAT)
  if (decimal) return createFloatLiteral(Number(decimal[0]))
  const negative = scanner.consumePattern(/-(?=\d)/y)
  const value = readUint(scanner)
  return value === undefined ? undefined : createIntegerLiteral(negative ? -value : value)
}

function readEscape(scanner: Scanner): string {
  if (scanner.consumeToken('u')) {
    const digits = scanner.consumePattern(/([0-9a-f]{4})|\{0*(10[0-9a-f]{4}|[0-9a-f]{1,5})\}/iy)
    if (!digits) scanner.failExpected('four hex digits after \\u')
    return String.fromCodePoint(Number.parseInt((digits[1] ?? digits[2]) as string, 16))
  }
  const character = scanner.consumePattern(/\P{Cc}/uy)?.[0] ?? scanner.failExpected('a character after the backslash')
  return ESCAPES[character] ?? character
}

function readQuoted(scanner: Scanner, quote: string, start: number): string {
  const unescapedPattern = quote === '"' ? /[^"\\\p{Cc}]{1,4096}/uy : /[^'\\\p{Cc}]{1,4096}|[\n\t]/uy
  let text = ''
  while (!scanner.consumeToken(quote)) {
    if (scanner.offset === scanner.text.length || (quote === '"' && scanner.peekToken('\n')))
      scanner.fail(`this string has no closing ${quote}`, start)
    text += scanner.consumeToken('\\')
      ? readEscape(scanner)
      : (scanner.consumePattern(unescapedPattern)?.[0] ?? scanner.failExpected(quote))
  }
  if (/\p{Cs}/u.test(text)) scanner.fail('this string contains a lone surrogate', start)
  return text
}

export function readLiteral(scanner: Scanner): Literal | undefined {
  const start = scanner.offset
  if (scanner.consumeToken('"')) return { kind: 'text', value: readQuoted(scanner, '"', start) }
  const prefix = scanner.consumePattern(/(h|b64|)'/iy)?.[1]?.toLowerCase()
  if (prefix === undefined) return readNumber(scanner)
  const text = readQuoted(scanner, "'", start)
  if (prefix === '') return { kind: 'bytes', value: Buffer.from(text) }
  const digits = text.replace(/;[^\n]*|\s/g, '')
  if (prefix === 'h' && (/[^0-9a-f]/i.test(digits) || digits.length % 2 === 1))
    scanner.fail('this byte string is not pairs of hex digits', start)
  if (prefix === 'b64' && (!/^[\w+/-]*={0,2}$/.test(digits) || digits.replaceAll('=', '').length % 4 === 1))
    scanner.fail('this byte string is not base64', start)
  // Unlike `Uint8Array.fromBase64`, `Buffer` accepts both base64 alphabets and optional padding. All byte literals
  // must have the same class, because `serializeRule` compares them as JSON.
  return { kind: 'bytes', value: Buffer.from(digits, prefix === 'h' ? 'hex' : 'base64') }
}

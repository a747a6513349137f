// Exact arithmetic on JSON numbers. A double represents the shortest decimal that parses to it. Every other number is
// an `ExactNumber`, which keeps its source text.
import { createLimitError, type StepMeter } from './limits.ts'

/** The magnitude 0.`digits` × 10^`point`. `digits` has no leading or trailing zeros, and is empty for zero. */
interface Decimal {
  readonly digits: string
  readonly point: number
}

export type JsonNumber = number | ExactNumber

const ZERO_CHAR_CODE = 0x30
/** The number of significant digits that distinguishes any two doubles, and so the most that serializers print. */
const DOUBLE_DIGITS = 17
const MAX_EXPONENT = 1e15

/** A JSON number that no double represents. It never equals a `number`. */
export class ExactNumber implements Decimal {
  readonly literal: string
  /** The nearest double. */
  readonly nearest: number
  readonly digits: string
  readonly point: number

  constructor(literal: string, nearest: number, { digits, point }: Decimal) {
    this.literal = literal
    this.nearest = nearest
    this.digits = digits
    this.point = point
  }

  toString(): string {
    return this.literal.length > 60 ? `${this.literal.slice(0, 60)}...` : this.literal
  }

  toJSON(): number {
    return this.nearest
  }
}

function parseDecimal(literal: string): Decimal {
  const exponentIndex = Math.max(literal.indexOf('e'), literal.indexOf('E'))
  const mantissa = literal.slice(literal[0] === '-' ? 1 : 0, exponentIndex < 0 ? undefined : exponentIndex)
  const dotIndex = mantissa.indexOf('.')
  const allDigits = dotIndex < 0 ? mantissa : mantissa.slice(0, dotIndex) + mantissa.slice(dotIndex + 1)
  let start = 0
  let end = allDigits.length
  while (allDigits.charCodeAt(start) === ZERO_CHAR_CODE) start++
  if (start === end) return { digits: '', point: 0 }
  while (allDigits.charCodeAt(end - 1) === ZERO_CHAR_CODE) end--
  const exponent = exponentIndex < 0 ? 0 : Number(literal.slice(exponentIndex + 1))
  return { digits: allDigits.slice(start, end), point: (dotIndex < 0 ? allDigits.length : dotIndex) - start + exponent }
}

/** Parses a well-formed JSON number, as a double if one represents it. */
export function readNumber(literal: string): JsonNumber {
  const nearest = Number(literal)
  const decimal = parseDecimal(literal)
  const { length } = decimal.digits
  if (length === 0) return nearest
  if (length <= DOUBLE_DIGITS && nearest !== 0 && Number.isFinite(nearest)) {
    // Below 2^53, a double printed with excess digits still counts as that double: 0.10000000000000001 is 0.1.
    const isSmall = Math.abs(nearest) <= Number.MAX_SAFE_INTEGER
    const hasSameDigits = (text: string): boolean => parseDecimal(text).digits === decimal.digits
    if (hasSameDigits(nearest.toExponential()) || (isSmall && hasSameDigits(nearest.toExponential(length - 1))))
      return nearest
  }
  return new ExactNumber(literal, nearest, decimal)
}

export function isNumber(value: unknown): value is JsonNumber {
  return typeof value === 'number' || value instanceof ExactNumber
}

export function toDouble(value: JsonNumber): number {
  return typeof value === 'number' ? value : value.nearest
}

export function isInteger(value: unknown): boolean {
  return Number.isInteger(value) || (value instanceof ExactNumber && value.point >= value.digits.length)
}

function toDecimal(value: JsonNumber, meter: StepMeter): Decimal {
  if (typeof value === 'number') {
    meter.chargeSteps(40)
    return parseDecimal(value.toExponential())
  }
  meter.chargeSteps(4 + (value.digits.length >> 3))
  if (Math.abs(value.point) <= MAX_EXPONENT) return value
  throw createLimitError(`the number ${value} has too large an exponent to be compared exactly`)
}

function getSign(value: JsonNumber): number {
  if (typeof value === 'number') return Math.sign(value)
  return value.literal[0] === '-' ? -1 : 1
}

/** Returns a string that is equal for two exact numbers if and only if their values are equal. */
export function formatCanonical(value: ExactNumber, meter: StepMeter): string {
  const { digits, point } = toDecimal(value, meter)
  return `${getSign(value) < 0 ? '-' : ''}.${digits}e${point}`
}

/** Returns a negative number if `a` is less than `b`, a positive number if it is greater, and otherwise zero. */
export function compareNumbers(a: JsonNumber, b: JsonNumber, meter: StepMeter): number {
  // Rounding is monotonic, so digits are compared only when both numbers round to the same double.
  if (toDouble(a) !== toDouble(b)) return toDouble(a) < toDouble(b) ? -1 : 1
  if (typeof a === 'number' && typeof b === 'number') return 0
  const sign = getSign(a)
  if (sign !== getSign(b)) return sign - getSign(b)
  const left = toDecimal(a, meter)
  const right = toDecimal(b, meter)
  if (left.point !== right.point) return sign * (left.point - right.point)
  if (left.digits === right.digits) return 0
  return left.digits < right.digits ? -sign : sign
}

/** Tests divisibility in decimal arithmetic, so that 19.99 is a multiple of 0.01. */
export function isMultiple(value: JsonNumber, divisor: JsonNumber, meter: StepMeter): boolean {
  if (divisor === 0) return false
  if (Number.isSafeInteger(value) && Number.isSafeInteger(divisor)) return (value as number) % (divisor as number) === 0
  if (value === 0) return true
  if ([value, divisor].some((operand) => typeof operand === 'number' && !Number.isFinite(operand))) return false
  const valueDecimal = toDecimal(value, meter)
  const divisorDecimal = toDecimal(divisor, meter)
  const zeroCount =
    valueDecimal.point - valueDecimal.digits.length - (divisorDecimal.point - divisorDecimal.digits.length)
  if (zeroCount < 0) return false
  // Trailing zeros add only factors of 2 and 5, and the divisor has fewer than four of each per digit.
  const dividend = valueDecimal.digits + '0'.repeat(Math.min(zeroCount, 4 * divisorDecimal.digits.length))
  const size = dividend.length + divisorDecimal.digits.length
  meter.chargeSteps(30 + 2 * size + Math.floor(size ** 2 / 1000))
  return BigInt(dividend) % BigInt(divisorDecimal.digits) === 0n
}

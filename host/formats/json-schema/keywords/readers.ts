// Readers that check the type of a keyword's value. The meta-schema is not sufficient, because a `$ref` can point to a
// part of the template that it does not validate.
import { HoraeError } from '../../../errors.ts'
import { isNumber, type JsonNumber, toDouble } from '../core/exact-number.ts'
import { describeValue, isObject, type JsonObject } from '../core/json.ts'
import type { StepMeter } from '../core/limits.ts'
import type { PatternMatcher } from '../pattern/index.ts'
import type { Rule } from '../validation-context.ts'

/** The services of the rule compiler that keywords use. */
export interface Compiler {
  readonly meter: StepMeter
  readonly assertsFormats: boolean
  compileRule(schema: unknown): Rule
  getRefTarget(index: number): Rule
  compilePattern(source: string): PatternMatcher
}

export function createKeywordError(keyword: string, expected: string, value: unknown): HoraeError {
  return new HoraeError('bad-input', `${keyword} must be ${expected}, but is ${describeValue(value)}`)
}

type Reader<Value> = (schema: JsonObject, keyword: string) => Value | undefined

function createReader<Value>(expected: string, isValid: (value: unknown) => value is Value): Reader<Value> {
  return (schema, keyword) => {
    const value = schema[keyword]
    if (value === undefined || isValid(value)) return value
    throw createKeywordError(keyword, expected, value)
  }
}

export const readNumberKeyword: Reader<JsonNumber> = createReader('a number', isNumber)
export const readStringKeyword: Reader<string> = createReader('a string', (value) => typeof value === 'string')
export const readBooleanKeyword: Reader<boolean> = createReader('true or false', (value) => typeof value === 'boolean')
export const readArrayKeyword: Reader<unknown[]> = createReader('a list', Array.isArray)
const readObjectKeyword: Reader<JsonObject> = createReader('an object', isObject)

/** Reads a count as a double. Rounding is harmless, because no actual count is large enough to be affected. */
export function readCountKeyword(schema: JsonObject, keyword: string): number | undefined {
  const count = readNumberKeyword(schema, keyword)
  return count === undefined ? undefined : toDouble(count)
}

export function readKeywordEntries(schema: JsonObject, keyword: string): [string, unknown][] {
  return Object.entries(readObjectKeyword(schema, keyword) ?? {})
}

export function compileKeywordRule(schema: JsonObject, keyword: string, compiler: Compiler): Rule | undefined {
  return schema[keyword] === undefined ? undefined : compiler.compileRule(schema[keyword])
}

export function compileKeywordRules(schema: JsonObject, keyword: string, compiler: Compiler): Rule[] | undefined {
  return readArrayKeyword(schema, keyword)?.map((entry) => compiler.compileRule(entry))
}

export function readPropertyNames(keyword: string, names: unknown, { meter }: Compiler): string[] {
  if (!Array.isArray(names) || names.some((name) => typeof name !== 'string'))
    throw createKeywordError(keyword, 'a list of names', names)
  meter.chargeSteps(10 * names.length)
  return names
}

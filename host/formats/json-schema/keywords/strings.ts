import { describeValue, type JsonObject, truncateText } from '../core/json.ts'
import { getFormatTest } from '../formats.ts'
import type { Check, ValidationContext } from '../validation-context.ts'
import { type Compiler, readCountKeyword, readStringKeyword } from './readers.ts'

const HIGH_SURROGATE = /[\ud800-\udbff]/

function countCodePoints(text: string, { meter }: ValidationContext): number {
  meter.chargeSteps(4 + (text.length >> 3))
  const surrogateIndex = text.search(HIGH_SURROGATE)
  if (surrogateIndex < 0) return text.length
  meter.chargeSteps((text.length - surrogateIndex) >> 1)
  let count = surrogateIndex
  for (let index = surrogateIndex; index < text.length; count++)
    index += (text.codePointAt(index) as number) > 0xffff ? 2 : 1
  return count
}

function createLengthCheck(message: string, isSatisfied: (count: number) => boolean): Check<string> {
  return (text, context) => {
    // A code point is one or two code units, so these two bounds usually decide the result without counting.
    if (isSatisfied(text.length) && isSatisfied(Math.ceil(text.length / 2))) return true
    if (!context.collectsErrors && !isSatisfied(text.length) && !isSatisfied(Math.ceil(text.length / 2))) return false
    const count = countCodePoints(text, context)
    if (isSatisfied(count)) return true
    return context.collectsErrors && context.addError(message, `has ${count}: ${describeValue(text)}`)
  }
}

export function compileStringChecks(schema: JsonObject, compiler: Compiler): Check<string>[] {
  const checks: Check<string>[] = []
  const max = readCountKeyword(schema, 'maxLength')
  if (max !== undefined)
    checks.push(createLengthCheck(`must not have more than ${max} characters`, (count) => count <= max))
  const min = readCountKeyword(schema, 'minLength')
  if (min) checks.push(createLengthCheck(`must not have fewer than ${min} characters`, (count) => count >= min))
  const source = readStringKeyword(schema, 'pattern')
  if (source !== undefined) {
    const pattern = compiler.compilePattern(source)
    const message = `must match pattern "${truncateText(source, 240)}"`
    checks.push((text, context) => pattern.test(text) || context.rejectValue(message, text))
  }
  const hasFormat = compiler.assertsFormats ? getFormatTest(schema.format) : undefined
  if (hasFormat) {
    const message = `must match format "${schema.format}"`
    checks.push((text, context) => hasFormat(text, context.meter) || context.rejectValue(message, text))
  }
  return checks
}

import { compareNumbers, isMultiple, type JsonNumber } from '../core/exact-number.ts'
import type { JsonObject } from '../core/json.ts'
import type { Check } from '../validation-context.ts'
import { readNumberKeyword } from './readers.ts'

const BOUNDS: readonly [keyword: string, operator: string, isSatisfied: (order: number) => boolean][] = [
  ['maximum', '<=', (order) => order <= 0],
  ['minimum', '>=', (order) => order >= 0],
  ['exclusiveMaximum', '<', (order) => order < 0],
  ['exclusiveMinimum', '>', (order) => order > 0],
]

export function compileNumberChecks(schema: JsonObject): Check<JsonNumber>[] {
  const checks: Check<JsonNumber>[] = []
  for (const [keyword, operator, isSatisfied] of BOUNDS) {
    const bound = readNumberKeyword(schema, keyword)
    if (bound === undefined) continue
    const message = `must be ${operator} ${bound}`
    checks.push(
      (value, context) =>
        isSatisfied(compareNumbers(value, bound, context.meter)) || context.rejectValue(message, value),
    )
  }
  const divisor = readNumberKeyword(schema, 'multipleOf')
  if (divisor !== undefined) {
    const message = `must be a multiple of ${divisor}`
    checks.push((value, context) => isMultiple(value, divisor, context.meter) || context.rejectValue(message, value))
  }
  return checks
}

import { formatExcerpt, type JsonObject, truncateText } from '../core/json.ts'
import { ALL_EVALUATED, type Check, type Rule, type ValidationContext } from '../validation-context.ts'
import {
  type Compiler,
  compileKeywordRule,
  compileKeywordRules,
  readBooleanKeyword,
  readCountKeyword,
} from './readers.ts'

type ArrayCheck = Check<unknown[]>

function createMaxItemsCheck(count: number): ArrayCheck {
  const message = `must not have more than ${count} items`
  return (items, context) => items.length <= count || context.rejectValue(message, items)
}

function createMinItemsCheck(count: number): ArrayCheck {
  const message = `must not have fewer than ${count} items`
  return (items, context) => items.length >= count || context.rejectValue(message, items)
}

function createPrefixItemsCheck(rules: Rule[]): ArrayCheck {
  return (items, context, evaluated) => {
    let valid = true
    for (let index = 0; index < Math.min(rules.length, items.length) && (valid || context.collectsErrors); index++) {
      if (!context.applyRule(rules[index] as Rule, items[index], undefined, index)) valid = false
      context.markEvaluated(evaluated, index)
    }
    return valid
  }
}

function createItemsCheck(start: number, rule: Rule): ArrayCheck {
  return (items, context, evaluated) => {
    let valid = true
    for (let index = start; index < items.length && (valid || context.collectsErrors); index++)
      if (!context.applyRule(rule, items[index], undefined, index)) valid = false
    context.markEvaluated(evaluated, ALL_EVALUATED)
    return valid
  }
}

function createContainsCheck(rule: Rule, min: number, max: number | undefined): ArrayCheck {
  const message = `must contain at least ${min}${max === undefined ? '' : ` and no more than ${max}`} valid item(s)`
  return (items, context, evaluated) => {
    let count = 0
    for (let index = 0; index < items.length && (count < min || max !== undefined || evaluated); index++) {
      if (!context.testRule(rule, items[index])) continue
      count++
      context.markEvaluated(evaluated, index)
    }
    return (count >= min && count <= (max ?? count)) || context.rejectValue(message, items)
  }
}

function checkUniqueItems(items: unknown[], context: ValidationContext): boolean {
  if (items.length < 2) return true
  const indexById = new Map<number, number>()
  for (let index = 0; index < items.length; index++) {
    context.meter.chargeSteps(12)
    const id = context.internValue(items[index])
    const firstIndex = indexById.get(id)
    if (firstIndex !== undefined) {
      if (!context.collectsErrors) return false
      const excerpt = formatExcerpt(items[index], 60, (object) => context.getKeys(object))
      const duplicates = `${firstIndex} and ${index} are both ${truncateText(excerpt, 60)}`
      return context.addError(`must not repeat an item (${duplicates})`)
    }
    indexById.set(id, index)
  }
  return true
}

function createUnevaluatedItemsCheck(rule: Rule): ArrayCheck {
  return (items, context, evaluated = [], evaluatedStart) => {
    context.meter.chargeSteps(10 + evaluated.length - evaluatedStart)
    if (evaluated.includes(ALL_EVALUATED, evaluatedStart)) return true
    context.meter.chargeSteps(items.length)
    const isEvaluated = new Uint8Array(items.length)
    for (let index = evaluatedStart; index < evaluated.length; index++) isEvaluated[evaluated[index] as number] = 1
    let valid = true
    for (let index = 0; index < items.length && (valid || context.collectsErrors); index++)
      if (!isEvaluated[index] && !context.applyRule(rule, items[index], undefined, index)) valid = false
    context.markEvaluated(evaluated, ALL_EVALUATED)
    return valid
  }
}

/** Compiles `prefixItems` and `items`, which draft 07 calls `items` and `additionalItems`. */
function compileItemChecks(schema: JsonObject, compiler: Compiler): ArrayCheck[] {
  const isDraft07Tuple = Array.isArray(schema.items) && schema.prefixItems === undefined
  const rules = compileKeywordRules(schema, isDraft07Tuple ? 'items' : 'prefixItems', compiler)
  const keyword = isDraft07Tuple ? 'additionalItems' : 'items'
  const itemsRule = compileKeywordRule(schema, keyword, compiler)
  const checks = rules ? [createPrefixItemsCheck(rules)] : []
  if (!itemsRule) return checks
  if (!rules || schema[keyword] !== false) return [...checks, createItemsCheck(rules?.length ?? 0, itemsRule)]
  return [...checks, createMaxItemsCheck(rules.length)]
}

export function compileArrayChecks(schema: JsonObject, compiler: Compiler): ArrayCheck[] {
  const checks: ArrayCheck[] = []
  const [max, min] = [readCountKeyword(schema, 'maxItems'), readCountKeyword(schema, 'minItems')]
  if (max !== undefined) checks.push(createMaxItemsCheck(max))
  if (min) checks.push(createMinItemsCheck(min))
  checks.push(...compileItemChecks(schema, compiler))
  const containsRule = compileKeywordRule(schema, 'contains', compiler)
  if (containsRule) {
    const minContains = readCountKeyword(schema, 'minContains') ?? 1
    checks.push(createContainsCheck(containsRule, minContains, readCountKeyword(schema, 'maxContains')))
  }
  if (readBooleanKeyword(schema, 'uniqueItems')) checks.push(checkUniqueItems)
  const unevaluatedRule = compileKeywordRule(schema, 'unevaluatedItems', compiler)
  return unevaluatedRule ? [...checks, createUnevaluatedItemsCheck(unevaluatedRule)] : checks
}

// Keywords that apply subschemas to the same value, and propagate the evaluated items and properties.
import type { JsonObject } from '../core/json.ts'
import type { Check, Rule } from '../validation-context.ts'
import { type Compiler, compileKeywordRule, compileKeywordRules } from './readers.ts'

// The checks use indexed loops, which keep stack frames small while validating a deeply nested payload.

function createRefCheck(target: Rule): Check {
  return (value, context, evaluated) => context.applyRule(target, value, evaluated)
}

function createNotCheck(rule: Rule): Check {
  return (value, context) => !context.testRule(rule, value) || context.rejectValue('must not be valid', value)
}

function createAnyOfCheck(rules: Rule[]): Check {
  return (value, context, evaluated) => {
    let valid = false
    // Every matching branch adds to `evaluated`, so the loop stops at the first match only if that is not tracked.
    for (let index = 0; index < rules.length && (!valid || evaluated); index++)
      if (context.testRule(rules[index] as Rule, value, evaluated)) valid = true
    if (valid || !context.collectsErrors) return valid
    for (let index = 0; index < rules.length; index++) context.applyRule(rules[index] as Rule, value, evaluated)
    return context.rejectValue('must match a schema in anyOf', value)
  }
}

function createOneOfCheck(rules: Rule[]): Check {
  return (value, context, evaluated) => {
    let count = 0
    for (let index = 0; index < rules.length && count < 2; index++)
      if (context.testRule(rules[index] as Rule, value, evaluated)) count++
    if (count === 1) return true
    if (count === 0 && context.collectsErrors)
      for (let index = 0; index < rules.length; index++) context.applyRule(rules[index] as Rule, value, evaluated)
    return context.rejectValue('must match exactly one schema in oneOf', value)
  }
}

function createAllOfCheck(rules: Rule[]): Check {
  return (value, context, evaluated) => {
    let valid = true
    for (let index = 0; index < rules.length && (valid || context.collectsErrors); index++)
      if (!context.applyRule(rules[index] as Rule, value, evaluated)) valid = false
    return valid
  }
}

function createIfCheck(ifRule: Rule, thenRule: Rule | undefined, elseRule: Rule | undefined): Check {
  return (value, context, evaluated) => {
    if (!thenRule && !elseRule && !evaluated) return true
    const isMatch = context.testRule(ifRule, value, evaluated)
    const rule = isMatch ? thenRule : elseRule
    if (!rule || context.applyRule(rule, value, evaluated)) return true
    return context.rejectValue(isMatch ? 'must match "then" schema' : 'must match "else" schema', value)
  }
}

const COMBINATORS = { anyOf: createAnyOfCheck, oneOf: createOneOfCheck, allOf: createAllOfCheck }

export function compileCombinatorChecks(schema: JsonObject, compiler: Compiler): Check[] {
  const checks: Check[] = []
  if (typeof schema.$ref === 'number') checks.push(createRefCheck(compiler.getRefTarget(schema.$ref)))
  const compileKeyword = (keyword: string): Rule | undefined => compileKeywordRule(schema, keyword, compiler)
  const notRule = compileKeyword('not')
  if (notRule) checks.push(createNotCheck(notRule))
  for (const [keyword, createCheck] of Object.entries(COMBINATORS)) {
    const rules = compileKeywordRules(schema, keyword, compiler)
    if (rules) checks.push(createCheck(rules))
  }
  const ifRule = compileKeyword('if')
  if (ifRule) checks.push(createIfCheck(ifRule, compileKeyword('then'), compileKeyword('else')))
  return checks
}

import { describeValue, type JsonObject, truncateText } from '../core/json.ts'
import type { PatternMatcher } from '../pattern/index.ts'
import { ALL_EVALUATED, type Check, type Rule, type ValidationContext } from '../validation-context.ts'
import {
  type Compiler,
  compileKeywordRule,
  readCountKeyword,
  readKeywordEntries,
  readPropertyNames,
} from './readers.ts'

type ObjectCheck = Check<JsonObject>
/** The rule for a property that no other keyword covers. `false` forbids the property. */
type FallbackRule = Rule | false
type PropertyRule<Name> = { name: Name; rule: Rule }

function hasProperty(object: JsonObject, name: string, context: ValidationContext): boolean {
  context.meter.chargeSteps(3)
  return Object.hasOwn(object, name)
}

function createPropertyCountCheck(message: string, isSatisfied: (count: number) => boolean): ObjectCheck {
  return (object, context) => {
    const { length } = context.getKeys(object)
    return isSatisfied(length) || (context.collectsErrors && context.addError(message, `has ${length}`))
  }
}

function createRequiredCheck(names: string[]): ObjectCheck {
  return (object, context) => {
    let valid = true
    for (let index = 0; index < names.length && (valid || context.collectsErrors); index++)
      if (!hasProperty(object, names[index] as string, context))
        valid =
          context.collectsErrors && context.addError(`must have the required field ${describeValue(names[index])}`)
    return valid
  }
}

function createPropertyNamesCheck(rule: Rule): ObjectCheck {
  return (object, context) => {
    let valid = true
    for (const key of context.getKeys(object)) {
      context.propertyName = key
      const isValid = context.applyRule(rule, key)
      context.propertyName = undefined
      if (isValid) continue
      if (!context.collectsErrors) return false
      valid = context.addError(`must not have a field named ${describeValue(key)}`)
    }
    return valid
  }
}

function applyFallbackRule(rule: FallbackRule, object: JsonObject, key: string, context: ValidationContext): boolean {
  if (rule) return context.applyRule(rule, object[key], undefined, key)
  return context.collectsErrors && context.addError(`must not have the undeclared field ${describeValue(key)}`)
}

function createAdditionalPropertiesCheck(
  rule: FallbackRule,
  fields: PropertyRule<string>[],
  patterns: PropertyRule<PatternMatcher>[],
): ObjectCheck {
  const names = new Set(fields.map(({ name }) => name))
  const isDeclared = (key: string): boolean => names.has(key) || patterns.some(({ name }) => name.test(key))
  return (object, context, evaluated) => {
    const keys = context.getKeys(object)
    let valid = true
    for (let index = 0; index < keys.length && (valid || context.collectsErrors); index++) {
      context.meter.chargeSteps(8)
      const key = keys[index] as string
      if (!isDeclared(key) && !applyFallbackRule(rule, object, key, context)) valid = false
    }
    context.markEvaluated(evaluated, ALL_EVALUATED)
    return valid
  }
}

function createPropertiesCheck(fields: PropertyRule<string>[]): ObjectCheck {
  return (object, context, evaluated) => {
    let valid = true
    for (let index = 0; index < fields.length && (valid || context.collectsErrors); index++) {
      const { name, rule } = fields[index] as PropertyRule<string>
      if (!hasProperty(object, name, context)) continue
      if (!context.applyRule(rule, object[name], undefined, name)) valid = false
      context.markEvaluated(evaluated, name)
    }
    return valid
  }
}

function createPatternPropertiesCheck({ name: pattern, rule }: PropertyRule<PatternMatcher>): ObjectCheck {
  return (object, context, evaluated) => {
    const keys = context.getKeys(object)
    let valid = true
    for (let index = 0; index < keys.length && (valid || context.collectsErrors); index++) {
      const key = keys[index] as string
      if (!pattern.test(key)) continue
      context.meter.chargeSteps(8)
      if (!context.applyRule(rule, object[key], undefined, key)) valid = false
      context.markEvaluated(evaluated, key)
    }
    return valid
  }
}

function createDependencyCheck(keyword: string, name: string, dependency: unknown, compiler: Compiler): ObjectCheck {
  if (keyword === 'dependentSchemas' || (keyword === 'dependencies' && !Array.isArray(dependency))) {
    const rule = compiler.compileRule(dependency)
    return (object, context, evaluated) =>
      !hasProperty(object, name, context) || context.applyRule(rule, object, evaluated)
  }
  compiler.meter.chargeSteps(200)
  const names = readPropertyNames(keyword, dependency, compiler)
  return (object, context) => {
    if (!hasProperty(object, name, context) || names.every((other) => hasProperty(object, other, context))) return true
    if (!context.collectsErrors) return false
    const listed = names.slice(0, 80).map((other) => truncateText(other, 240))
    const fields = `${names.length === 1 ? 'property' : 'properties'} ${listed.join(', ')}`
    const message = `must have ${fields} when property ${truncateText(name, 240)} is present`
    return context.addError(truncateText(message, 240))
  }
}

function createUnevaluatedPropertiesCheck(rule: FallbackRule): ObjectCheck {
  return (object, context, evaluated = [], evaluatedStart) => {
    context.meter.chargeSteps(10 + 10 * (evaluated.length - evaluatedStart))
    if (evaluated.includes(ALL_EVALUATED, evaluatedStart)) return true
    const evaluatedKeys = new Set(evaluated.slice(evaluatedStart))
    const keys = context.getKeys(object)
    let valid = true
    for (let index = 0; index < keys.length && (valid || context.collectsErrors); index++) {
      context.meter.chargeSteps(8)
      const key = keys[index] as string
      if (!evaluatedKeys.has(key) && !applyFallbackRule(rule, object, key, context)) valid = false
    }
    context.markEvaluated(evaluated, ALL_EVALUATED)
    return valid
  }
}

function compileKeyChecks(schema: JsonObject, compiler: Compiler): ObjectCheck[] {
  const checks: ObjectCheck[] = []
  const [max, min] = [readCountKeyword(schema, 'maxProperties'), readCountKeyword(schema, 'minProperties')]
  if (max !== undefined)
    checks.push(createPropertyCountCheck(`must not have more than ${max} properties`, (count) => count <= max))
  if (min) checks.push(createPropertyCountCheck(`must not have fewer than ${min} properties`, (count) => count >= min))
  if (schema.required !== undefined)
    checks.push(createRequiredCheck(readPropertyNames('required', schema.required, compiler)))
  const namesRule = compileKeywordRule(schema, 'propertyNames', compiler)
  return namesRule ? [...checks, createPropertyNamesCheck(namesRule)] : checks
}

export function compileObjectChecks(schema: JsonObject, compiler: Compiler): ObjectCheck[] {
  const readFallbackRule = (keyword: string): FallbackRule | undefined =>
    schema[keyword] !== false && compileKeywordRule(schema, keyword, compiler)
  const compileDependencies = (keyword: string): ObjectCheck[] =>
    readKeywordEntries(schema, keyword).map(([name, dependency]) =>
      createDependencyCheck(keyword, name, dependency, compiler),
    )
  const fields = readKeywordEntries(schema, 'properties').map(([name, entry]) => ({
    name,
    rule: compiler.compileRule(entry),
  }))
  const patterns = readKeywordEntries(schema, 'patternProperties').map(([source, entry]) => ({
    name: compiler.compilePattern(source),
    rule: compiler.compileRule(entry),
  }))
  const additionalRule = readFallbackRule('additionalProperties')
  const unevaluatedRule = readFallbackRule('unevaluatedProperties')
  return [
    ...compileKeyChecks(schema, compiler),
    ...(additionalRule === undefined ? [] : [createAdditionalPropertiesCheck(additionalRule, fields, patterns)]),
    ...compileDependencies('dependencies'),
    ...(fields.length === 0 ? [] : [createPropertiesCheck(fields)]),
    ...patterns.map(createPatternPropertiesCheck),
    ...compileDependencies('dependentRequired'),
    ...compileDependencies('dependentSchemas'),
    ...(unevaluatedRule === undefined ? [] : [createUnevaluatedPropertiesCheck(unevaluatedRule)]),
  ]
}

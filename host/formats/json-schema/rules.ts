import { isObject, type JsonObject } from './core/json.ts'
import type { StepMeter } from './core/limits.ts'
import { compileArrayChecks } from './keywords/arrays.ts'
import { compileCombinatorChecks } from './keywords/combinators.ts'
import { compileNumberChecks } from './keywords/numbers.ts'
import { compileObjectChecks } from './keywords/objects.ts'
import { type Compiler, createKeywordError } from './keywords/readers.ts'
import { compileStringChecks } from './keywords/strings.ts'
import { compileEnumChecks, compileTypeCheck } from './keywords/values.ts'
import { createPatternCompiler, type PatternMatcher } from './pattern/index.ts'
import type { Check, Rule, ValueKind } from './validation-context.ts'

interface RuleOptions {
  assertsFormats: boolean
  /** Counts the steps of compiling the rules. */
  compileMeter: StepMeter
  /** Counts the steps of pattern matching in each validation. */
  validationMeter: StepMeter
}

function createUniformRule(checks: Check[]): Rule {
  const checksByKind = { number: checks, string: checks, array: checks, object: checks, other: checks }
  return { checks: checksByKind, tracksEvaluated: false }
}

const TRUE_RULE: Rule = createUniformRule([])
const FALSE_RULE: Rule = createUniformRule([(value, context) => context.rejectValue('is not allowed', value)])

class RuleCompiler implements Compiler {
  readonly meter: StepMeter
  readonly assertsFormats: boolean
  readonly compilePattern: (source: string) => PatternMatcher
  readonly #targets: Rule[]

  constructor(targets: Rule[], { assertsFormats, compileMeter, validationMeter }: RuleOptions) {
    this.meter = compileMeter
    this.assertsFormats = assertsFormats
    this.compilePattern = createPatternCompiler(validationMeter, compileMeter)
    this.#targets = targets
  }

  getRefTarget(index: number): Rule {
    return this.#targets[index] as Rule
  }

  compileRule(schema: unknown): Rule {
    if (typeof schema === 'boolean') return schema ? TRUE_RULE : FALSE_RULE
    if (!isObject(schema)) throw createKeywordError('a subschema', 'an object, true or false', schema)
    this.meter.chargeSteps(600)
    const tracksEvaluated = schema.unevaluatedItems !== undefined || schema.unevaluatedProperties !== undefined
    return { checks: this.#compileChecks(schema), tracksEvaluated }
  }

  #compileChecks(schema: JsonObject): Rule['checks'] {
    const typeCheck = compileTypeCheck(schema, this)
    const generalChecks = [
      ...(typeCheck ? [typeCheck] : []),
      ...compileCombinatorChecks(schema, this),
      ...compileEnumChecks(schema, this),
    ]
    const combineChecks = (kind: ValueKind, specificChecks: Check<never>[]): Check<never>[] => {
      // The type check, which is first, is redundant for values of the declared type.
      const sharedChecks = schema.type === kind ? generalChecks.slice(1) : generalChecks
      return specificChecks.length === 0 ? sharedChecks : [...sharedChecks, ...specificChecks]
    }
    return {
      number: combineChecks('number', compileNumberChecks(schema)),
      string: combineChecks('string', compileStringChecks(schema, this)),
      array: combineChecks('array', compileArrayChecks(schema, this)),
      object: combineChecks('object', compileObjectChecks(schema, this)),
      other: generalChecks,
    }
  }
}

/** Compiles the output of `mergeSections`, and returns the rule of the root schema. */
export function compileRules(schemas: readonly unknown[], options: RuleOptions): Rule {
  // The rules are allocated first and populated afterwards, because references may form cycles.
  const targets = schemas.map(() => createUniformRule([]))
  const compiler = new RuleCompiler(targets, options)
  for (const [index, schema] of schemas.entries())
    Object.assign(compiler.getRefTarget(index), compiler.compileRule(schema))
  return compiler.getRefTarget(0)
}

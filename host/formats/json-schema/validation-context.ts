import { ExactNumber } from './core/exact-number.ts'
import { describeValue, type JsonObject, truncateText } from './core/json.ts'
import { createLimitError, MAX_ERRORS, MAX_EVALUATION_DEPTH, type StepMeter } from './core/limits.ts'
import { formatPointer } from './error-messages.ts'
import { ValueInterner } from './value-interner.ts'

/** Marks every item or property of a value as evaluated. */
export const ALL_EVALUATED: unique symbol = Symbol('all')

/** The evaluated indexes or keys of one value. Tracked only for `unevaluatedItems` and `unevaluatedProperties`. */
type Evaluated = (number | string | typeof ALL_EVALUATED)[]

/** A compiled keyword. The entries of `evaluated` from `evaluatedStart` belong to the keyword's own schema. */
export type Check<Value = unknown> = (
  value: Value,
  context: ValidationContext,
  evaluated: Evaluated | undefined,
  evaluatedStart: number,
) => boolean

export type ValueKind = 'number' | 'string' | 'array' | 'object' | 'other'

/** A compiled subschema. */
export interface Rule {
  checks: Record<ValueKind, readonly Check<never>[]>
  /** Whether the subschema has `unevaluatedItems` or `unevaluatedProperties`. */
  tracksEvaluated: boolean
}

/** Thrown to stop a validation that has found more than `MAX_ERRORS` errors. */
export const ERROR_LIMIT_REACHED = new Error('error limit reached')

/** V8 stores a larger object as a hash table, and sorts its keys on every `Object.keys` call. */
const MAX_UNCACHED_KEYS = 100

function selectChecks({ checks }: Rule, value: unknown): readonly Check<never>[] {
  if (typeof value === 'string') return checks.string
  if (typeof value === 'number') return checks.number
  if (typeof value !== 'object' || value === null) return checks.other
  if (Array.isArray(value)) return checks.array
  return value instanceof ExactNumber ? checks.number : checks.object
}

/** The state of one validation: the current path, the step count and the errors so far. */
export class ValidationContext {
  readonly meter: StepMeter
  readonly errors = new Set<string>()
  readonly path: (string | number)[] = []
  /** False inside `testRule`, where a subschema may fail. Every recorded error therefore makes the value invalid. */
  collectsErrors = true
  /** The key that `propertyNames` is validating. */
  propertyName: string | undefined = undefined
  readonly #rootName: string
  readonly #keyCache = new Map<JsonObject, readonly string[]>()
  #interner: ValueInterner | undefined = undefined
  #depth = 0

  /** `rootName` is the name of the root value in error messages, such as "the payload". */
  constructor(meter: StepMeter, rootName: string) {
    this.meter = meter
    this.#rootName = rootName
  }

  /** Returns whether `value` satisfies `rule`. If `value` is a child of the current value, `segment` is its key. */
  applyRule(rule: Rule, value: unknown, outerEvaluated?: Evaluated, segment?: string | number): boolean {
    const checks = selectChecks(rule, value)
    this.meter.chargeSteps(4 + 2 * checks.length)
    if (++this.#depth > MAX_EVALUATION_DEPTH)
      throw createLimitError(
        `the template applies more than ${MAX_EVALUATION_DEPTH} schemas, one inside another; its $refs may form a loop`,
      )
    if (segment !== undefined) this.path.push(segment)
    const evaluated = outerEvaluated ?? (rule.tracksEvaluated ? [] : undefined)
    const evaluatedStart = evaluated?.length ?? 0
    let valid = true
    for (let index = 0; index < checks.length && (valid || this.collectsErrors); index++)
      if (!(checks[index] as Check)(value, this, evaluated, evaluatedStart)) valid = false
    // A failed schema evaluates nothing. While errors are collected, its entries are kept: the value is already
    // invalid, and dropping them would add spurious errors.
    if (!valid && !this.collectsErrors && outerEvaluated && outerEvaluated.length > evaluatedStart)
      outerEvaluated.length = evaluatedStart
    if (segment !== undefined) this.path.pop()
    this.#depth--
    return valid
  }

  /** Like `applyRule`, but records no errors and stops at the first failure. */
  testRule(rule: Rule, value: unknown, evaluated?: Evaluated): boolean {
    const { collectsErrors } = this
    this.collectsErrors = false
    const valid = this.applyRule(rule, value, evaluated)
    this.collectsErrors = collectsErrors
    return valid
  }

  markEvaluated(evaluated: Evaluated | undefined, indexOrKey: Evaluated[number]): void {
    if (!evaluated) return
    this.meter.chargeSteps(15)
    evaluated.push(indexOrKey)
  }

  internValue(value: unknown): number {
    this.#interner ??= new ValueInterner(this)
    return this.#interner.intern(value)
  }

  getKeys(object: JsonObject): readonly string[] {
    let keys = this.#keyCache.size > 0 ? this.#keyCache.get(object) : undefined
    if (!keys) {
      keys = Object.keys(object)
      this.meter.chargeSteps(4 + keys.length * (keys.length > MAX_UNCACHED_KEYS ? 30 : 8))
      if (keys.length > MAX_UNCACHED_KEYS) this.#keyCache.set(object, keys)
    }
    return keys
  }

  /** Records an error for the current value. Callers must check `collectsErrors` before they format `message`. */
  addError(message: string, found?: string): false {
    this.meter.chargeSteps(1000)
    const requirement = truncateText(message, 400)
    let description = found === undefined ? requirement : `${truncateText(message, 240)}, but ${found}`
    if (this.propertyName !== undefined)
      description = `has the field name ${describeValue(this.propertyName)}, which ${requirement}`
    this.errors.add(`${formatPointer(this.path) || this.#rootName} ${description}`)
    if (this.errors.size > MAX_ERRORS) throw ERROR_LIMIT_REACHED
    return false
  }

  /** Returns false, and records an error that describes `value` if errors are being collected. */
  rejectValue(message: string, value: unknown): false {
    return this.collectsErrors && this.addError(message, `is ${describeValue(value)}`)
  }
}

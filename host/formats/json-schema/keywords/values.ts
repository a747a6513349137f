// The keywords that apply to values of every type: `type`, `const` and `enum`.
import { isInteger, isNumber } from '../core/exact-number.ts'
import { formatExcerpt, isObject, type JsonObject, truncateText } from '../core/json.ts'
import { type Check, ValidationContext } from '../validation-context.ts'
import { type Compiler, createKeywordError, readArrayKeyword } from './readers.ts'

type TypeTest = (value: unknown) => boolean

const TYPE_TESTS: ReadonlyMap<unknown, TypeTest> = new Map<unknown, TypeTest>([
  ['null', (value) => value === null],
  ['boolean', (value) => typeof value === 'boolean'],
  ['string', (value) => typeof value === 'string'],
  ['number', isNumber],
  ['integer', isInteger],
  ['array', Array.isArray],
  ['object', isObject],
])

export function compileTypeCheck({ type }: JsonObject, { meter }: Compiler): Check | undefined {
  if (type === undefined) return undefined
  if (Array.isArray(type)) meter.chargeSteps(10 * type.length)
  const names = [...new Set([type].flat())]
  const tests = names.map((name) => {
    const test = TYPE_TESTS.get(name)
    if (!test) throw createKeywordError('type', 'a JSON type name', name)
    return test
  })
  const message = `must be ${names.join()}`
  return (value, context) => {
    for (const test of tests) if (test(value)) return true
    return context.rejectValue(message, value)
  }
}

function isShortPrimitive(value: unknown): boolean {
  return typeof value === 'string' ? value.length <= 1000 : typeof value !== 'object' || value === null
}

/** Interned IDs are valid for one validation, so the IDs of `choices` are computed once per validation. */
function containsEqual(choices: unknown[], value: unknown, context: ValidationContext): boolean {
  const { cache } = context.meter
  if (!cache.has(choices)) cache.set(choices, new Set(choices.map((choice) => context.internValue(choice))))
  return (cache.get(choices) as Set<number>).has(context.internValue(value))
}

function createEnumCheck(choices: unknown[], { meter }: Compiler): Check {
  meter.chargeSteps(30 * choices.length)
  const compileContext = new ValidationContext(meter, '')
  const primitives = new Set(choices.filter(isShortPrimitive))
  const internedChoices = choices.filter((choice) => !isShortPrimitive(choice))
  let listed = ''
  for (const choice of choices.slice(0, 50))
    if (listed.length <= 200)
      listed += (listed && ', ') + formatExcerpt(choice, 200, (object) => compileContext.getKeys(object).toSorted())
  const message =
    choices.length === 1 ? `must be ${truncateText(listed, 200)}` : `must be one of [${truncateText(listed, 200)}]`
  return (value, context) => {
    context.meter.chargeSteps(typeof value === 'string' ? 2 + (Math.min(value.length, 1000) >> 6) : 2)
    const isMember = isShortPrimitive(value)
      ? primitives.has(value)
      : internedChoices.length > 0 && containsEqual(internedChoices, value, context)
    return isMember || context.rejectValue(message, value)
  }
}

export function compileEnumChecks(schema: JsonObject, compiler: Compiler): Check[] {
  const lists = [schema.const === undefined ? undefined : [schema.const], readArrayKeyword(schema, 'enum')]
  return lists.flatMap((choices) => (choices ? [createEnumCheck(choices, compiler)] : []))
}

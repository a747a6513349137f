import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { hasShared, readSharedJson } from '../../../support/shared.ts'
import { compileValidator, validateEach } from './support.ts'

it.skipIf(!hasShared).each(['unevaluatedItems', 'unevaluatedProperties'])('passes the suite of %s', (name) => {
  for (const { description, schema, tests } of readSharedJson(`signed-doc/schema-suite/${name}.json`))
    for (const { data, valid } of tests) expect(validateEach(schema, data), description).toEqual([valid])
})

it.each([
  [{ anyOf: [{ items: { type: 'string' } }, true], unevaluatedItems: { type: 'integer' } }, ['x', 'y'], ['x', 1]],
  [{ contains: { type: 'string' }, unevaluatedItems: false }, ['x', 'y'], ['x', 5]],
  [{ if: { properties: { a: { const: 1 } } }, unevaluatedProperties: false }, { a: 1 }, { a: 2 }],
  [{ anyOf: [{ patternProperties: { a: { const: 1 } } }, true], unevaluatedProperties: false }, { a: 1 }, { a: 2 }],
  [{ items: { contains: { const: 1 } } }, [[1], [1]], [[1], []]],
])('validates against %j', (schema, valid, invalid) =>
  expect(validateEach(schema, valid, invalid)).toEqual([true, false]),
)

it('does not also report an invalid property as undeclared', () => {
  const validate = compileValidator({ allOf: [{ properties: { a: { type: 'null' } } }], unevaluatedProperties: false })
  expect(validate({ a: 1, b: 1 })).toEqual([
    '/a must be null, but is 1',
    'the payload must not have the undeclared field "b"',
  ])
})

/** A reference implementation. Returns the keys or indexes that `schema` evaluates, or undefined for an invalid `value`. */
function evaluateSchema(schema: any, value: any, part: unknown): string[] | undefined {
  if (typeof schema === 'boolean') return schema ? [] : undefined
  const isArray = Array.isArray(value)
  const isObject = typeof value === 'object' && value !== null && !isArray
  const keys = isArray || isObject ? Object.keys(value) : []
  const evaluated: string[] = []
  const results: boolean[] = []
  const applyInPlace = (inner: unknown) => {
    const result = evaluateSchema(inner, value, part)
    evaluated.push(...(result ?? []))
    return result !== undefined
  }
  const applyToChildren = (inner: unknown, childKeys: string[]) => {
    if (inner === undefined) return
    for (const key of childKeys) results.push(evaluateSchema(inner, value[key], part) !== undefined)
    evaluated.push(...childKeys)
  }
  const listUnevaluated = () => keys.filter((key) => !evaluated.includes(key))

  if (isArray) {
    for (const key of keys) applyToChildren(schema.prefixItems?.[key], [key])
    applyToChildren(schema.items, listUnevaluated())
    if ('contains' in schema) {
      const found = keys.filter((key) => evaluateSchema(schema.contains, value[key as any], part))
      results.push(found.length >= (schema.minContains ?? 1), found.length <= (schema.maxContains ?? 99))
      evaluated.push(...found)
    }
  }
  if (isObject) {
    for (const key of keys) {
      applyToChildren(schema.properties?.[key], [key])
      for (const [pattern, inner] of Object.entries(schema.patternProperties ?? {}))
        if (key.includes(pattern)) applyToChildren(inner, [key])
      results.push(evaluateSchema(schema.propertyNames ?? true, key, part) !== undefined)
    }
    applyToChildren(schema.additionalProperties, listUnevaluated())
    for (const key of keys) results.push(applyInPlace(schema.dependentSchemas?.[key] ?? true))
    for (const key of schema.required ?? []) results.push(keys.includes(key))
  }
  if ('const' in schema) results.push(schema.const === value)
  if (schema.$ref) results.push(applyInPlace(part))
  if (schema.allOf) results.push(...schema.allOf.map(applyInPlace))
  if (schema.anyOf) results.push(schema.anyOf.filter(applyInPlace).length > 0)
  if (schema.oneOf) results.push(schema.oneOf.filter(applyInPlace).length === 1)
  if ('not' in schema) results.push(!evaluateSchema(schema.not, value, part))
  if ('if' in schema) results.push(applyInPlace((applyInPlace(schema.if) ? schema.then : schema.else) ?? true))
  applyToChildren(isArray ? schema.unevaluatedItems : schema.unevaluatedProperties, listUnevaluated())
  return results.includes(false) ? undefined : evaluated
}

it.each([
  [['items', 'contains'], 'unevaluatedItems'],
  [['additionalProperties', 'propertyNames'], 'unevaluatedProperties'],
])('agrees with the reference implementation on %j and %s', async (singles, keyword) => {
  const name = fc.constantFrom('a', 'b', 'ab')
  const primitive = fc.constantFrom(0, 1, 'a')
  const collection = (inner: fc.Arbitrary<unknown>) =>
    keyword === 'unevaluatedItems' ? fc.array(inner, { maxLength: 3 }) : fc.dictionary(name, inner, { maxKeys: 3 })
  const values = fc.array(collection(fc.oneof(primitive, primitive, collection(primitive))), {
    minLength: 12,
    maxLength: 12,
  })
  const simple = [true, true, false, { const: 0 }, { not: { const: 1 } }, { const: 'a' }, { required: ['a'] }]
  const leaf = fc.constantFrom<unknown>(...simple)
  const createSchemaArbitrary = (depth: number, leaves: fc.Arbitrary<unknown>): fc.Arbitrary<object> => {
    const inner =
      depth === 0 ? leaves : fc.oneof(leaves, { arbitrary: createSchemaArbitrary(depth - 1, leaves), weight: 4 })
    const part = fc.oneof({ arbitrary: leaf, weight: 4 }, inner)
    const keywordEntries: fc.Arbitrary<[string, unknown]>[] =
      keyword === 'unevaluatedItems'
        ? [
            fc.tuple(fc.constant('prefixItems'), fc.array(part, { minLength: 1, maxLength: 2 })),
            fc.tuple(fc.constantFrom('minContains', 'maxContains'), fc.nat(2)),
          ]
        : [
            fc.tuple(fc.constantFrom('properties', 'patternProperties'), fc.dictionary(name, part, { maxKeys: 2 })),
            fc.tuple(fc.constant('dependentSchemas'), fc.dictionary(name, inner, { maxKeys: 1 })),
          ]
    const entry = fc.oneof(
      ...keywordEntries,
      fc.tuple(fc.constantFrom(...singles, keyword), part),
      fc.tuple(fc.constantFrom('not', 'if', 'if', 'then', 'else'), inner),
      fc.tuple(fc.constantFrom('allOf', 'anyOf', 'anyOf', 'oneOf'), fc.array(inner, { minLength: 1, maxLength: 3 })),
    )
    return fc.array(entry, { minLength: 1, maxLength: 3 }).map(Object.fromEntries)
  }
  const body = createSchemaArbitrary(2, fc.oneof(leaf, fc.constant({ $ref: '#/$defs/part' })))
  await fc.assert(
    fc.property(body, createSchemaArbitrary(1, leaf), leaf, values, (body, part, rest, values) => {
      const schema = { ...body, [keyword]: rest, $defs: { part } }
      expect(validateEach(schema, ...values)).toEqual(
        values.map((value) => evaluateSchema(schema, value, part) !== undefined),
      )
    }),
    { numRuns: Number(process.env.RUNS ?? 2000) },
  )
})

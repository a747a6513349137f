import { Ajv } from 'ajv'
import { Ajv2020 } from 'ajv/dist/2020.js'
import * as fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { compileSchema, compileValidator, DRAFT_07, DRAFT_2020, getCompileError, validateEach } from './support.ts'

describe('drafts', () => {
  it.each(['http', 'https'].flatMap((scheme) => ['', '#'].map((end) => [scheme, end])))(
    'asserts formats under draft-07 only (%s, %j)',
    (scheme, end) => {
      const createSchema = (path: string) => ({
        $schema: `${scheme}://json-schema.org/${path}/schema${end}`,
        format: 'uri',
      })
      expect(validateEach(createSchema('draft-07'), 'https://a.example', 'no uri')).toEqual([true, false])
      expect(validateEach(createSchema('draft/2020-12'), 'no uri')).toEqual([true])
    },
  )

  it('defaults to draft 2020-12, and supports boolean schemas', () => {
    expect(validateEach({ prefixItems: [{ type: 'string' }] }, ['a'], [1])).toEqual([true, false])
    expect([...validateEach(true, 1), ...validateEach(false, 1)]).toEqual([true, false])
  })

  it.each([DRAFT_07, DRAFT_2020])('lets a meta-template refer to %s', ($schema) => {
    const schema = { $schema, allOf: [{ $ref: $schema }], required: ['title'] }
    expect(validateEach(schema, { title: '', items: {} }, { title: '', items: { type: 'text' } }, {})).toEqual([
      true,
      false,
      false,
    ])
  })

  it('lets a template extend the meta-schema at every level', () => {
    const schema = { $dynamicAnchor: 'meta', $ref: DRAFT_2020, required: ['title'] }
    expect(validateEach(schema, { title: '', items: { title: '' } }, { title: '', items: {} })).toEqual([true, false])
  })

  it('reads a list of items under draft-07', () => {
    const schema = { $schema: DRAFT_07, items: [{ type: 'string' }], additionalItems: { type: 'null' } }
    expect(validateEach(schema, ['a', null], [1], ['a', 1])).toEqual([true, false, false])
    expect(validateEach({ ...schema, additionalItems: false }, ['a'], ['a', null])).toEqual([true, false])
  })

  it('resolves a dynamic reference to the outermost anchor', () => {
    const list = { $id: 'list', items: { $dynamicRef: '#item' }, $defs: { any: { $dynamicAnchor: 'item' } } }
    const schema = { $ref: 'list', $defs: { list, text: { $dynamicAnchor: 'item', type: 'string' } } }
    expect(validateEach(schema, ['a'], [1])).toEqual([true, false])
  })

  it("ignores ajv's own keywords, and formats that are display hints", () => {
    const schema = { $schema: DRAFT_07, $async: true, nullable: true, id: 'x', type: 'string', format: 'constructor' }
    expect(validateEach(schema, 'a', 1, null)).toEqual([true, false, false])
  })
})

it.each([
  [null, 'the template must be object,boolean, but is null'],
  [{ $schema: 'http://json-schema.org/draft-04/schema#' }, '/$schema must be'],
  [{ properties: { a: { minLength: -1 } } }, '/properties/a/minLength must be >= 0, but is -1'],
  [{ pattern: '(' }, 'pattern "(" is not a valid regular expression'],
  [{ $ref: '#/$defs/none' }, '$ref "#/$defs/none" points at nothing'],
  [{ $ref: '#/constructor' }, 'points at nothing'],
  [{ $ref: '#/title', title: 'a' }, 'not a schema'],
  [{ $ref: 'https://forms.example/other' }, 'points outside the template'],
  [{ $ref: 'file:///form.json' }, 'points outside the template'],
  [{ $ref: 'a', $defs: { one: { $id: 'a' }, two: { $id: 'a' } } }, 'more than one'],
  [{ $ref: '#' }, 'forms a reference cycle'],
  [{ $ref: '#/$defs/a', $defs: { a: { $ref: '#/$defs/b' }, b: { $ref: '#/$defs/a' } } }, 'forms a reference cycle'],
])('does not compile %j', (schema, cause) => {
  expect(getCompileError(schema)).toContain(cause)
})

it('does not share $ids between templates', () => {
  const $id = 'https://forms.example/shared'
  const [text, number] = [compileValidator({ $id, type: 'string' }), compileValidator({ $id, type: 'number' })]
  expect([text('a'), number(1)]).toEqual([[], []])
  expect(getCompileError({ $ref: $id })).toContain('points outside')
  compileValidator({ $id: DRAFT_2020 })
  expect(getCompileError({ type: 'text' })).toContain('/type')
})

describe.each(['constructor', '__proto__', 'toString', 'valueOf'])('the key %s', (key) => {
  const withKey = (value: unknown) => ({ [key]: value })
  const number = withKey({ type: 'number' })

  it.each([
    [{ required: [key] }, withKey(1), {}],
    [{ required: [key, 'a'] }, { ...withKey(1), a: 1 }, { a: 1 }],
    [{ properties: number }, {}, withKey('a')],
    [{ properties: number, additionalProperties: false }, withKey(1), { a: 1 }],
    [{ patternProperties: number, additionalProperties: false }, withKey(1), withKey('a')],
    [{ properties: { a: true }, additionalProperties: false }, {}, withKey(1)],
    [{ $schema: DRAFT_07, dependencies: withKey(['a']) }, {}, withKey(1)],
    [{ dependentRequired: withKey(['a']) }, {}, withKey(1)],
    [{ dependentSchemas: withKey(false) }, {}, withKey(1)],
    [{ patternProperties: { '^a$': true }, unevaluatedProperties: false }, { a: 1 }, withKey(1)],
    [{ const: withKey({}) }, withKey({}), withKey([])],
    [{ uniqueItems: true }, [withKey(1), withKey(2)], [withKey({}), withKey({})]],
  ])('is an ordinary key in %j', (schema, valid, invalid) => {
    expect(validateEach(schema, valid, invalid)).toEqual([true, false])
  })
})

it('compares values as JSON', () => {
  const unique = [1, '1', [1], '[1]', null]
  const reordered = JSON.parse('[{"a":0,"b":2},{"b":2,"a":-0}]')
  expect(validateEach({ uniqueItems: true }, unique, reordered)).toEqual([true, false])
  expect(validateEach({ multipleOf: 0.01 }, 19.99, 1e21, 19.999)).toEqual([true, true, false])
})

it('reports the pointer, the constraint and the value in each error', () => {
  const properties = { 'a/b': { maxLength: 3 }, kind: { enum: ['x', 'y'] }, list: { items: { type: 'string' } } }
  const validate = compileValidator({ properties, required: ['title'], additionalProperties: false })
  expect(validate({ 'a/b': 'z'.repeat(500), kind: 'w', list: ['a', 5], extra: 1 })).toEqual([
    'the payload must have the required field "title"',
    'the payload must not have the undeclared field "extra"',
    `/a~1b must not have more than 3 characters, but has 500: "${'z'.repeat(60)}..."`,
    '/kind must be one of ["x", "y"], but is "w"',
    '/list/1 must be string, but is 5',
  ])
})

describe('limits', () => {
  const manyItems = Array.from({ length: 30_000 }, (_, index) => ({ at: index }))

  it('limits the error count without changing the verdict', () => {
    const $defs = { text: { type: 'string' } }
    const texts = { items: { $ref: '#/$defs/text' } }
    const errors = compileValidator({ $defs, ...texts })(manyItems)
    expect(errors.slice(19)).toEqual(['/19 must be string, but is an object', 'and more errors'])
    expect(validateEach({ $defs, anyOf: [texts, { contains: { const: { at: 29_999 } } }] }, manyItems)).toEqual([true])
  })

  it('finds a duplicate among many items', () => {
    expect(compileValidator({ uniqueItems: true })([...manyItems, { at: 7 }])).toEqual([
      'the payload must not repeat an item (7 and 30000 are both {"at":7})',
    ])
  })

  it('aborts on a reference cycle, even under not, and stays usable', () => {
    const validate = compileValidator({ anyOf: [{ type: 'string' }, { not: { $ref: '#' } }], $schema: DRAFT_07 })
    expect(validate(1)).toEqual([expect.stringContaining('more than 1500 schemas')])
    expect(validate('a')).toEqual([])
  })

  it('aborts a validation that would take 2^40 steps', () => {
    const $defs: any = { 40: true }
    for (let level = 0; level < 40; level++) $defs[level] = { allOf: Array(2).fill({ $ref: `#/$defs/${level + 1}` }) }
    expect(compileValidator({ $defs, $ref: '#/$defs/0' })(1)).toEqual([expect.stringContaining('too many steps')])
  })

  it('accepts nesting up to the limits, and rejects deeper nesting', () => {
    const nest = (levels: number, wrap: (inner: unknown) => unknown) => Array(levels).fill(0).reduce(wrap, {})
    const wrapInArray = (inner: unknown) => [inner]
    const wrapInProperty = (inner: unknown) => ({ properties: { inner } })
    const validate = compileValidator({ items: { $ref: '#' } })
    expect(validate(nest(255, wrapInArray))).toEqual([])
    expect(validate(nest(100_000, wrapInArray))).toEqual(['the JSON nests deeper than 256 levels'])
    expect(validate({ ['k'.repeat(4097)]: 1 })).toEqual([expect.stringContaining('longer than 4096')])
    expect(getCompileError(nest(100, wrapInProperty))).toBeUndefined()
    expect(getCompileError(nest(101, wrapInProperty))).toContain('deeper than 100 schemas')
  })
})

describe('properties', () => {
  const name = fc.constantFrom('a', 'b', 'c')
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(null, 0, 1, 'a', 'ab'),
      fc.array(tie('value'), { maxLength: 3 }),
      fc.array(fc.nat(40), { minLength: 30, maxLength: 30 }),
      fc.dictionary(name, tie('value'), { noNullPrototype: true }),
    ),
  }))
  const createSchemaArbitrary = (leaves: unknown[], keywords: string[]) =>
    fc.letrec((tie) => {
      const schema = tie('schema')
      const entry = fc.oneof(
        fc.tuple(fc.constantFrom('not', 'if', 'then', 'else', 'items', 'additionalProperties', ...keywords), schema),
        fc.tuple(fc.constantFrom('allOf', 'anyOf', 'oneOf'), fc.array(schema, { minLength: 1, maxLength: 2 })),
        fc.tuple(fc.constantFrom('properties', 'patternProperties'), fc.dictionary(name, schema)),
      )
      const object = fc.array(entry, { minLength: 1, maxLength: 3 }).map(Object.fromEntries)
      return { schema: fc.oneof({ maxDepth: 3 }, fc.constantFrom(...leaves), object, object), object }
    }).object
  const leaves = [
    ...[true, false, { type: 'string' }, { required: ['a'] }, { enum: [0, ['a']] }, { uniqueItems: true }],
    ...[
      { minLength: 2 },
      { maxLength: 1 },
      { minItems: 2 },
      { maxItems: 2 },
      { minProperties: 2 },
      { maxProperties: 1 },
    ],
    ...[
      { exclusiveMaximum: 1 },
      { minimum: 1 },
      { type: ['integer', 'null'] },
      { dependencies: { a: ['b'], c: false } },
    ],
  ]

  // ajv is not a reliable reference for `contains` and `unevaluated*`, which unevaluated.test.ts covers.
  it.each([
    [DRAFT_07, Ajv, ['propertyNames']],
    [DRAFT_2020, Ajv2020, ['propertyNames']],
  ])('agrees with plain ajv under %s for schemas without merged sections', async ($schema, AjvClass, keywords) => {
    const ajv = new AjvClass({ strict: false, allErrors: true, inlineRefs: false })
    const root = createSchemaArbitrary([...leaves, { $ref: '#/$defs/part' }], keywords)
    const values = fc.array(value, { minLength: 10, maxLength: 10 })
    await fc.assert(
      fc.property(root, createSchemaArbitrary(leaves, keywords), values, (body, part, values) => {
        const schema = { $schema, ...body, $defs: { part } }
        const check = ajv.compile(schema)
        let expected: unknown[]
        try {
          expected = values.map((value) => check(value))
        } catch {
          // ajv crashes on some schemas, which leaves no result to compare with.
          return fc.pre(false)
        }
        expect(validateEach(schema, ...values)).toEqual(expected)
      }),
      { numRuns: 150 },
    )
  })

  it('returns a verdict where plain ajv crashes', () => {
    const schema = {
      patternProperties: { a: { type: 'number' } },
      anyOf: [{ additionalProperties: true, required: ['b'] }, {}],
    }
    expect(validateEach(schema, { a: 1 }, { a: 'x' })).toEqual([true, false])
  })

  it('aborts a lookaround pattern that backtracks exponentially', () => {
    expect(validateEach({ pattern: '^(?!b)(a+)+$' }, 'aaa', `${'a'.repeat(60)}!`)).toEqual([true, false])
  })

  it('returns a verdict for any JSON', async () => {
    const keyword = fc.constantFrom('$ref', '$id', '$schema', 'items', 'properties', 'enum', 'pattern', 'type', 'allOf')
    await fc.assert(
      fc.property(fc.dictionary(keyword, fc.jsonValue(), { maxKeys: 2 }), fc.jsonValue(), (schema, value) => {
        const compiled = compileSchema(schema)
        if (compiled.ok) expect(compiled.validate(value)).toBeInstanceOf(Array)
        else expect(compiled.errors).not.toEqual([])
      }),
    )
  })
})

describe('an $id with a sibling $ref', () => {
  const template = ($schema: string, $ref: string) => ({
    $schema,
    $id: 'https://example.org/old/form',
    definitions: {
      outer: { $id: 'https://example.org/old/amount', type: 'integer' },
      inner: { $id: 'https://example.org/new/amount', type: 'string' },
      note: { $id: 'https://example.org/new/note', type: 'string' },
    },
    items: { $id: 'https://example.org/new/field', $ref },
  })

  it('changes the base URI of the $ref in 2020-12, and not in draft 07', () => {
    expect(validateEach(template(DRAFT_2020, 'amount'), [5], ['5'])).toEqual([false, true])
    expect(validateEach(template(DRAFT_07, 'amount'), [5], ['5'])).toEqual([true, false])
    expect(validateEach(template(DRAFT_07, '#/definitions/outer'), [5], ['5'])).toEqual([true, false])
  })

  it('is the fallback base URI in draft 07 if the $ref does not resolve without it', () => {
    expect(validateEach(template(DRAFT_07, 'note'), [5], ['5'])).toEqual([false, true])
    expect(getCompileError(template(DRAFT_07, 'missing'))).toContain('points outside')
  })
})

import { describe, expect, it } from 'vitest'
import { compileValidator, DRAFT_07, DRAFT_2020, getCompileError, validateEach } from './support.ts'

const section = { type: 'object', additionalProperties: false, properties: { note: { type: 'string' } } }
const extendDefinition = ($ref: string, name = 'cost') => ({ $ref, properties: { [name]: { minimum: 10 } } })

describe.each([DRAFT_07, DRAFT_2020])('the merge under %s', ($schema) => {
  it('allows and validates the properties of the section and its definition, and forbids others', () => {
    const schema = { $schema, definitions: { section }, ...extendDefinition('#/definitions/section') }
    const before = structuredClone(schema)
    expect(validateEach(schema, { cost: 10, note: '' }, { cost: 9 }, { note: 1 }, { other: 1 }, null)).toEqual([
      true,
      false,
      false,
      false,
      false,
    ])
    expect(schema).toEqual(before)
  })

  it('keeps the definition closed for other $refs, and still applies their sibling keywords', () => {
    const properties = {
      merged: extendDefinition('#/$defs/section'),
      plain: { $ref: '#/$defs/section' },
      text: { $ref: '#/$defs/section/properties/note', maxLength: 1 },
    }
    const schema = { $schema, $defs: { section }, properties }
    expect(validateEach(schema, { merged: { cost: 10 }, text: 'a' }, { plain: { cost: 10 } }, { text: 'ab' })).toEqual([
      true,
      false,
      false,
    ])
  })

  it.each([
    ['#/$defs/a~1b~0c%20d', { 'a/b~c d': section }],
    ['#/$defs/alias', { alias: { $ref: '#/$defs/section' }, section }],
    ['#/$defs/middle', { middle: extendDefinition('#/$defs/section', 'time'), section }],
    ['https://forms.example/root#/$defs/section', { section }],
    ['part', { part: { $id: 'part', $ref: '#/$defs/inner', $defs: { inner: section } } }],
    ['#named', { any: { ...section, ...($schema === DRAFT_07 ? { $id: '#named' } : { $anchor: 'named' }) } }],
  ])('follows %s', ($ref, $defs) => {
    const schema = { $schema, $id: 'https://forms.example/root', $defs, items: extendDefinition($ref) }
    expect(validateEach(schema, [{ cost: 10, note: '' }], [{ note: 1 }], [{ other: 1 }])).toEqual([true, false, false])
  })

  it('ignores $ref inside data, and does not treat property names as keywords', () => {
    const data = extendDefinition('#/$defs/section')
    const properties = { $ref: { const: data }, properties: { enum: [data], default: { $ref: 'elsewhere' } } }
    const schema = { $schema, $defs: { section }, properties, examples: [{ $ref: '#/none' }] }
    expect(validateEach(schema, { $ref: data, properties: data, more: 1 }, { $ref: {} })).toEqual([true, false])
  })

  it('merges a definition that extends itself recursively', () => {
    const node = { additionalProperties: false, properties: { child: extendDefinition('#/$defs/node') } }
    const schema = { $schema, $defs: { node }, $ref: '#/$defs/node' }
    expect(
      validateEach(schema, { child: { child: { cost: 10 } } }, { child: { child: { cost: 9 } } }, { cost: 10 }),
    ).toEqual([true, false, false])
  })

  it('rewrites a shared definition once instead of 2^30 times', () => {
    const $defs: any = { 30: section }
    for (let level = 0; level < 30; level++) {
      const child = extendDefinition(`#/$defs/${level + 1}`)
      $defs[level] = { additionalProperties: false, properties: { left: child, right: { ...child } } }
    }
    expect(compileValidator({ $schema, $defs, $ref: '#/$defs/0' })({ left: { right: { cost: 1 } } })).toEqual([
      '/left/right/cost must be >= 10, but is 1',
    ])
  })

  it('rejects a merge that would be too large', () => {
    const names = Array.from({ length: 200 }, (_, index) => `field${index}`)
    const wide = { additionalProperties: false, properties: Object.fromEntries(names.map((name) => [name, true])) }
    const properties = Object.fromEntries(names.map((name) => [name, extendDefinition('#/$defs/wide')]))
    expect(getCompileError({ $schema, $defs: { wide }, properties })).toContain('more than 20000 subschemas')
  })
})

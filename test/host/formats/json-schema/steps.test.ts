import { describe, expect, it } from 'vitest'
import { hasShared, readSharedJson } from '../../../support/shared.ts'
import { compileValidator, DRAFT_07, getCompileError, validateEach } from './support.ts'

const createArray = <Item>(length: number, item: (index: number) => Item) =>
  Array.from({ length }, (_, index) => item(index))
const repeatSchema = (count: number, schema: object) => ({ allOf: createArray(count, () => ({ ...schema })) })
const nest = (levels: number, inner: unknown) => createArray(levels, () => 0).reduce((value) => [value, 0], inner)
const PROSE = 'Wells für 12 villages 😀, dug by hand. '

it.each<[string, object, () => unknown]>([
  ['a plain pattern', repeatSchema(30, { pattern: '^.*$' }), () => 'a'.repeat(1e6)],
  [
    'a plain pattern on short texts',
    { items: repeatSchema(30, { pattern: '^.*$' }) },
    () => createArray(1000, () => 'a'.repeat(999)),
  ],
  ['an automaton', repeatSchema(30, { pattern: '^(a|b)*$' }), () => 'a'.repeat(1e6)],
  ['lookaround', { items: { pattern: '^(?=(a+)+b|a)' } }, () => createArray(1000, () => 'a'.repeat(14))],
  ['a format', { $schema: DRAFT_07, items: { format: 'uri' } }, () => createArray(2000, () => `a:${'b'.repeat(999)}`)],
  ['counting characters', repeatSchema(50, { maxLength: 6e5 }), () => '😀'.repeat(5e5)],
  ['uniqueItems', repeatSchema(30, { uniqueItems: true }), () => createArray(5e4, String)],
  ['const', repeatSchema(30, { items: { not: { const: {} } } }), () => createArray(2e4, (index) => ({ at: index }))],
  ['multipleOf', { items: repeatSchema(10, { multipleOf: 0.5 }) }, () => createArray(5e4, (index) => index + 0.5)],
  [
    'branches',
    { items: { anyOf: [...createArray(200, () => ({ type: 'null' })), true] } },
    () => createArray(5e4, Number),
  ],
  [
    'names',
    { items: { properties: Object.fromEntries(createArray(500, (index) => [index, true])) } },
    () => createArray(5e4, () => ({})),
  ],
])('counts the steps of %s, against a limit that does not grow with the payload', (_, schema, createValue) => {
  expect(compileValidator(schema)(createValue())).toEqual([expect.stringContaining('too many steps')])
})

it('counts the same steps for a validation regardless of earlier validations', () => {
  const validate = compileValidator({ items: { pattern: '^(a|b)*$' } })
  // The pattern costs a step for each character, plus a few steps to compute its first transitions.
  const isValid = (length: number) =>
    validate([...createArray(19, () => 'a'.repeat(1e6)), 'a'.repeat(length)]).length === 0
  expect([isValid(999_000), isValid(999_500), isValid(999_500), isValid(999_000)]).toEqual([true, false, false, true])
})

it.each(['^.*$', '^[\\S\\s]+$', '^(.|\\n)*$', '^\\S(.*\\S)?\\s*$', '^(?!\\s*$).+'])(
  'passes two megabytes of prose through %s',
  (pattern) => expect(validateEach({ pattern, minLength: 1, maxLength: 2e6 }, PROSE.repeat(52_000))).toEqual([true]),
)

it.each([
  ['^(\\S+\\s*){1,500}$', 495, 5],
  ['^(\\S+\\s*){1,300}$', 10, 600],
  ['(\\S+\\s+){500}', 600, 5],
  ['.{2000,}', 400, 5],
])('passes prose in any script through %s', (pattern, words, letters) => {
  const createProse = (first: number, alphabet: number) =>
    createArray(words, (word) =>
      String.fromCodePoint(...createArray(letters, (index) => first + (((word * letters + index) * 7) % alphabet))),
    ).join(' ')
  const texts = [createProse(0x61, 26), createProse(0x3b1, 24), createProse(0x4e00, 5000), createProse(0x20000, 500)]
  expect(validateEach({ pattern }, ...texts)).toEqual([true, true, true, true])
})

it('distinguishes the non-ASCII characters that the pattern distinguishes', () => {
  const texts = ['éαéαéω', 'éαèα', 'éαéα', 'éαéя', 'éαéαé']
  expect(validateEach({ pattern: '^(é[α-ω])+$' }, ...texts)).toEqual([true, false, true, false, false])
})

it('does not intern a nested value again at each level', () => {
  const schema = { uniqueItems: true, items: { $ref: '#' } }
  expect(validateEach(schema, nest(250, createArray(2e4, String)), nest(250, 'a'.repeat(4e6)))).toEqual([true, true])
})

it('distinguishes long strings that differ only in their last code unit', () => {
  const [first, second] = ['\ud800', '\ud801'].map((end) => 'a'.repeat(1e5) + end)
  expect(validateEach({ uniqueItems: true }, [first, second], [first, 1, first])).toEqual([true, false])
  expect(validateEach({ const: first }, first, second)).toEqual([true, false])
})

it('bounds the memory of one match', () => {
  expect(compileValidator({ pattern: '^((?!b).)*$' })('a'.repeat(1e6))).toEqual([
    expect.stringContaining('backtracking entries'),
  ])
})

describe('compiling', () => {
  it('counts the steps of patterns', () => {
    expect(getCompileError({ allOf: createArray(1000, (index) => ({ pattern: `^\\p{L}${index}` })) })).toContain(
      'too many steps to compile',
    )
  })

  it('counts the steps of references', () => {
    const $defs = Object.fromEntries(
      createArray(90, (index) => [index, index < 89 ? { $ref: `#/$defs/${index + 1}` } : {}]),
    )
    expect(getCompileError({ $defs, ...repeatSchema(5000, { $ref: '#/$defs/0' }) })).toContain(
      'too many steps to compile',
    )
    expect(getCompileError({ $id: 'a'.repeat(9000), items: { $id: 'b' } })).toContain('more than 8192 characters')
  })

  it.each([{ minimum: 'a' }, { type: 'text' }, { required: [1] }, { items: 5 }, { $ref: 0 }, { anyOf: {} }])(
    'rejects %j in a subschema that the meta-schema does not validate',
    (hidden) => expect(getCompileError({ hidden, $ref: '#/hidden' })).toContain('must be'),
  )
})

it.skipIf(!hasShared)("passes the app's proposal with two megabytes in a field that has no maxLength", () => {
  const readTemplateFile = (file: string) => readSharedJson(`signed-doc/templates/${file}`)
  const form = readTemplateFile('forms/f15-proposal-0199802c-21b4-717d-9619-11357877f471.schema.json')
  const validate = compileValidator(
    JSON.parse(JSON.stringify(form), (key, value) => (key === 'maxLength' ? undefined : value)),
  )
  const proposal = readTemplateFile('payloads/f15-app-proposal.json')
  proposal.setup.title.title = PROSE.repeat(52_000)
  expect(validate(proposal)).toEqual([])
})

import { expect, it } from 'vitest'
import { compileSerializer, compileValidator } from '../../../src/server/compilers.ts'

const createRoute = (type: string, url: string) => ({
  method: 'GET',
  url,
  httpStatus: '200',
  schema: { type: 'object', properties: { n: { type } }, additionalProperties: false },
})

it.each([
  ['validator', compileValidator],
  ['serializer', compileSerializer],
])('routes share a %s only if their schemas are equal', (_, compile) => {
  const first = compile(createRoute('integer', '/a'))
  expect(compile(createRoute('integer', '/b'))).toBe(first)
  expect(compile(createRoute('string', '/a'))).not.toBe(first)
})

it('a validator neither coerces a value nor drops a member', () => {
  const validate = compileValidator(createRoute('integer', '/a'))
  expect([{ n: 1 }, { n: '1' }, { n: 1, other: 1 }].map((value) => validate(value))).toEqual([true, false, false])
})

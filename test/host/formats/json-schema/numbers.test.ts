import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { openTestPayload } from '../document/support.ts'
import { compileValidator, getCompileError } from './support.ts'

const findErrors = (schema: string, value: string) =>
  compileValidator(openTestPayload(schema).json)(openTestPayload(value).json)

it.each([
  ['{"maximum":10000000000000000}', '10000000000000000', '10000000000000001'],
  ['{"maximum":9223372036854775807}', '9223372036854775807', '9223372036854775808'],
  ['{"minimum":-9223372036854775808}', '-9223372036854775808', '-9223372036854775809'],
  ['{"exclusiveMaximum":18446744073709551616}', '18446744073709551615', '18446744073709551616.0'],
  ['{"maximum":1}', '0.99999999999999999999', '1.0000000000000000001'],
  ['{"maximum":1e400}', '10e399', '1e401'],
  ['{"exclusiveMinimum":0}', '1e-400', '-1e-400'],
  ['{"exclusiveMinimum":0}', '1e-99999999999999999999', '0e99999999999999999999'],
  ['{"type":"integer"}', '1e400', '9007199254740992.5'],
  ['{"type":"integer"}', '1.000000000000000000000', '1.0000000000000001'],
  ['{"type":"integer"}', '1e3', '1e-400'],
  ['{"type":"object"}', '{}', '1e400'],
  ['{"const":9007199254740993}', '9007199254740993.0', '9007199254740992'],
  ['{"enum":[[9007199254740992]]}', '[9.007199254740992e15]', '[9007199254740993]'],
  ['{"uniqueItems":true}', '[9007199254740992,9007199254740993,1e400,-1e400]', '[1e400,10e399]'],
  ['{"multipleOf":2}', '1e400', '9007199254740993'],
  ['{"multipleOf":3}', '9007199254740993', '1e999999999'],
  ['{"multipleOf":1e-400}', '0.1', '1e-401'],
  ['{"maxLength":18446744073709551615,"type":"string"}', '"a"', '1'],
  ['{"properties":{"a":{"maximum":1}}}', '{"a":1e400,"a":1}', '{"a":1,"a":1.00000000000000000001}'],
])('%s accepts %s and rejects %s', (schema, valid, invalid) => {
  expect([findErrors(schema, valid).length, findErrors(schema, invalid).length]).toEqual([0, 1])
})

it.each([
  ['{"maximum":0.1}', '0.10000000000000001'],
  ['{"multipleOf":0.01,"minimum":19.99}', '19.989999999999998'],
  ['{"const":0.07}', '0.07000000000000001'],
  ['{"const":1.5}', '1.50'],
  ['{"minimum":0.10000000000000001}', '0.1'],
  ['{"type":"number"}', '1e99999999999999999999'],
])('%s accepts %s', (schema, value) => expect(findErrors(schema, value)).toEqual([]))

it('quotes number literals verbatim, and reports numbers that it cannot compare', () => {
  expect(findErrors('{"maximum":9223372036854775807}', '9223372036854775808')).toEqual([
    'the payload must be <= 9223372036854775807, but is 9223372036854775808',
  ])
  expect(findErrors('{"not":{"const":1e400}}', '1e99999999999999999999')[0]).toContain('too large an exponent')
  expect(findErrors('{"multipleOf":7}', '7'.repeat(1e6))[0]).toContain('too many steps')
  expect(getCompileError(openTestPayload('{"minLength":1.0000000000000000001}').json)).toContain('must be integer')
})

it('agrees with BigInt arithmetic', async () => {
  const near = fc.constantFrom(2n ** 53n, 10n ** 17n, -(2n ** 63n), 10n ** 30n, 0n)
  const number = fc.tuple(near, fc.bigInt(-6n, 6n), fc.nat(3)).map(([base, offset, zeros]) => ({ base, offset, zeros }))
  await fc.assert(
    fc.property(number, number, fc.constantFrom(0, 1, 400, -500), (a, b, power) => {
      const [x, y] = [a.base + a.offset, b.base + b.offset]
      const [left, right] = [`${x * 10n ** BigInt(a.zeros)}e${power - a.zeros}`, `${y}.0E${power}`]
      const isValid = (keyword: string) => findErrors(`{"${keyword}":${right}}`, left).length === 0
      expect(['maximum', 'exclusiveMinimum', 'const'].map(isValid)).toEqual([x <= y, x > y, x === y])
      if (y > 0n) expect(isValid('multipleOf')).toBe(x % y === 0n)
    }),
    { numRuns: 2000 },
  )
})

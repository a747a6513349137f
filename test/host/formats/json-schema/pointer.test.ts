import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { canResolvePointer } from '../../../../host/formats/json-schema/core/pointer.ts'

const value = { list: [null, 'text'], '': { '': 0 }, 'a/b': false, '~1': 1, '~2': 1, '~': 1, '01': 1, 'a b': 1 }

it.each(['', '/list', '/list/0', '/', '//', '/a~1b', '/~01', '/01', '/a b'])('resolves %j', (pointer) => {
  expect(canResolvePointer(value, pointer)).toBe(true)
})

it.each([
  ...['list', '#/list', '/~2', '/~', '/a/b', '/a%20b', '/constructor', '/__proto__'],
  ...['', '2', '-', '01', '+1', '1.0', '1\n', 'length', '0/a', '1/0', '1/length'].map((rest) => `/list/${rest}`),
])('does not resolve %j', (pointer) => {
  expect(canResolvePointer(value, pointer)).toBe(false)
})

it('resolves any key once it is escaped', async () => {
  await fc.assert(
    fc.property(fc.array(fc.string({ unit: fc.constantFrom('~', '/', '0', '1', '__proto__') })), (keys) => {
      const nested = keys.reduceRight((inner: unknown, key) => ({ [key]: inner }), null)
      const pointer = keys.map((key) => `/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`).join('')
      expect([canResolvePointer(nested, pointer), canResolvePointer(nested, `${pointer}/`)]).toEqual([true, false])
    }),
  )
})

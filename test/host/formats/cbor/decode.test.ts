import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { HoraeError } from '../../../../host/errors.ts'
import { decodeCbor, decodeCborSequence } from '../../../../host/formats/cbor/decode.ts'
import type { Item } from '../../../../host/formats/cbor/item.ts'
import { encodeCbor } from '../../../../host/formats/document/build/build.ts'
import { parseHex } from '../../../support/wire.ts'

const limits = { depth: 16, items: 10_000, indefinite: true }
const decode = (text: string, overrides = {}) => decodeCbor(parseHex(text), { ...limits, ...overrides })
const int = (value: number | bigint) => ({ kind: 'int', value })

test.each([
  ['17', int(23)],
  ['19 0001', int(1)],
  ['1b 001fffffffffffff', int(2 ** 53 - 1)],
  ['1b 0020000000000000', int(2n ** 53n)],
  ['3b ffffffffffffffff', int(-(2n ** 64n))],
  ['f9 3c00', { kind: 'float', bits: 16, value: 1 }],
  ['f9 8001', { kind: 'float', bits: 16, value: -(2 ** -24) }],
  ['f9 7c00', { kind: 'float', bits: 16, value: Number.POSITIVE_INFINITY }],
  ['fa 3fc00000', { kind: 'float', bits: 32, value: 1.5 }],
  ['63 efbfbd', { kind: 'text', value: '\ufffd' }],
  ['63 efbbbf', { kind: 'text', value: '\ufeff' }],
  ['7f 6161 6162 ff', { kind: 'text', value: 'ab' }],
  ['5f 4101 4102 ff', { kind: 'bytes', value: parseHex('0102') }],
  ['c1 00', { kind: 'tag', tag: 1, item: int(0) }],
  ['a2 0102 0103', { kind: 'map', entries: [2, 3].map((value) => [int(1), int(value)]) }],
  ['bf 0102 ff', { kind: 'map', entries: [[int(1), int(2)]] }],
])('decodes %s', (text, item) => expect(decode(text)).toEqual(item))

test.each([
  ['', 'empty'],
  ['00 00', '1 trailing byte'],
  ['19 00', 'cut short'],
  ['9b ffffffffffffffff', 'runs past its end'],
  ['9f 00', 'cut short'],
  ['1c', 'reserved'],
  ['ff', 'break code'],
  ['f8 14', 'two bytes'],
  ['1f', 'indefinite'],
  ['5f 6161 ff', 'chunk'],
  ['bf 01 ff', 'no value'],
  ['62 c328', 'not UTF-8'],
])('rejects "%s": %s', (text, cause) => expect(() => decode(text)).toThrow(cause))

test('each limit is inclusive', () => {
  expect(decode('81 81 00', { depth: 2, items: 3 }).kind).toBe('array')
  expect(() => decode('81 81 00', { depth: 1 })).toThrow('deeper than 1')
  expect(() => decode('c1 c1 00', { depth: 1 })).toThrow('deeper than 1')
  expect(() => decode('81 81 00', { items: 2 })).toThrow('more than 2 items')
  expect(() => decode('9f ff', { indefinite: false })).toThrow('indefinite')
})

test('decodes a CBOR sequence', () => expect(decodeCborSequence(parseHex('01 02'), limits)).toEqual([int(1), int(2)]))

function toPlainValue(item: Item): unknown {
  if (item.kind === 'array') return item.items.map(toPlainValue)
  if (item.kind === 'map') return new Map(item.entries.map(([key, value]) => [toPlainValue(key), toPlainValue(value)]))
  return item.kind === 'tag' ? item : item.value
}

test('decodes the output of cbor-x, and rejects every truncation of it', async () => {
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.integer(),
      fc.string({ unit: 'grapheme' }),
      fc.uint8Array().map((bytes) => Buffer.from(bytes)),
      fc.array(tie('value')),
      fc.array(fc.tuple(fc.string(), tie('value'))).map((entries) => new Map(entries)),
    ),
  }))
  await fc.assert(
    fc.property(value, fc.nat(), (original, length) => {
      const bytes = encodeCbor(original)
      expect(toPlainValue(decodeCbor(bytes, limits))).toEqual(original)
      expect(() => decodeCbor(bytes.subarray(0, length % bytes.length), limits)).toThrow(HoraeError)
    }),
  )
})

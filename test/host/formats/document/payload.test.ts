import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { openPayload, PayloadOverflowError, readJsonPayload } from '../../../../host/formats/document/payload.ts'
import { createJsonList, createPayloadDocument, encodeCborHead, openTestPayload } from './support.ts'

const encodeCborList = (count: number) => Buffer.concat([encodeCborHead(4, count), Buffer.alloc(count)])

it.each<[string, (size: number) => string | Uint8Array, number]>([
  ['more than 100000 values and keys', (size) => createJsonList(size - 1, () => '{}'), 100_000],
  ['more than 100000 values and keys', (size) => `{${Array(size).fill('"a":0').join()}}`, 49_999],
  ['more than 20000 numbers', (size) => createJsonList(size, () => '1e0'), 20_000],
  ['a key of more than 4096', (size) => `{"${'k'.repeat(size)}" :0}`, 4096],
  ['a key of more than 4096', (size) => `{"${'€'.repeat(size)}":0}`, 4096],
  ['a key of more than 4096', (size) => `{"${'\\u0041'.repeat(size)}":0}`, 4096],
  ['deeper than 256', (size) => '['.repeat(size) + ']'.repeat(size), 256],
  ['more than 150000 items', (size) => encodeCborList(size - 1), 150_000],
])('is too large with %s', (cause, createPayload, limit) => {
  expect(openTestPayload(createPayload(limit)).items).toBeGreaterThan(0)
  const error = openPayload(createPayloadDocument(createPayload(limit + 1)))
  expect(error).toMatchObject({ kind: 'too-large', message: expect.stringContaining(cause) })
  expect(error).not.toBeInstanceOf(PayloadOverflowError)
})

it('measures before it parses', () => {
  expect(() => openTestPayload(`[${'{},'.repeat(100_000)} not JSON`)).toThrow('values and keys')
})

it('counts the items of CBOR, and none for a content type that it does not parse', () => {
  expect(openTestPayload(Buffer.from('a1018202f6', 'hex')).items).toBe(5)
  expect(openPayload({ ...createPayloadDocument('[1]'), contentType: 'text/plain' })).toMatchObject({ items: 0 })
})

it('reads and counts any JSON, whatever its strings contain', async () => {
  const countItems = (value: unknown): number =>
    typeof value === 'object' && value
      ? Object.values(value).reduce((sum, inner) => sum + countItems(inner) + (Array.isArray(value) ? 0 : 1), 1)
      : 1
  const tricky = fc.string({ unit: fc.constantFrom('"', '\\', '[', '}', ':', '1e400', 'a'.repeat(15)), maxLength: 12 })
  const values = fc.array(fc.oneof(fc.jsonValue(), tricky, fc.dictionary(tricky, fc.jsonValue({ maxDepth: 1 }))))
  await fc.assert(
    fc.property(values, fc.nat(1), (value, indent) => {
      const text = JSON.stringify(value, null, indent)
      const { json, items } = openTestPayload(text)
      expect([JSON.stringify(json), items]).toEqual([JSON.stringify(value), countItems(value)])
    }),
    { numRuns: 500 },
  )
})

it.each(['[01e400]', '[1e400e1]', '[-]', '[1.e400]', '{1e400:1}', '[1e400 1e400]', '[+1e400]', '["a', '1e'])(
  'rejects %s as invalid JSON',
  (text) => expect(() => openTestPayload(text)).toThrow('not JSON'),
)

it('returns plain doubles for display', () => {
  const text = '{"__proto__":10000000000000001,"a":[1e3]}'
  expect(readJsonPayload(createPayloadDocument(text))).toEqual(JSON.parse(text))
  expect(JSON.stringify(openTestPayload(text).json)).toBe(JSON.stringify(JSON.parse(text)))
})

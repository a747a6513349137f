import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { OneWayCallBuffer } from '../../../../host/runtime/sandbox/one-way-call-buffer.ts'

const createCall = (args: unknown[]) => ({ callIndex: 3, name: 'a:b/c#d', args, sentAt: 1.5 })

const createWitArbitrary = (leaf: fc.Arbitrary<unknown>) =>
  fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      leaf,
      fc.array(tie('value'), { maxLength: 4 }),
      fc.record({ tag: fc.string(), val: tie('value') }, { noNullPrototype: true }),
    ),
  })).value
const supportedLeaf = fc.oneof(
  fc.string({ unit: fc.integer({ min: 0, max: 0xffff }).map((unit) => String.fromCharCode(unit)) }),
  fc.constantFrom(undefined, true, false, '\n', 0.1, 1e300),
  fc.integer(),
  fc.bigInt(),
  fc.uint8Array(),
)
const unsupportedLeaf = fc.constantFrom(
  -0,
  Number.NaN,
  -Infinity,
  new Uint32Array(2),
  'x'.repeat(20_000),
  new Uint8Array(20_000),
)

it('round-trips every supported value', async () => {
  const property = fc.property(
    fc.array(fc.array(createWitArbitrary(supportedLeaf), { maxLength: 3 })),
    (argumentLists) => {
      const buffer = new OneWayCallBuffer()
      for (const args of argumentLists) expect(buffer.put(createCall(args))).toBe(true)
      expect(new OneWayCallBuffer(buffer.memory).take(true)).toStrictEqual(argumentLists.map(createCall))
    },
  )
  await fc.assert(property)
})

it('rejects an unsupported or oversized value at any depth', async () => {
  const property = fc.property(createWitArbitrary(supportedLeaf), unsupportedLeaf, (value, unsupported) => {
    const buffer = new OneWayCallBuffer()
    expect([buffer.put(createCall([value, { val: [unsupported] }])), buffer.take(true)]).toEqual([false, []])
  })
  await fc.assert(property)
})

import * as fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { parseSchedule } from '../../../../host/formats/crontab/parse.ts'
import { mkcron } from '../../../../src/cron.ts'
import { hasShared, readSharedJson } from '../../../support/shared.ts'

const all = { tag: 'all' } as const
const at = (val: number) => ({ tag: 'at', val }) as const
const range = (a: number, b: number) => ({ tag: 'range' as const, val: [a, b] as [number, number] })

it('writes the fields in crontab order', () => {
  expect(mkcron([at(1)], [at(2)], [at(3)], [at(4)], [at(5)])).toBe('5 4 3 2 1')
  expect(mkcron([], [all], [at(1), all], [range(0, 99)], [])).toBe('* * * * *')
})

it('clamps, swaps and merges, and puts values before ranges', () => {
  expect(mkcron([], [], [at(0)], [range(17, 9)], [range(10, 20), at(200), range(20, 30), at(15)])).toBe(
    '59,10-30 9-17 1 * *',
  )
})

it('writes Sunday once', () => {
  expect(mkcron([at(7), at(0)], [], [], [], [])).toBe('* * * * 0')
  expect(mkcron([range(6, 7), range(0, 1)], [], [], [], [])).toBe('* * * * 6,0-1')
})

it.each([[[5]], [[null]], [[at(1.5)]], [[{ tag: 'range', val: [1] }]], [undefined]])('rejects %j', (hour) => {
  expect(() => mkcron([], [], [], hour as any, [])).toThrow('mkcron: hour must be a list of')
})

it('always writes a valid schedule with each requested value exactly once', async () => {
  const byte = fc.oneof(fc.nat(8), fc.nat(60), fc.nat(255))
  const component = fc.oneof(
    { weight: 1, arbitrary: fc.constant(all) },
    { weight: 9, arbitrary: byte.map(at) },
    { weight: 9, arbitrary: fc.tuple(byte, byte).map(([a, b]) => range(a, b)) },
  )
  const field = fc.array(component, { maxLength: 5 })
  const createRange = (a: number, b: number) =>
    Array.from({ length: Math.abs(b - a) + 1 }, (_, n) => Math.min(a, b) + n)
  const getExpectedValues = (components: any[], min: number, max: number, wrap = 99) => {
    const clamp = (value: number) => Math.min(max, Math.max(min, value))
    const values = (components.length ? components : [all]).flatMap(({ tag, val }) =>
      tag === 'all' ? createRange(min, max) : tag === 'at' ? [clamp(val)] : createRange(clamp(val[0]), clamp(val[1])),
    )
    return [...new Set(values.map((value) => value % wrap))].sort((a, b) => a - b)
  }
  await fc.assert(
    fc.property(field, field, field, field, field, (dow, month, day, hour, minute) => {
      const when = mkcron(dow, month, day, hour, minute)
      const sets = [
        getExpectedValues(minute, 0, 59),
        getExpectedValues(hour, 0, 23),
        getExpectedValues(day, 1, 31),
        getExpectedValues(month, 1, 12),
        getExpectedValues(dow, 0, 7, 7),
      ]
      const { minutes, hours, days, months, weekdays } = parseSchedule(when)
      expect([minutes, hours, days, months, weekdays]).toEqual(sets)
      for (const [index, text] of when.split(' ').entries()) {
        if (text === '*') continue
        const bounds = text.split(',').map((item) => item.split('-').map(Number))
        expect(bounds.flatMap(([a, b]) => createRange(a!, b ?? a!))).toHaveLength(sets[index]!.length)
      }
    }),
    { numRuns: 500 },
  )
})

describe.skipIf(!hasShared)('the case file', () => {
  it('passes every case', () => {
    const cases = readSharedJson('cron/mkcron.json')
    const toComponents = (list: any[]) =>
      list.map((item) => (item === 'all' ? all : 'at' in item ? at(item.at) : range(item.range[0], item.range[1])))
    expect(cases.length).toBeGreaterThan(0)
    for (const { dow, month, day, hour, minute, expect: text, note } of cases)
      expect(
        mkcron(toComponents(dow), toComponents(month), toComponents(day), toComponents(hour), toComponents(minute)),
        note,
      ).toBe(text)
  })
})

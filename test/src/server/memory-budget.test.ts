import { expect, it } from 'vitest'
import { MemoryBudget } from '../../../src/server/memory-budget.ts'

const MIB = 1024 * 1024

it('large bodies share 256 MiB, small bodies are not counted, and the budget overflows at 512 MiB', () => {
  const budget = new MemoryBudget()
  const [first, second, small] = [budget.createAllocation(), budget.createAllocation(), budget.createAllocation()]
  expect([first(100 * MIB), first(200 * MIB), second(56 * MIB)]).toEqual([true, true, true])
  expect([second(56 * MIB + 1), small(16_384), small(16_385), budget.isOverflowing]).toEqual([
    false,
    true,
    false,
    false,
  ])
  second(312 * MIB)
  expect(budget.isOverflowing).toBe(true)
  second(0)
  expect([budget.isOverflowing, small(MIB)]).toEqual([false, true])
})

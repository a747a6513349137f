import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { Committer } from '../../../../host/runtime/transaction/committer.ts'
import { ExtensionReader, ExtensionWriter } from '../../../../host/runtime/transaction/extension-data.ts'
import { escapeKey, toKeyPart, unescapeKey } from '../../../../host/runtime/transaction/keys.ts'
import { openStore } from '../../../../host/store/open.ts'

// The boundaries of the escaped ranges, the escape prefixes, and a lone surrogate.
const unit = fc.constantFrom('\0', '\n', ' ', '!', '"', '\\', '2', '0', 'a', '}', '~', '\x7f', 'é', '\ud83d', '\uffff')
const text = fc.string({ unit, maxLength: 5 })
// A small key space, so that writes, reads and scans overlap.
const key = fc.string({ unit: fc.constantFrom(' ', 'a', '\ud83d'), maxLength: 3 })
const createStepArbitrary = (operation: string, fields = {}) =>
  fc.record({ operation: fc.constant(operation), ...fields })
const write = fc.oneof(createStepArbitrary('put', { key, value: text }), createStepArbitrary('delete', { key }))
const read = fc.oneof(
  createStepArbitrary('get', { keys: fc.array(key, { maxLength: 4 }) }),
  createStepArbitrary('scan', {
    prefix: key.map((fullKey) => fullKey.slice(2)),
    after: fc.option(key, { nil: undefined, freq: 2 }),
    limit: fc.option(fc.nat(4), { nil: undefined }),
    reverse: fc.boolean(),
  }),
)
const contents = fc.array(fc.tuple(key, text), { maxLength: 40, size: 'max' })

function applyToMap(map: Map<string, string>, { operation, key, value, keys, prefix, after, limit, reverse }: any) {
  if (operation === 'put') return void map.set(key, value)
  if (operation === 'delete') return void map.delete(key)
  if (operation === 'get') return keys.map((requestedKey) => map.get(requestedKey))
  const rows = [...map].filter(([rowKey]) => rowKey.startsWith(prefix)).sort(([a], [b]) => (a < b ? -1 : 1))
  if (reverse) rows.reverse()
  return rows.filter(([rowKey]) => after === undefined || (reverse ? rowKey < after : rowKey > after)).slice(0, limit)
}

async function applyToTransaction(transaction, step: any) {
  const data = new ExtensionWriter(transaction, 'ours')
  if (step.operation === 'put') return data.put(step.key, step.value)
  if (step.operation === 'delete') return data.delete(step.key)
  return step.operation === 'get' ? data.getMany(step.keys) : data.scan(step)
}

/**
 * Runs `work` on a store that holds `rows` for three extensions with adjacent names. `work` returns the expected final
 * rows.
 */
async function withStore(rows: [string, string][], work: (committer: Committer) => Promise<Map<string, string>>) {
  const store = await openStore(undefined)
  try {
    const committer = new Committer(await store.openApp('app'))
    await committer.transact(async (transaction) => {
      for (const extension of ['our', 'ours', 'ourselves'])
        for (const [key, value] of rows) new ExtensionWriter(transaction, extension).put(key, value)
    })
    const expected = await work(committer)
    const stored = await new ExtensionReader(committer.store, 'ours').scan({ prefix: '' })
    expect(stored).toEqual(applyToMap(expected, { operation: 'scan', prefix: '' }))
  } finally {
    await store.close()
  }
}

it('escapes keys to printable ASCII, reversibly, keeping order and prefixes', async () => {
  const property = fc.property(text, text, (a, b) => {
    expect(escapeKey(a)).toMatch(/^[!-~]*$/)
    expect(unescapeKey(escapeKey(a))).toBe(a)
    expect(escapeKey(a) < escapeKey(b)).toBe(a < b)
    expect(escapeKey(a).startsWith(escapeKey(b))).toBe(a.startsWith(b))
  })
  await fc.assert(property, { numRuns: 2000 })
})

it('keeps key parts short and distinct', async () => {
  const property = fc.property(fc.nat(140), text, text, (length, a, b) => {
    const [first, second] = [a, b].map((end) => toKeyPart('x'.repeat(length) + end))
    expect(first).toMatch(/^[!-~]{0,128}$/)
    expect(first === second).toBe(a === b)
  })
  await fc.assert(property, { numRuns: 1000 })
})

it('behaves like a Map, through nested transactions that are merged or dropped', () => {
  const control = fc.constantFrom('nest', 'nest', 'merge', 'drop', 'commit').map((operation) => ({ operation }))
  const steps = fc.array(fc.oneof(write, write, read, read, control), { maxLength: 80, size: 'max' })
  const property = fc.property(contents, steps, (rows, steps) =>
    withStore(rows, async (committer) => {
      let committed = new Map(rows)
      const begin = () => ({ transaction: committer.begin(), map: new Map(committed) })
      const stack = [begin()]
      for (const step of steps) {
        const { transaction, map } = stack.at(-1)!
        const outer = stack.at(-2)
        if (step.operation === 'nest') stack.push({ transaction: transaction.nest(), map: new Map(map) })
        else if (['merge', 'commit', 'drop'].includes(step.operation)) {
          stack.pop()
          if (step.operation !== 'drop' && outer) {
            outer.transaction.merge(transaction)
            outer.map = map
          } else if (step.operation !== 'drop') {
            expect(await committer.commit(transaction)).toBe(true)
            committed = map
          }
          if (!outer) stack.push(begin())
        } else expect(await applyToTransaction(transaction, step)).toEqual(applyToMap(map, step))
      }
      return committed
    }),
  )
  return fc.assert(property, { numRuns: 300 })
})

it('commits concurrent transactions only if they are serializable in commit order', async () => {
  const outcomes = new Set<boolean>()
  const steps = fc.array(fc.tuple(fc.nat(2), fc.oneof(write, write, read, createStepArbitrary('commit'))), {
    maxLength: 60,
    size: 'max',
  })
  const property = fc.property(contents, steps, (rows, steps) =>
    withStore(rows, async (committer) => {
      const committed = new Map(rows)
      const begin = () => ({
        transaction: committer.begin(),
        history: [] as [object, unknown][],
        hasNoConcurrentCommit: true,
      })
      const open = [begin(), begin(), begin()]
      for (const [slot, step] of steps) {
        const { transaction, history, hasNoConcurrentCommit } = open[slot]
        if (step.operation !== 'commit') {
          const inner = transaction.nest()
          history.push([step, await applyToTransaction(inner, step)])
          transaction.merge(inner)
          continue
        }
        const hasCommitted = await committer.commit(transaction)
        outcomes.add(hasCommitted)
        if (hasNoConcurrentCommit) expect(hasCommitted).toBe(true)
        if (hasCommitted) {
          for (const [earlierStep, result] of history) expect(result).toEqual(applyToMap(committed, earlierStep))
          for (const other of open) other.hasNoConcurrentCommit = false
        }
        open[slot] = begin()
      }
      return committed
    }),
  )
  await fc.assert(property, { numRuns: 300 })
  expect(outcomes).toEqual(new Set([true, false]))
})

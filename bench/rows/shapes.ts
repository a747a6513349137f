import assert from 'node:assert/strict'
import type { Bench, Side } from '../support/bench.ts'
import { seedEntries, seedIdle, withApp } from '../support/stored-events.ts'
import { formatCount, formatTimeRatio, type Line } from '../support/table.ts'
import type { Sample } from '../support/timed-process.ts'
import { fillTranspileCache, runDecide } from './decide.ts'
import { FUND_SHAPES, writeShape } from './fund-shapes.ts'
import { measureDrain, measureEvents } from './timed-events.ts'

const CALLS = 1000

async function compareWithQuarter(
  bench: Bench,
  work: string,
  fullSize: number,
  createSide: (size: number) => Side,
): Promise<Line> {
  const size = bench.scaleSize(fullSize)
  const { whole, quarter } = await bench.compare(work, { whole: createSide(size), quarter: createSide(size / 4) })
  return {
    work: `${work}: ${formatCount(size)}`,
    ours: whole,
    against: formatCount(size / 4),
    theirs: quarter,
    ratio: formatTimeRatio(whole, quarter),
    note: 'Shapes: each against a quarter of its size, so 4x is linear and 16x is quadratic.',
  }
}

/** Times `calls` events that each list or remove one of `idle` entries, spread evenly among them. */
async function measureCalls(bench: Bench, operation: 'ls' | 'rm', calls: number, idle: number): Promise<Sample> {
  const component = await bench.buildGuest('cron-list-remove')
  const targets = Array.from({ length: calls }, (_, index) => Math.floor((index * idle) / calls))
  return bench.withStore('SQLite', async (store): Promise<Sample> => {
    await withApp(component, { store }, async (app): Promise<void> => {
      await seedIdle(app, idle)
      await seedEntries(app, calls, (index) => ({ tag: `${operation} ${targets[index]}`, name: '0', due: Date.now() }))
    })
    const { workMs, peakMb } = await measureDrain(bench, component, store, calls)
    await withApp(component, { store }, async (app): Promise<void> => {
      for (const target of targets)
        assert.equal(
          (await app.scheduled({ extension: 'cron', tag: `idle ${target}` })).length,
          operation === 'rm' ? 0 : 1,
        )
    })
    return { ms: workMs, peakMb }
  })
}

export async function* measureShapes(bench: Bench): AsyncGenerator<Line> {
  await fillTranspileCache(bench)
  for (const [work, shape] of Object.entries(FUND_SHAPES))
    yield compareWithQuarter(bench, work, 10_000, (size): Side => {
      const fund = writeShape(bench, shape, size)
      return () => runDecide(fund)
    })
  yield compareWithQuarter(
    bench,
    'events of one tag',
    100_000,
    (events) => () => measureEvents(bench, { guest: 'no-op', kind: 'SQLite', events, tags: 1 }),
  )
  const calls = Math.min(CALLS, bench.scaleSize(1_000_000) / 4)
  for (const operation of ['ls', 'rm'] as const) {
    const createSide =
      (size: number): Side =>
      () =>
        measureCalls(bench, operation, calls, size)
    yield {
      ...(await compareWithQuarter(bench, `${formatCount(calls)} ${operation} among entries`, 1_000_000, createSide)),
      note: "ls and rm: timed from the app's start to the last commit. Both sizes make the same calls, so 1x is best.",
    }
  }
}

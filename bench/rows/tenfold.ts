import type { Bench, Side } from '../support/bench.ts'
import { checkMaxTime, formatCount, formatTimeRatio, type Line } from '../support/table.ts'
import { DOCUMENTS, fillTranspileCache, runDecide, writeLargeFund } from './decide.ts'
import { measureEvents } from './timed-events.ts'
import { EVENTS, TAGS } from './workload.ts'

async function measureGrowth(
  bench: Bench,
  work: string,
  size: number,
  createSide: (size: number) => Side,
): Promise<Line> {
  const { large, small } = await bench.compare(work, { large: createSide(size * 10), small: createSide(size) })
  return {
    work: `${work}: ${formatCount(size * 10)}`,
    ours: large,
    against: formatCount(size),
    theirs: small,
    ratio: formatTimeRatio(large, small),
    target: checkMaxTime(12, large, small),
  }
}

export async function* measureTenfold(bench: Bench): AsyncGenerator<Line> {
  await fillTranspileCache(bench)
  yield measureGrowth(bench, 'decide, documents', bench.scaleSize(DOCUMENTS), (size): Side => {
    const fund = writeLargeFund(bench, size)
    return () => runDecide(fund)
  })
  for (const kind of ['SQLite', 'PostgreSQL'] as const)
    yield measureGrowth(
      bench,
      `${kind}, events`,
      bench.scaleSize(EVENTS),
      (events) => () => measureEvents(bench, { guest: 'no-op', kind, events, tags: TAGS }),
    )
}

import assert from 'node:assert/strict'
import type { Bench } from '../support/bench.ts'
import { computePercentile } from '../support/statistics.ts'
import { seedIdle, withApp } from '../support/stored-events.ts'
import { formatCount, type Line } from '../support/table.ts'
import type { Sample } from '../support/timed-process.ts'

const IDLE = 100_000
const WAITS = 1000

async function measureP99(bench: Bench, script: string, args: string[], waits: number): Promise<Sample> {
  const { output, peakMb } = await bench.time<number[]>(script, ...args, waits)
  assert.equal(output.filter(Number.isFinite).length, waits)
  return { ms: computePercentile(output, 0.99), peakMb }
}

export async function* measureLatency(bench: Bench): AsyncGenerator<Line> {
  const [idle, waits] = [bench.scaleSize(IDLE), bench.scaleSize(WAITS)]
  const component = await bench.buildGuest('timer-latency')
  const { horae, timers } = await bench.compare('latency', {
    horae: () =>
      bench.withStore('SQLite', async (store): Promise<Sample> => {
        await withApp(component, { store }, (app) => seedIdle(app, idle))
        const sample = await measureP99(bench, 'timer-latency', [component, store], waits)
        assert.equal((await withApp(component, { store }, (app) => app.scheduled())).length, idle)
        return sample
      }),
    timers: () => measureP99(bench, 'timers', [], waits),
  })
  const gap = horae.ms - timers.ms
  yield {
    work: `p99 lateness, ${formatCount(idle)} idle entries`,
    ours: horae,
    against: 'setTimeout',
    theirs: timers,
    ratio: `${gap < 0 ? '' : '+'}${gap.toFixed(1)} ms`,
    target: { text: '<= +10 ms', met: gap <= 10 },
    note: `Lateness: ${formatCount(waits)} waits, on SQLite, by the host's performance.now(). Horae's includes the handler's first call to the host.`,
  }
}

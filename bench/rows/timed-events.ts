// Horae's side of the event rows. Seeding and the checks are not timed.
import assert from 'node:assert/strict'
import type { ChildProcess } from 'node:child_process'
import { readKeys } from '../../host/extensions/kv-store/index.ts'
import type { Bench, StoreKind } from '../support/bench.ts'
import { seedEntries, withApp } from '../support/stored-events.ts'
import { getScriptPath, measureProcess, type Sample } from '../support/timed-process.ts'
import { analyzeDatabase, countEventsByTag, getTag } from './workload.ts'

export interface EventWork {
  guest: 'no-op' | 'counter' | 'one-key'
  kind: StoreKind
  events: number
  tags: number
  /** Processes on the one store. */
  nodes?: number
}

/** `workMs` leaves out the process's start and end. */
export async function measureDrain(
  bench: Bench,
  component: string,
  store: string,
  events: number,
): Promise<Sample & { workMs: number }> {
  type Output = { done: number; workMs: number }
  const { output, ...sample } = await bench.time<Output>('drain', component, store, events)
  assert.equal(output.done, events)
  return { ...sample, workMs: output.workMs }
}

/** From the first spawn to the last exit. No node knows when all is done, so their counts are added up here. */
async function measureNodes(component: string, store: string, work: EventWork): Promise<Sample> {
  const counts = new Map<ChildProcess, number>()
  const sum = (values: Iterable<number>): number => [...values].reduce((a, b) => a + b, 0)
  const stop = (): void => {
    for (const child of counts.keys()) if (child.connected) child.disconnect()
  }
  const onSpawn = (child: ChildProcess): void => {
    counts.set(child, 0)
    child.on('exit', stop).on('message', (done: number): void => {
      if (sum(counts.set(child, done).values()) >= work.events) stop()
    })
  }
  const start = performance.now()
  const running = Array.from({ length: work.nodes ?? 1 }, () =>
    measureProcess<{ done: number }>(getScriptPath('node'), [component, store], { onSpawn }),
  )
  await Promise.allSettled(running)
  const ms = performance.now() - start
  const nodes = await Promise.all(running)
  const shares = nodes.map(({ output }) => output.done)
  assert.equal(sum(shares), work.events)
  console.error(`the nodes ran ${shares.join(' and ')} events`)
  return { ms, peakMb: Math.max(...nodes.map(({ peakMb }) => peakMb)) }
}

function getExpectedCounters({ guest, events, tags }: EventWork): Map<string, number> {
  if (guest === 'counter') return countEventsByTag(events, tags)
  return new Map(guest === 'one-key' ? [['all', events]] : [])
}

/** Seeds overdue events round-robin over the tags, and times the processes that run them all. */
export async function measureEvents(bench: Bench, work: EventWork): Promise<Sample> {
  const { guest, kind, events, tags, nodes = 1 } = work
  const component = await bench.buildGuest(guest)
  return bench.withStore(kind, async (store): Promise<Sample> => {
    const first = Date.now() - events
    await withApp(component, { store }, (app) =>
      seedEntries(app, events, (index) => ({
        tag: getTag(index, tags),
        name: String(Math.floor(index / tags)),
        due: first + index,
      })),
    )
    if (kind === 'PostgreSQL') await analyzeDatabase(store)
    const sample =
      nodes > 1 ? await measureNodes(component, store, work) : await measureDrain(bench, component, store, events)
    await withApp(component, { store }, async (app): Promise<void> => {
      assert.equal((await app.scheduled()).length, 0)
      const counters = [...(await readKeys(app))].map(([key, { val }]) => [key, Number(val)] as const)
      assert.deepEqual(new Map(counters), getExpectedCounters(work))
    })
    return sample
  })
}

// Events against the peers, and against other events of our own.

import type { Bench, Row, StoreKind } from '../support/bench.ts'
import { installPeers } from '../support/peers.ts'
import { checkMinRate, formatCount, formatRate, formatRateRatio, type Line } from '../support/table.ts'
import { createGraphileWorker, createPgBoss, type Queue } from './queues.ts'
import { type EventWork, measureEvents } from './timed-events.ts'
import { EVENTS, TAGS } from './workload.ts'

type Work = Omit<EventWork, 'events' | 'tags'>

/** Rows with a slow side use fewer events. */
const COUNTER_EVENTS = 100_000
const ONE_KEY_EVENTS = 50_000
const GUESTS: Record<Work['guest'], string> = { 'no-op': 'no-op', counter: 'a key a tag', 'one-key': 'one key for all' }

function describeWork({ guest, kind, nodes }: Work): string {
  return `${GUESTS[guest]}, ${kind}${nodes ? ` with ${nodes} nodes` : ''}`
}

function compareWithPeer(work: Work, fullSize: number, createQueue: (bench: Bench, jobs: number) => Queue): Row {
  return async function* (bench): AsyncGenerator<Line> {
    installPeers()
    const events = bench.scaleSize(fullSize)
    const queue = createQueue(bench, events)
    const { horae, peer } = await bench.compare(describeWork(work), {
      horae: () => measureEvents(bench, { ...work, events, tags: TAGS }),
      peer: () => bench.withStore('PostgreSQL', queue.time),
    })
    yield {
      work: `${formatCount(events)} events, ${describeWork(work)}: ${formatRate(events, horae)}`,
      ours: horae,
      against: `${queue.name()}: ${formatRate(events, peer)}`,
      theirs: peer,
      ratio: formatRateRatio(horae, peer),
      target: checkMinRate(2, horae, peer),
      aim: checkMinRate(5, horae, peer),
      note: queue.note,
    }
  }
}

function compareWithBaseline(
  work: Work,
  baseline: Work,
  fullSize: number,
  goals?: { target: number; aim: number },
): Row {
  return async function* (bench): AsyncGenerator<Line> {
    const events = bench.scaleSize(fullSize)
    const { horae, base } = await bench.compare(describeWork(work), {
      horae: () => measureEvents(bench, { ...work, events, tags: TAGS }),
      base: () => measureEvents(bench, { ...baseline, events, tags: TAGS }),
    })
    yield {
      work: `${formatCount(events)} events, ${describeWork(work)}: ${formatRate(events, horae)}`,
      ours: horae,
      against: `${describeWork(baseline)}: ${formatRate(events, base)}`,
      theirs: base,
      ratio: formatRateRatio(horae, base),
      target: goals && checkMinRate(goals.target, horae, base),
      aim: goals && checkMinRate(goals.aim, horae, base),
    }
  }
}

function compareOneKey(kind: StoreKind, nodes?: number): Row {
  return compareWithBaseline({ guest: 'one-key', kind, nodes }, { guest: 'counter', kind, nodes }, ONE_KEY_EVENTS)
}

const POSTGRES_COUNTER: Work = { guest: 'counter', kind: 'PostgreSQL' }
const SQLITE_NO_OP: Work = { guest: 'no-op', kind: 'SQLite' }

export const EVENT_ROWS = {
  'counter-postgres': compareWithPeer(POSTGRES_COUNTER, COUNTER_EVENTS, (_, jobs) =>
    createGraphileWorker(jobs, 'counter'),
  ),
  postgres: compareWithPeer({ guest: 'no-op', kind: 'PostgreSQL' }, EVENTS, (_, jobs) =>
    createGraphileWorker(jobs, 'no-op'),
  ),
  sqlite: compareWithPeer(SQLITE_NO_OP, EVENTS, createPgBoss),
  'counter-sqlite': compareWithBaseline({ guest: 'counter', kind: 'SQLite' }, SQLITE_NO_OP, EVENTS, {
    target: 1 / 3,
    aim: 2 / 3,
  }),
  'counter-nodes': compareWithBaseline({ ...POSTGRES_COUNTER, nodes: 2 }, POSTGRES_COUNTER, COUNTER_EVENTS),
  'one-key-sqlite': compareOneKey('SQLite'),
  'one-key-postgres': compareOneKey('PostgreSQL'),
  'one-key-nodes': compareOneKey('PostgreSQL', 2),
} satisfies Record<string, Row>

// The job queues that the event rows are compared with. Seeding and the checks are not timed.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { runSql } from '../../test/support/postgres.ts'
import type { Bench } from '../support/bench.ts'
import { getPeerPath, readPeerVersion } from '../support/peers.ts'
import { formatCount } from '../support/table.ts'
import { getScriptPath, measureProcess, type Sample } from '../support/timed-process.ts'
import { analyzeDatabase, countEventsByTag, TAGS } from './workload.ts'

export interface Queue {
  /** Call this after the runs: the name includes any ordering violations. */
  name(): string
  /** Its version and settings. */
  note: string
  /** One run, on an empty database. */
  time(url: string): Promise<Sample>
}

const BOSS_BATCH = 5000
const BOSS_QUEUE = 'noop'
/** Except for `pollInterval`, these are the settings of https://worker.graphile.org/docs/performance. */
const GRAPHILE_SETTINGS = {
  concurrentJobs: 24,
  maxPoolSize: 25,
  localQueue: { size: 500 },
  completeJobBatchDelay: 0,
  failJobBatchDelay: 0,
  // A fetch that finds every queue locked sleeps this long. The default of 2 s would count against it.
  pollInterval: 10,
}
const COUNTER_POOL = 10

async function countRows(url: string, source: string): Promise<number> {
  return Number((await runSql(url, `SELECT count(*) FROM ${source}`))[0]?.count)
}

export function createPgBoss(bench: Bench, jobs: number): Queue {
  return {
    name: () => 'pg-boss',
    note:
      `pg-boss ${readPeerVersion('pg-boss')}: one standard queue, and one loop of fetch and complete, ${formatCount(BOSS_BATCH)} at a time, ` +
      'with supervise and schedule off. It calls no handler, and keeps no order by tag.',
    async time(url): Promise<Sample> {
      execFileSync(process.execPath, [getScriptPath('pg-boss-seed'), url, BOSS_QUEUE, String(jobs)])
      await analyzeDatabase(url)
      const { output, ...sample } = await bench.time<{ done: number }>('pg-boss', url, BOSS_QUEUE, BOSS_BATCH)
      assert.equal(output.done, jobs)
      assert.equal(await countRows(url, "pgboss.job WHERE state = 'completed'"), jobs)
      return sample
    },
  }
}

async function seedGraphileWorker(url: string, jobs: number, task: string): Promise<void> {
  execFileSync(process.execPath, [getPeerPath('graphile-worker', 'dist/cli.js'), '--schema-only', '--connection', url])
  // It orders by run_at alone, so each job gets a time of its own.
  await runSql(
    url,
    `SELECT count(*) FROM graphile_worker.add_jobs(ARRAY(
       SELECT ('${task}', json_build_object('tag', 'tag ' || n % ${TAGS}, 'step', n / ${TAGS}), 'tag ' || n % ${TAGS},
         now() - interval '1 day' + n * interval '1 millisecond', NULL, NULL, NULL, NULL)::graphile_worker.job_spec
       FROM generate_series(0, ${jobs - 1}) n));
     CREATE TABLE counters (tag text PRIMARY KEY, value bigint NOT NULL);
     INSERT INTO counters SELECT 'tag ' || n, 0 FROM generate_series(0, ${TAGS - 1}) n`,
  )
  await analyzeDatabase(url)
}

export function createGraphileWorker(jobs: number, task: 'no-op' | 'counter'): Queue {
  const settings = JSON.stringify(GRAPHILE_SETTINGS)
  let outOfOrderCount = 0
  return {
    name: () =>
      `graphile-worker${outOfOrderCount > 0 ? `, with ${formatCount(outOfOrderCount)} jobs OUT OF ORDER in all runs` : ''}`,
    note:
      `graphile-worker ${readPeerVersion('graphile-worker')}: a named queue for each of ${formatCount(TAGS)} tags; ${settings}. ` +
      `Its counter is one prepared UPDATE a job, on a pool of ${COUNTER_POOL}, outside the job's own commit.`,
    async time(url): Promise<Sample> {
      await seedGraphileWorker(url, jobs, task)
      const { output, ...sample } = await measureProcess<{ done: number; outOfOrderCount: number }>(
        getScriptPath('graphile-worker'),
        [url, jobs, settings, COUNTER_POOL],
        { env: { NO_LOG_SUCCESS: '1' } },
      )
      outOfOrderCount += output.outOfOrderCount
      assert.equal(output.done, jobs)
      assert.equal(await countRows(url, 'graphile_worker.jobs'), 0)
      const counters = await runSql(url, 'SELECT tag, value FROM counters WHERE value > 0')
      assert.deepEqual(
        new Map(counters.map(({ tag, value }) => [tag, Number(value)])),
        countEventsByTag(task === 'counter' ? jobs : 0, TAGS),
      )
      return sample
    },
  }
}

// The workload that both sides of an event row run.
import { runSql } from '../../test/support/postgres.ts'

export const EVENTS = 200_000
export const TAGS = 1000

/** Assigns events to tags round-robin. */
export function getTag(event: number, tags: number): string {
  return `tag ${event % tags}`
}

/** How many of the events each tag has. */
export function countEventsByTag(events: number, tags: number): Map<string, number> {
  const used = Math.min(events, tags)
  return new Map(Array.from({ length: used }, (_, index) => [getTag(index, tags), Math.ceil((events - index) / tags)]))
}

/** Updates the query planner's statistics, and keeps the writes of seeding out of the timed run. */
export async function analyzeDatabase(url: string): Promise<void> {
  await runSql(url, 'VACUUM ANALYZE')
  await runSql(url, 'CHECKPOINT')
}

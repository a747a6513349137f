// Statements that find and claim free queues. $1 is the app ID, $2 the session ID, and $3 the IDs of the queues that
// this process has claimed, including under an earlier session.
import { MAX_NEWEST_QUEUES } from '../store.ts'
import type { Statement } from './connection.ts'
import { buildHostIsDownSql } from './session.ts'
import { DUE_TIME_SQL, NEVER } from './writes.ts'

const IS_FREE = `lane <> ALL ($3::text[])
  AND CASE WHEN owner IS NULL THEN true WHEN owner = $2 THEN false ELSE ${buildHostIsDownSql('owner')} END`

export type ClaimRow = [queueIds: string[], readyAt: number[], freeCount: number, version: number, entries: number]

/**
 * Creates a statement that finds up to $5 free queues that are ready by time $4, and claims 1/$6 of them. A server
 * restart cancels all claims, so the statement commits without a sync.
 */
function createClaimStatement(name: string, condition: string, order: string): Statement {
  return {
    name,
    text: `
      WITH free AS MATERIALIZED (
        SELECT lane, ready_at, head FROM horae_lanes WHERE app = $1 AND ready_at <= $4 ${condition} AND ${IS_FREE}
        ORDER BY ${order} LIMIT $5 FOR UPDATE SKIP LOCKED
      ), share AS MATERIALIZED (
        SELECT lane, ready_at FROM free ORDER BY ${order} LIMIT (SELECT ceil(count(*) / $6::float)::bigint FROM free)
      ), claimed AS (
        UPDATE horae_lanes SET owner = $2 WHERE app = $1 AND lane = ANY (ARRAY(SELECT lane FROM share))
      )
      SELECT ARRAY(SELECT lane FROM share), ARRAY(SELECT ready_at::float8 FROM share), (SELECT count(*)::int FROM free),
        version::float8, entries::float8, set_config('synchronous_commit', 'off', true)
      FROM horae_apps WHERE id = $1`,
  }
}

export const CLAIM: Statement = createClaimStatement('claim', '', 'ready_at, head')

/** Claims only idle queues that became ready at or after time $7. */
export const CLAIM_NEWEST: Statement = createClaimStatement(
  'claim-newest',
  `AND ready_at = ${DUE_TIME_SQL} AND ready_at >= coalesce((
    SELECT ready_at FROM horae_lanes WHERE app = $1 AND ready_at BETWEEN $7 AND $4
    ORDER BY ready_at DESC OFFSET ${MAX_NEWEST_QUEUES} LIMIT 1), $7)`,
  'ready_at DESC, head DESC',
)

export const NEXT_READY: Statement = {
  name: 'next-ready',
  text: `
    SELECT ready_at::float8 FROM horae_lanes WHERE app = $1 AND ready_at < ${NEVER} AND ${IS_FREE}
    ORDER BY horae_lanes.ready_at LIMIT 1`,
}

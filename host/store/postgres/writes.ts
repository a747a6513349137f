import { groupBySize } from '../paged-reader.ts'
import { type Commit, DUE_DIGITS } from '../store.ts'
import type { Connection, Statement } from './connection.ts'
import type { Session } from './session.ts'

/** The ready time of an empty queue. Its row is kept while the queue is claimed, because the row stores the claim. */
export const NEVER = Number.MAX_SAFE_INTEGER

// Keys and values contain no line feed, so each list is sent as one string, which is cheaper than an array.
const WRITE_ROWS: Statement = {
  name: 'write-rows',
  text: `
    WITH deleted AS (DELETE FROM horae_items WHERE app = $1 AND key = ANY (string_to_array($2, chr(10))))
    INSERT INTO horae_items SELECT $1, key, value
    FROM unnest(string_to_array($3, chr(10)), string_to_array($4, chr(10))) AS put (key, value)
    ON CONFLICT (app, key) DO UPDATE SET value = excluded.value`,
}

const WRITE_BLOBS: Statement = {
  name: 'write-blobs',
  text: `
    INSERT INTO horae_blobs SELECT $1, key, substring($2::bytea FROM start + 1 FOR size)
    FROM unnest($3::text[], $4::int[], $5::int[]) AS blob (key, start, size) ON CONFLICT DO NOTHING`,
}

/** SQL for the due time of a queue's head (first entry). */
export const DUE_TIME_SQL = `nullif(left(head, ${DUE_DIGITS}), '')::bigint`

/** Sets each queue's head, owner and ready time. The CASE is `getReadyTime` in SQL. */
const UPDATE_QUEUES: Statement = {
  name: 'update-queues',
  text: `
    WITH updated AS MATERIALIZED (
      SELECT lane, not_before, busy_until, nullif(old.owner, released_by) AS owner, old.head AS old_head, old.ready_at,
        (SELECT substr(key, length(lane) + 1) FROM horae_items
         WHERE app = $1 AND key > lane AND key < lane || chr(127) ORDER BY key LIMIT 1) AS head
      FROM unnest($2::text[], $3::bigint[], $4::bigint[], $5::int[]) AS input (lane, not_before, busy_until, released_by)
      LEFT JOIN LATERAL (
        SELECT owner, head, ready_at FROM horae_lanes WHERE app = $1 AND lane = input.lane LIMIT 1) AS old ON true
    ), emptied AS (
      DELETE FROM horae_lanes
      WHERE app = $1 AND lane = ANY (ARRAY(SELECT lane FROM updated WHERE head IS NULL AND owner IS NULL))
    )
    INSERT INTO horae_lanes
    SELECT $1, lane,
      CASE WHEN head IS NULL THEN ${NEVER}
        WHEN not_before > ${DUE_TIME_SQL} OR busy_until >= ${DUE_TIME_SQL}
          THEN greatest(not_before, ${DUE_TIME_SQL} + (busy_until >= ${DUE_TIME_SQL})::int)
        WHEN head = old_head THEN ready_at ELSE ${DUE_TIME_SQL} END,
      coalesce(head, ''), owner
    FROM updated WHERE head IS NOT NULL OR owner IS NOT NULL
    ON CONFLICT (app, lane) DO UPDATE SET ready_at = excluded.ready_at, head = excluded.head, owner = excluded.owner`,
}

/** Locks queue rows, so that no claim happens between `UPDATE_QUEUES` reading an owner and writing it back. */
const LOCK_QUEUES: Statement = {
  name: 'lock-queues',
  text: 'SELECT count(*) FROM (SELECT FROM horae_lanes WHERE app = $1 AND lane = ANY ($2::text[]) FOR UPDATE) AS locked',
}

/** A large commit is split into statements of this size, because a slow upload would count as a stalled session. */
const MAX_STATEMENT_BYTES = 2 * 1024 * 1024

function getEntrySize([key, value]: readonly [string, string | Uint8Array | undefined]): number {
  return key.length + (value?.length ?? 0)
}

export async function writeRows(connection: Connection, app: number, { rows, blobs }: Commit): Promise<void> {
  for (const group of groupBySize(rows, getEntrySize, MAX_STATEMENT_BYTES)) {
    const [deleted, keys, values]: [string[], string[], string[]] = [[], [], []]
    for (const [key, value] of group) {
      if (value === undefined) deleted.push(key)
      else {
        keys.push(key)
        values.push(value)
      }
    }
    await connection.getRows(WRITE_ROWS, [app, ...[deleted, keys, values].map((list) => list.join('\n'))])
  }
  for (const group of groupBySize(blobs, getEntrySize, MAX_STATEMENT_BYTES)) {
    const [keys, bodies] = [group.map(([key]) => key), group.map(([, body]) => body)]
    const sizes = bodies.map(({ length }) => length)
    let end = 0
    const starts = sizes.map((size) => {
      end += size
      return end - size
    })
    await connection.getRows(WRITE_BLOBS, [app, Buffer.concat(bodies), keys, starts, sizes])
  }
}

/** Updates the head and ready time of each queue in `commit.queues`, and releases the claims in `commit.release`. */
export async function updateQueues(
  connection: Connection,
  app: number,
  session: Session,
  commit: Commit,
): Promise<void> {
  const claimSessionIds = new Map(commit.release.map((queueId) => [queueId, session.claimed.get(queueId)]))
  const allQueueIds = new Set([...commit.queues.keys(), ...commit.release])
  for (const queueIds of groupBySize(allQueueIds, ({ length }) => length, MAX_STATEMENT_BYTES)) {
    const unowned = queueIds.filter((queueId) => claimSessionIds.get(queueId) !== session.id)
    if (unowned.length > 0) await connection.getRows(LOCK_QUEUES, [app, unowned])
    await connection.getRows(UPDATE_QUEUES, [
      app,
      queueIds,
      queueIds.map((queueId) => commit.queues.get(queueId) ?? 0),
      queueIds.map((queueId) => commit.busyUntil.get(queueId) ?? -1),
      queueIds.map((queueId) => claimSessionIds.get(queueId)),
    ])
  }
}

import { LONG_VALUE_PREFIX, MAX_PAGED_BLOB_BYTES, type PageSource } from '../paged-reader.ts'
import type { Row } from '../store.ts'
import type { Statement } from './connection.ts'

const MAX_PAGED_VALUE_BYTES = 8192
const PAGED_VALUE_SQL = `
  CASE WHEN octet_length(value) > ${MAX_PAGED_VALUE_BYTES} THEN '${LONG_VALUE_PREFIX}' || octet_length(value) ELSE value END`

function createLookupStatement(name: string, table: string, columns: string): Statement {
  return {
    name,
    text: `
      SELECT found.* FROM unnest($2::text[]) WITH ORDINALITY AS requested (key, ordinal)
      LEFT JOIN LATERAL (SELECT ${columns} FROM ${table} WHERE app = $1 AND key = requested.key LIMIT 1) AS found ON true
      ORDER BY ordinal`,
  }
}

const GET: Statement = createLookupStatement('get', 'horae_items', PAGED_VALUE_SQL)
const GET_FULL: Statement = createLookupStatement('get-full', 'horae_items', 'value')
const GET_BLOBS: Statement = createLookupStatement(
  'get-blobs',
  'horae_blobs',
  `CASE WHEN length(bytes) <= ${MAX_PAGED_BLOB_BYTES} THEN bytes END, length(bytes)`,
)
const GET_FULL_BLOBS: Statement = createLookupStatement('get-full-blobs', 'horae_blobs', 'bytes')

function buildPageSql(order: string): string {
  return `(
    SELECT string_agg(key || chr(10) || ${PAGED_VALUE_SQL}, chr(10) ORDER BY key ${order}) FROM (
      SELECT key, value FROM horae_items WHERE app = $1 AND key >= low AND key < high ORDER BY key ${order} LIMIT size
    ) AS page)`
}

const SCAN: Statement = {
  name: 'scan',
  text: `
    SELECT CASE WHEN reversed THEN ${buildPageSql('DESC')} ELSE ${buildPageSql('ASC')} END
    FROM unnest($2::text[], $3::text[], $4::bigint[], $5::boolean[])
      WITH ORDINALITY AS ranges (low, high, size, reversed, ordinal)
    ORDER BY ordinal`,
}

export const COUNT: Statement = {
  name: 'count',
  text: 'SELECT count(*)::int FROM horae_items WHERE app = $1 AND key >= $2 AND key < $3',
}

/** Parses a result of `SCAN`, in which keys and values are on alternating lines. */
function parseRows(text: string | undefined): Row[] {
  const lines = text?.split('\n') ?? []
  const rows: Row[] = []
  for (let index = 0; index < lines.length; index += 2) rows.push([lines[index] as string, lines[index + 1] as string])
  return rows
}

export function createPageSource(
  query: (statement: Statement, values: unknown[]) => Promise<unknown[][]>,
  app: number,
): PageSource {
  /** Runs `statement`, and returns each row's first non-null column. */
  const queryColumn = async <Value>(statement: Statement, ...arrays: unknown[]): Promise<(Value | undefined)[]> =>
    (await query(statement, [app, ...arrays])).map(([first, second]) => (first ?? second ?? undefined) as Value)
  return {
    getValues: (keys) => queryColumn(GET, keys),
    getFullValues: (keys) => queryColumn(GET_FULL, keys),
    getBlobs: (keys) => queryColumn(GET_BLOBS, keys),
    getFullBlobs: (keys) => queryColumn(GET_FULL_BLOBS, keys),
    async scanRanges(ranges) {
      const arrays = (['from', 'to', 'limit', 'reverse'] as const).map((member) => ranges.map((range) => range[member]))
      return (await queryColumn<string>(SCAN, ...arrays)).map(parseRows)
    },
  }
}

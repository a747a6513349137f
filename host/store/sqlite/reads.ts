import { MAX_PAGED_BLOB_BYTES, type PageSource } from '../paged-reader.ts'
import type { Range, Row } from '../store.ts'
import type { Connection } from './connection.ts'

const GET = 'SELECT value FROM items WHERE app = ?1 AND key = ?2'
const GET_FULL = `
  SELECT coalesce((SELECT value FROM long_values WHERE app = ?1 AND key = ?2), value) FROM items WHERE app = ?1 AND key = ?2`
const GET_BLOB = `
  SELECT iif(length(bytes) > ${MAX_PAGED_BLOB_BYTES}, length(bytes), bytes) FROM blobs WHERE app = ?1 AND key = ?2`
const GET_FULL_BLOB = 'SELECT bytes FROM blobs WHERE app = ?1 AND key = ?2'
const SCAN = 'SELECT key, value FROM items WHERE app = ?1 AND key >= ?2 AND key < ?3 ORDER BY key'
// SQLite compiles a statement again each time that a bare parameter in its LIMIT is bound.
const SCAN_ASCENDING = `${SCAN} ASC LIMIT +?4`
const SCAN_DESCENDING = `${SCAN} DESC LIMIT +?4`

export function createPageSource(connection: Connection, app: number): PageSource {
  /** Maps `inputs` on one snapshot. A single statement needs no explicit transaction. */
  const readEach = <Input, Output>(inputs: readonly Input[], readOne: (input: Input) => Output): Output[] =>
    inputs.length > 1 ? connection.read(() => inputs.map(readOne)) : inputs.map(readOne)
  const getEach = <Value>(sql: string, keys: readonly string[]): (Value | undefined)[] =>
    readEach(keys, (key) => connection.getRow<[Value]>(sql, app, key)?.[0])
  const scanRange = ({ from, to, limit, reverse }: Range): Row[] =>
    connection.getRows<Row>(reverse ? SCAN_DESCENDING : SCAN_ASCENDING, app, from, to, limit)
  return {
    getValues: (keys) => getEach(GET, keys),
    scanRanges: (ranges) => readEach(ranges, scanRange),
    getBlobs: (keys) => getEach(GET_BLOB, keys),
    getFullValues: (keys) => getEach(GET_FULL, keys),
    getFullBlobs: (keys) => getEach(GET_FULL_BLOB, keys),
  }
}

// Reads the stores, exports and responses that each release recorded in fixtures/.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { runSql } from './postgres.ts'
import { createPostgresStore, createSqliteStore } from './stores.ts'

export const STORE_KINDS = ['sqlite', 'postgres'] as const

/** For `describe.each`: each released format, on each kind of store. */
export const RELEASED_STORES = [1, 4].flatMap((format) => STORE_KINDS.map((kind) => [format, kind] as const))

export function getFixtures(format: number) {
  const getPath = (path: string) => join(import.meta.dirname, `fixtures/format-${format}`, path)
  const readBytes = (path: string) => readFileSync(getPath(path))
  return {
    getPath,
    readBytes,
    readJson: (path: string) => JSON.parse(String(readBytes(path))),
    /** Returns the location of a new store with the contents that the release recorded for `scenario`. */
    async restoreStore(scenario: string, kind: (typeof STORE_KINDS)[number]) {
      const store = await (kind === 'sqlite' ? createSqliteStore() : createPostgresStore())
      if (kind === 'sqlite') writeFileSync(store, gunzipSync(readBytes(`${scenario}/sqlite.db.gz`)))
      else await runSql(store, String(readBytes(`${scenario}/postgres.sql`)))
      return store
    },
  }
}

import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { inject, TestRunner } from 'vitest'
import { createSchemaStore } from './postgres.ts'
import { createTempDirectory } from './temp-directory.ts'

const postgres = inject('postgres' as never) as { url?: string; prefix: string; canStart: boolean }

/** Whether a test can start a dedicated PostgreSQL server. */
export const canStartPostgres = postgres.canStart

export const createSqliteStore = async () => join(createTempDirectory(), 'store.db')

/** For tests that kill a host at random: a kill is more likely to interrupt a commit that waits for a disk. */
export const createSqliteStoreOnDisk = async () => join(createTempDirectory(tmpdir()), 'store.db')

/** Returns the URL of a new, empty store. Skips the current test if there is no server. */
export function createPostgresStore() {
  if (!postgres.url) TestRunner.getCurrentTest()!.context.skip('there is no PostgreSQL')
  return createSchemaStore(postgres.url!, postgres.prefix)
}

/** For `describe.each`: each database's name, and a function that returns the location of a new, empty store. */
export const STORES: [string, () => Promise<string>][] = [
  ['SQLite', createSqliteStore],
  ['PostgreSQL', createPostgresStore],
]

export const ALL_STORES: [string, () => Promise<string | undefined>][] = [...STORES, ['memory', async () => undefined]]

/** Commits `changes` directly to an `AppStore`. Omitted members of the `Commit` are empty, and maps may be objects. */
export function commitChanges(app, { rows = {}, blobs = {}, queues = {}, busyUntil = {}, ...changes }: any) {
  const toMap = (entries) => (entries instanceof Map ? entries : new Map(Object.entries(entries)))
  return app.commit({
    version: app.state.version,
    validateReadSet: async () => true,
    rows: toMap(rows),
    blobs: toMap(blobs),
    queues: toMap(queues),
    busyUntil: toMap(busyUntil),
    entryDelta: 0,
    release: [],
    ...changes,
  })
}

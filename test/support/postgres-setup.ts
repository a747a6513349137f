import { randomBytes } from 'node:crypto'
import { runSql, startPostgres } from './postgres.ts'
import { findPostgresPrograms, NO_POSTGRES } from './postgres-programs.ts'

/**
 * Provides one server to all test files: DATABASE_URL, or else a new one. With neither, PostgreSQL tests are skipped.
 */
export default async function setUpPostgres(project) {
  const externalUrl = process.env.DATABASE_URL
  const canStart = findPostgresPrograms(!externalUrl) !== undefined
  if (!canStart && process.env.HORAE_REQUIRE_POSTGRES) throw new Error(NO_POSTGRES)
  if (!canStart && !externalUrl) console.error(`${NO_POSTGRES} The tests that need it are skipped.`)
  // No test simulates a power failure, so the server does not need fsync.
  const server = canStart && !externalUrl ? await startPostgres('fsync=off') : undefined
  const url = externalUrl || server?.url
  const prefix = `horae_test_${randomBytes(4).toString('hex')}`
  project.provide('postgres', { url, prefix, canStart })
  return async () => {
    if (server || !url) return server?.stop()
    const schemas = await runSql(url, `SELECT nspname FROM pg_namespace WHERE starts_with(nspname, '${prefix}')`)
    for (const { nspname } of schemas) await runSql(url, `DROP SCHEMA ${nspname} CASCADE`)
  }
}

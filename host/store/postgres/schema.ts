import pg from 'pg'
import { HoraeError } from '../../errors.ts'
import { getPendingMigrations, MIGRATIONS } from '../migrations.ts'
import type { OpenOptions } from '../open.ts'
import type { Connection } from './connection.ts'
import { buildSearchPathSql } from './server.ts'

/** The advisory lock that serializes migrations. The key is "Hora" in ASCII. */
const MIGRATION_LOCK = 0x486f7261
const MIN_SERVER_VERSION = 14

interface SchemaInfo {
  /** The schema that contains the store, or in which a new store would be created. */
  schema: string
  /** The store's format version, or 0 if there is no store. */
  format: number
}

/** Parses a `search_path` value as the server does. `current_schemas()` would omit schemas that the role cannot use. */
function parseSearchPath(path: string, user: string): string[] {
  return (path.match(/"(?:[^"]|"")*"|[^,\s]+/g) ?? [])
    .map((name) => (name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : name.toLowerCase()))
    .map((name) => (name === '$user' ? user : name))
}

async function findStore(connection: Connection, createError: (reason: string) => HoraeError): Promise<SchemaInfo> {
  const [path, user, currentSchema, storeSchemas] = await connection.runScript<
    [string, string, string | null, string[]]
  >(`
    SELECT current_setting('search_path'), current_user::text, current_schema()::text,
      ARRAY(SELECT schemaname::text FROM pg_tables WHERE tablename = 'horae_format')`)
  const schema = parseSearchPath(path, user).find((name) => storeSchemas.includes(name))
  if (schema !== undefined) {
    const sql = `SELECT max(version) FROM ${pg.escapeIdentifier(schema)}.horae_format`
    return { schema, format: (await connection.runScript<[number]>(sql))[0] }
  }
  if (currentSchema === null)
    throw createError(`the role "${user}" can use no schema on its search path (${path}); create one`)
  return { schema: currentSchema, format: 0 }
}

/**
 * Finds or creates the store on the search path, and migrates it to the current format. Any number of hosts may call
 * this concurrently. Returns the store's schema, and sets the connection's search path to only that schema.
 */
export async function prepareSchema(connection: Connection, location: string, options: OpenOptions): Promise<string> {
  const createError = (reason: string): HoraeError => new HoraeError('bad-store', `${location}: ${reason}`)
  const [version, encoding] = await connection.runScript<[number, string]>(
    `SELECT current_setting('server_version_num')::int / 10000, current_setting('server_encoding')`,
  )
  if (version < MIN_SERVER_VERSION)
    throw createError(`Horae needs PostgreSQL ${MIN_SERVER_VERSION} or later, but the server's version is ${version}`)
  if (encoding !== 'UTF8' && encoding !== 'SQL_ASCII')
    throw createError(`the database's encoding is ${encoding}; use UTF8`)
  const initial = await findStore(connection, createError)
  if (initial.format === 0 && options.mustExist)
    throw new HoraeError('not-found', `${location}: there is no store here`)
  if (getPendingMigrations(location, initial.format).length === 0) {
    await connection.runScript(buildSearchPathSql(initial.schema))
    return initial.schema
  }
  await connection.runScript(`BEGIN; SELECT pg_advisory_xact_lock(${MIGRATION_LOCK})`)
  const { schema, format } = await findStore(connection, createError)
  await connection.runScript(buildSearchPathSql(schema))
  for (const { postgres } of getPendingMigrations(location, format)) if (postgres) await connection.runScript(postgres)
  await connection.runScript(`UPDATE horae_format SET version = ${MIGRATIONS.length}; COMMIT`)
  return schema
}

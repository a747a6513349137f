// Syncs one row for each request, and prints its URL: bare-fastify.js STORE
import { DatabaseSync } from 'node:sqlite'
import Fastify from 'fastify'
import pg from 'pg'

type Write = (key: string, value: Buffer) => unknown

const UPSERT = 'INSERT INTO rows VALUES ($1, $2) ON CONFLICT (key) DO UPDATE SET value = excluded.value'

function openSqlite(path: string): Write {
  const database = new DatabaseSync(path)
  database.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL')
  database.exec('CREATE TABLE rows (key TEXT PRIMARY KEY, value BLOB) WITHOUT ROWID')
  const upsert = database.prepare(UPSERT.replaceAll('$', '?'))
  return (key, value) => upsert.run(key, value)
}

async function openPostgres(connectionString: string): Promise<Write> {
  const pool = new pg.Pool({ connectionString })
  await pool.query('CREATE TABLE rows (key text PRIMARY KEY, value bytea)')
  return (key, value) => pool.query({ name: 'upsert', text: UPSERT, values: [key, value] })
}

const store = process.argv[2] as string
const write: Write = store.startsWith('postgres') ? await openPostgres(store) : openSqlite(store)
const server = Fastify()
server.addContentTypeParser('application/octet-stream', { parseAs: 'buffer' }, (_, body, done) => done(null, body))
server.put('/:key', async (request, reply) => {
  await write(request.url, request.body as Buffer)
  return reply.code(204).send()
})
console.log(await server.listen({ port: 0, host: '127.0.0.1' }))

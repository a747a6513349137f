// A real PostgreSQL server for tests and benchmarks.
import { type ChildProcess, execFileSync, spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { chmodSync, chownSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { type AddressInfo, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import pg from 'pg'
import { findPostgresPrograms, NO_POSTGRES } from './postgres-programs.ts'

export interface TestServer {
  url: string
  /** Returns the URL of a new, empty store. */
  createStore(): Promise<string>
  /** Crashes the server, awaits `whileDown`, and starts the server again. */
  restart(whileDown?: () => Promise<unknown>): Promise<void>
  stop(): Promise<void>
}

const NOBODY = 65_534

export async function runSql(url: string, sql: string): Promise<Record<string, unknown>[]> {
  const client = new pg.Client(url)
  await client.connect()
  try {
    return [await client.query(sql)].flat().at(-1)?.rows ?? []
  } finally {
    await client.end()
  }
}

/** Returns the URL of a store in a new schema. An external server may not allow creating a database. */
export async function createSchemaStore(url: string, prefix = 'horae_test'): Promise<string> {
  const schema = `${prefix}_${randomBytes(6).toString('hex')}`
  await runSql(url, `CREATE SCHEMA ${schema}`)
  const store = new URL(url)
  store.searchParams.set('options', `-c search_path=${schema}`)
  return store.href
}

export async function findFreePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address() as AddressInfo
  await once(server.close(), 'close')
  return port
}

/** Starts a server on a free loopback port. `settings` are its configuration parameters, as in `fsync=off`. */
export async function startPostgres(...settings: string[]): Promise<TestServer> {
  const programs = findPostgresPrograms()
  if (!programs) throw new Error(NO_POSTGRES)
  const directory = mkdtempSync(join(tmpdir(), 'horae-postgres-'))
  // PostgreSQL does not run as root.
  const user = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : {}
  if (user.uid) chownSync(directory, NOBODY, NOBODY)
  const [password, port, data] = [randomBytes(12).toString('hex'), await findFreePort(), join(directory, 'data')]
  writeFileSync(join(directory, 'password'), password)
  chmodSync(join(directory, 'password'), 0o644)
  const options = { ...user, cwd: directory, env: { ...process.env, LC_ALL: 'C' } }
  const initdbArguments = ['-D', data, '-U', 'horae', '-A', 'password', '--pwfile=password', '-E', 'UTF8', '--no-sync']
  execFileSync(join(programs, 'initdb'), initdbArguments, options)

  let server: ChildProcess
  const start = (): Promise<void> =>
    new Promise((resolve, reject): void => {
      const flags = ['-D', data, '-p', String(port), '-h', '127.0.0.1', '-k', '']
      server = spawn(join(programs, 'postgres'), [...flags, ...settings.flatMap((setting) => ['-c', setting])], {
        ...options,
        stdio: ['ignore', 'ignore', 'pipe'],
      })
      let log = ''
      server.on('exit', () => reject(new Error(`PostgreSQL did not start:\n${log}`)))
      server.stderr?.on('data', (text: Buffer): void => {
        log = (log + text).slice(-4000)
        if (log.includes('ready to accept connections')) resolve()
      })
    })
  const crash = async (): Promise<void> => {
    if (server.kill('SIGQUIT')) await once(server, 'exit')
  }
  process.once('exit', () => server.kill('SIGQUIT'))
  await start()
  const url = `postgres://horae:${password}@127.0.0.1:${port}/postgres`
  return {
    url,
    createStore: () => createSchemaStore(url),
    async restart(whileDown): Promise<void> {
      await crash()
      await whileDown?.()
      await start()
    },
    async stop(): Promise<void> {
      await crash()
      rmSync(directory, { recursive: true, force: true })
    },
  }
}

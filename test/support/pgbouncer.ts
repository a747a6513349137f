// Runs PgBouncer in front of a test's PostgreSQL server.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, existsSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { onTestFinished } from 'vitest'
import { findFreePort } from './postgres.ts'
import { createTempDirectory } from './temp-directory.ts'
import { waitUntil } from './wait.ts'

export const PGBOUNCER = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
  .map((directory) => join(directory, 'pgbouncer'))
  .find(existsSync)

/** Returns a URL that reaches the database of `url` through PgBouncer. `settings` are lines for pgbouncer.ini. */
export async function startPgBouncer(url: string, ...settings: string[]) {
  const { hostname, port, username, password, pathname } = new URL(url)
  const [directory, poolerPort] = [createTempDirectory(), await findFreePort()]
  chmodSync(directory, 0o755)
  const lines = [
    '[databases]',
    `${pathname.slice(1)} = host=${hostname} port=${port} user=${username} password=${password}`,
    '[pgbouncer]',
    ...['listen_addr = 127.0.0.1', `listen_port = ${poolerPort}`, 'unix_socket_dir =', 'auth_type = any', ...settings],
  ]
  writeFileSync(join(directory, 'pgbouncer.ini'), `${lines.join('\n')}\n`, { mode: 0o644 })
  // PgBouncer does not run as root.
  const user = process.getuid?.() === 0 ? { uid: 65_534, gid: 65_534 } : {}
  const pooler = spawn(PGBOUNCER!, ['pgbouncer.ini'], { ...user, cwd: directory, stdio: ['ignore', 'ignore', 'pipe'] })
  const ended = once(pooler, 'close')
  onTestFinished(async () => {
    pooler.kill('SIGKILL')
    await ended
  })
  let log = ''
  pooler.stderr.on('data', (text) => (log += text))
  await waitUntil(() => log.includes('process up') || pooler.exitCode !== null)
  if (pooler.exitCode !== null) throw new Error(`PgBouncer did not start:\n${log}`)
  return Object.assign(new URL(url), { port: poolerPort }).href
}

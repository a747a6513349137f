import { once } from 'node:events'
import { connect, createServer, type Socket } from 'node:net'
import { onTestFinished } from 'vitest'
import { runSql } from './postgres.ts'

/** Starts a TCP proxy to `store`. A chunk from a client reaches the server only if `shouldForward` returns true. */
export async function startPostgresProxy(
  store: string,
  shouldForward: (chunk: Buffer, client: Socket, server: Socket) => boolean,
) {
  const url = new URL(store)
  const target = { host: url.hostname, port: Number(url.port || 5432) }
  const sockets: Socket[] = []
  const proxy = createServer((client) => {
    const server = connect(target).on('error', () => {})
    sockets.push(
      client.on('error', () => {}),
      server,
    )
    server.pipe(client)
    client
      .on('data', (chunk) => shouldForward(chunk, client, server) && server.write(chunk))
      .on('end', () => server.end())
  }).listen(0, '127.0.0.1')
  await once(proxy, 'listening')
  const closeConnections = () => sockets.splice(0).map((socket) => socket.destroy())
  onTestFinished(() => void proxy.close())
  return { closeConnections, store: Object.assign(url, { host: `127.0.0.1:${(proxy.address() as any).port}` }).href }
}

const HOST_LOCKS = `FROM pg_locks WHERE locktype = 'advisory' AND mode = 'ExclusiveLock' AND classid = 'horae_hosts'::regclass`

/** Returns the IDs of the hosts that are up in `store`, oldest first. */
export async function listHostIds(store: string) {
  return (await runSql(store, `SELECT objid::int ${HOST_LOCKS} ORDER BY 1`)).map(({ objid }) => objid as number)
}

/** Terminates the session of `host`, or of every host in `store`, as a session timeout does. */
export function endSessions(store: string, host?: number) {
  return runSql(store, `SELECT pg_terminate_backend(pid, 60000) ${HOST_LOCKS} AND objid = ${host ?? 'objid'}`)
}

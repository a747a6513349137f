import type { Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { getErrorMessage, HoraeError } from '../../host/errors.ts'

export interface ListenAddress {
  port: number
  host: string
}

/** The subset of a Fastify instance that starting and stopping need. */
export interface Listener {
  readonly server: Server
  listen(address: ListenAddress): Promise<unknown>
  close(): PromiseLike<unknown>
}

/** How long in-flight requests may take to finish during shutdown. */
const DRAIN_TIMEOUT_MS = 5000

/** Returns the server's URL. `flagPrefix` is the prefix of the port flag, such as `admin-`, for the error message. */
export async function startListening(
  server: Listener,
  { port, host }: ListenAddress,
  flagPrefix = '',
): Promise<string> {
  try {
    await server.listen({ port, host })
  } catch (error) {
    const reason =
      (error as NodeJS.ErrnoException).code === 'EADDRINUSE'
        ? `the port is in use; choose another with --${flagPrefix}port`
        : getErrorMessage(error)
    throw new HoraeError('io-failed', `cannot listen on ${host} port ${port}: ${reason}`, {
      cause: error,
      field: `--${flagPrefix}port`,
      value: port,
    })
  }
  const bound = server.server.address() as AddressInfo
  return `http://${bound.family === 'IPv6' ? `[${bound.address}]` : bound.address}:${bound.port}`
}

/** Validates the list by passing it to Fastify, which owns its syntax. */
async function checkProxies(trustProxy: string): Promise<void> {
  const { default: Fastify } = await import('fastify')
  try {
    await Fastify({ trustProxy }).close()
  } catch (error) {
    const expected = 'IP addresses or ranges separated by commas, such as 127.0.0.1,10.0.0.0/8'
    throw new HoraeError('bad-input', `--trust-proxy takes ${expected}, not ${JSON.stringify(trustProxy)}`, {
      cause: error,
      field: '--trust-proxy',
      value: trustProxy,
    })
  }
}

/** Rejects invalid flags early, before the store is opened. */
export async function checkListenFlags(
  { host, trustProxy }: { host: string; trustProxy?: string },
  flagPrefix = '',
): Promise<void> {
  const field = `--${flagPrefix}host`
  if (host.trim() === '')
    throw new HoraeError('bad-input', `${field} is empty; pass an address, such as 0.0.0.0 for all interfaces`, {
      field,
    })
  if (trustProxy !== undefined) await checkProxies(trustProxy)
}

export async function stopListening(server: Listener): Promise<void> {
  await Promise.race([server.close(), sleep(DRAIN_TIMEOUT_MS, undefined, { ref: false })])
  server.server.closeAllConnections()
}

/** Normalizes a `--cors` value to the form that a browser sends in `Origin`. */
export function parseCorsOrigin(text: string): string {
  const url = URL.parse(text)
  if (text === '*') return text
  if (url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/` && !text.includes('*')) return url.origin
  const expected = 'one origin with no path, such as https://app.example.org, or * for any'
  throw new HoraeError('bad-input', `--cors takes ${expected}, not ${JSON.stringify(text)}`, { field: '--cors' })
}

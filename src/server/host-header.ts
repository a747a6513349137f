// Prevents DNS rebinding: a web page whose name resolves to loopback can read a local port, but it sends its own Host.
import { type AddressInfo, BlockList, isIPv6 } from 'node:net'
import type { FastifyInstance } from 'fastify'

const LOOPBACK_ADDRESSES = new BlockList()
LOOPBACK_ADDRESSES.addSubnet('127.0.0.0', 8)
LOOPBACK_ADDRESSES.addAddress('::1', 'ipv6')

/** RFC 6761 reserves `localhost` and its subdomains for loopback. */
const LOOPBACK_NAME = /^([a-z\d-]+\.)*localhost\.?$/
const HOST_HEADER = /^(?:\[(?<address>[\da-f:.]+)\]|(?<name>[^:]+))(?::\d*)?$/

function isLoopbackAddress(address: string): boolean {
  return LOOPBACK_ADDRESSES.check(address, isIPv6(address) ? 'ipv6' : 'ipv4')
}

/** The port is not compared, because a tunnel may forward from any local port. */
function isAllowedHost(hostHeader: string, listenHost: string | undefined): boolean {
  const { address, name } = HOST_HEADER.exec(hostHeader.toLowerCase())?.groups ?? {}
  const host = address ?? name
  return (
    host !== undefined && (isLoopbackAddress(host) || LOOPBACK_NAME.test(host) || host === listenHost?.toLowerCase())
  )
}

/** If `server` listens on loopback, responds with 403 unless `Host` names loopback or `listenHost`. */
export function requireLoopbackHost(server: FastifyInstance, listenHost: string | undefined): void {
  let listensOnLoopback = true
  server.server.once('listening', () => {
    listensOnLoopback = isLoopbackAddress((server.server.address() as AddressInfo).address)
  })
  server.addHook('onRequest', ({ headers: { host } }, reply, done) => {
    // An HTTP/1.0 health probe may omit Host. A browser never does.
    if (!listensOnLoopback || !host || isAllowedHost(host, listenHost)) return void done()
    const expected = 'this port listens on loopback, so Host must be localhost, 127.0.0.1 or [::1]'
    reply.code(403).send({ error: `${expected}, not ${JSON.stringify(host)}` })
  })
}

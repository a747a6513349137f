import type { FastifyInstance } from 'fastify'

/** Any client can send these headers, so the log volume must not depend on the number of requests or peers. */
const WARNING_INTERVAL_MS = 3_600_000

/** Calls `warn`, at most once an hour, for a request whose forwarding header was not used as the client's address. */
export function reportUntrustedProxies(server: FastifyInstance, warn: (message: string) => void): void {
  let nextWarningTime = 0
  server.addHook('onRequest', (request, _, done) => {
    const { 'x-forwarded-for': forwardedFor, forwarded } = request.headers
    // `ips` starts with the peer's address, and continues into X-Forwarded-For only if the peer is trusted.
    if ((forwardedFor || forwarded) && (request.ips?.length ?? 1) === 1 && performance.now() >= nextWarningTime) {
      nextWarningTime = performance.now() + WARNING_INTERVAL_MS
      warn(
        `the ${forwardedFor ? 'X-Forwarded-For' : 'Forwarded'} header from ${request.ip} was ignored, so all clients ` +
          `behind that address share one rate limit and quota. If it is your proxy, add ${request.ip} to ` +
          `--trust-proxy${forwardedFor ? '' : ' and make it send X-Forwarded-For'}`,
      )
    }
    done()
  })
}

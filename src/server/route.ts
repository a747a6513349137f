import type { FastifyInstance, FastifyReply, FastifyRequest, FastifySchema } from 'fastify'

/** One version of one endpoint. docs/api.md has the rules for versions. */
export interface Route {
  method: 'GET' | 'POST' | 'PUT'
  /** The path after `/api/<version>`. */
  path: string
  /** Every route starts as a draft. */
  version: 'draft' | number
  summary: string
  /** The route changes stored state, so the `WriteGuard` applies to it. */
  writes?: true
  /** The route returns uploaded bytes. Disables compression, which would label bytes with a gzip header as gzip. */
  verbatim?: true
  /** `since` is the date of deprecation, and `sunset` is the earliest date of removal. */
  deprecated?: { since: string; sunset?: string }
  schema: FastifySchema
  handler(request: FastifyRequest, reply: FastifyReply): unknown
}

/** Authorizes a request to a route with `writes`, before its body is read. */
export type WriteGuard = (request: FastifyRequest, reply: FastifyReply) => Promise<unknown>

/** An error that a handler throws to respond with `statusCode`. */
export class HttpError extends Error {
  readonly statusCode: number

  constructor(statusCode: number, message: string) {
    super(message)
    this.statusCode = statusCode
  }
}

export function requireFound<Value>(value: Value | undefined, description: string): Value {
  if (value === undefined) throw new HttpError(404, `there is no ${description}`)
  return value
}

function getDeprecationHeaders({ deprecated }: Route, successor: string | undefined): Record<string, string> {
  if (!deprecated) return {}
  const headers: Record<string, string> = { deprecation: `@${Math.floor(Date.parse(deprecated.since) / 1000)}` }
  if (deprecated.sunset) headers.sunset = new Date(deprecated.sunset).toUTCString()
  if (successor) headers.link = `<${successor}>; rel="successor-version"`
  return headers
}

/** Converts decimal strings in `query` where the schema expects a number. Validation rejects other strings. */
function parseQueryNumbers({ querystring }: FastifySchema, query: Record<string, unknown>): void {
  const { properties = {} } = (querystring ?? {}) as { properties?: Record<string, { type?: string }> }
  for (const [name, { type }] of Object.entries(properties)) {
    const text = query[name]
    if ((type === 'integer' || type === 'number') && typeof text === 'string' && /^-?\d{1,20}(\.\d+)?$/.test(text))
      query[name] = Number(text)
  }
}

/** Registers each route under its version. The newest version also serves the draft path, if no draft route does. */
export function registerRoutes(
  server: FastifyInstance,
  routes: readonly Route[],
  access?: { guard: WriteGuard; token: string },
): void {
  for (const route of routes) {
    const { method, path, version, summary, writes, deprecated, handler } = route
    if (version !== 'draft' && !(Number.isInteger(version) && version > 0))
      throw new Error(`the version of ${path} must be "draft" or a positive integer, not ${version}`)
    const versions = routes.filter((other) => other.method === method && other.path === path)
    const newest = Math.max(...versions.map((other) => Number(other.version) || 0))
    const isSuperseded = version !== 'draft' && version < newest
    if (isSuperseded && !deprecated)
      throw new Error(`${method} /api/v${version}${path} has a newer version, so it must be deprecated`)
    const headers = getDeprecationHeaders(route, isSuperseded ? `/api/v${newest}${path}` : undefined)
    const hasDraftAlias = version === newest && versions.every((other) => other.version !== 'draft')
    for (const label of [version === 'draft' ? version : `v${version}`, ...(hasDraftAlias ? ['draft'] : [])]) {
      const tags = [label === 'draft' ? 'Draft' : 'Versioned']
      const security = writes && access && { security: [{ [access.token]: [] }, {}] as Record<string, never[]>[] }
      server.route({
        method,
        url: `/api/${label}${path}`,
        schema: { ...route.schema, summary, tags, ...(deprecated && { deprecated: true }), ...security },
        ...(route.verbatim && { compress: false }),
        preParsing: async (request, reply): Promise<void> => {
          reply.headers(headers)
          parseQueryNumbers(route.schema, request.query as Record<string, unknown>)
          if (writes) await access?.guard(request, reply)
        },
        handler,
      })
    }
  }
}

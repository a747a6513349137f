import { readFileSync } from 'node:fs'
import compress from '@fastify/compress'
import cors from '@fastify/cors'
import rateLimit from '@fastify/rate-limit'
import swagger from '@fastify/swagger'
import swaggerUi from '@fastify/swagger-ui'
import Fastify, { type FastifyError, type FastifyInstance } from 'fastify'
import { resolvePackagePath } from '../../host/package-path.ts'
import { compileSerializer, compileValidator } from './compilers.ts'
import { sendError } from './errors.ts'
import type { Metrics } from './metrics.ts'
import { reportUntrustedProxies } from './untrusted-proxy.ts'

export interface ServerOptions {
  /** The maximum number of requests per minute from one address. */
  rateLimit: number
  /** The maximum size of a request body, in bytes. */
  maxBody: number
  /** The comma-separated addresses of the proxies whose X-Forwarded-For header is trusted. */
  trustProxy?: string
  /** The origins that CORS allows. */
  cors?: string[]
  onError(message: string): void
  /** Receives the warning about forwarding headers that were ignored. Every command with `--trust-proxy` sets it. */
  onUntrustedProxy?(message: string): void
}

/** The parts of a server's configuration that depend on the API it serves. */
export interface ApiDefinition {
  metrics: Metrics
  /** The media types whose request bodies reach a handler as a `Buffer`. */
  byteTypes?: string[]
  /** The error message for a media type that is neither JSON nor in `byteTypes`. */
  mediaAdvice?: string
  /** The bearer tokens that a route with `writes` may require: a description of each, by name. */
  tokens?: Record<string, string>
  /** The response headers that CORS exposes. */
  headers?: string[]
  /** An alternative to `/api` as the prefix of versioned routes. */
  prefix?: string
}

const REQUEST_TIMEOUT_MS = 60_000
const PREFLIGHT_MAX_AGE_SECONDS = 600
/** The default Content-Security-Policy: a response that is opened in a browser can neither run scripts nor fetch. */
const DEFAULT_POLICY = "default-src 'none'; frame-ancestors 'none'; sandbox"
const SECURITY_HEADERS: Readonly<Record<string, string>> = {
  'x-content-type-options': 'nosniff',
  'content-security-policy': DEFAULT_POLICY,
  'referrer-policy': 'no-referrer',
}
const SWAGGER_UI_POLICY =
  "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"

async function registerOpenApi(server: FastifyInstance, { tokens = {} }: ApiDefinition): Promise<void> {
  const { version } = JSON.parse(readFileSync(resolvePackagePath('package.json'), 'utf8'))
  const description =
    'Draft routes may change. Any route may respond with 400, 401, 403, 412, 429, 500 or 503, with `{ "error" }`.'
  const securitySchemes = Object.fromEntries(
    Object.entries(tokens).map(([name, usage]) => [
      name,
      { type: 'http', scheme: 'bearer', description: usage } as const,
    ]),
  )
  await server.register(swagger, {
    openapi: { info: { title: 'Horae', version, description }, components: { securitySchemes } },
  })
  await server.register(swaggerUi, { routePrefix: '/api/docs', staticCSP: SWAGGER_UI_POLICY })
}

/** Creates a server with limits, error handling, metrics and OpenAPI docs. The caller registers the app's routes. */
export async function createServer(options: ServerOptions, api: ApiDefinition): Promise<FastifyInstance> {
  const errorOptions = { report: options.onError, mediaAdvice: api.mediaAdvice ?? 'send JSON' }
  const server = Fastify({
    bodyLimit: options.maxBody,
    requestTimeout: REQUEST_TIMEOUT_MS,
    trustProxy: options.trustProxy,
    rewriteUrl: ({ url = '' }) =>
      api.prefix && url.startsWith(`${api.prefix}/v`) ? `/api${url.slice(api.prefix.length)}` : url,
    schemaController: {
      compilersFactory: { buildValidator: () => compileValidator, buildSerializer: () => compileSerializer },
    },
    frameworkErrors: (error, _, reply) => sendError(error, reply.headers(SECURITY_HEADERS), errorOptions),
  })
  if (api.byteTypes)
    server.addContentTypeParser(api.byteTypes, { parseAs: 'buffer' }, (_, body, done) => done(null, body))
  server.setErrorHandler((error: FastifyError, _, reply) => sendError(error, reply, errorOptions))
  server.addHook('onRequest', (_, reply, done) => {
    reply.headers(SECURITY_HEADERS)
    done()
  })
  if (options.onUntrustedProxy) reportUntrustedProxies(server, options.onUntrustedProxy)
  server.addHook('onResponse', (request, reply, done) => {
    api.metrics.countRequest(request.method, request.routeOptions.url ?? 'unknown', reply.statusCode, reply.elapsedTime)
    done()
  })
  // Registered before the rate limit, so that a 429 response also has CORS headers.
  if (options.cors)
    await server.register(cors, {
      origin: options.cors.includes('*') ? '*' : options.cors,
      methods: ['GET', 'POST', 'PUT'],
      exposedHeaders: ['retry-after', ...(api.headers ?? [])],
      maxAge: PREFLIGHT_MAX_AGE_SECONDS,
    })
  await server.register(compress, { globalDecompression: false, encodings: ['br', 'gzip'] })
  await server.register(rateLimit, { max: options.rateLimit, timeWindow: 60_000, cache: 100_000 })
  await registerOpenApi(server, api)
  server.setNotFoundHandler({ preHandler: server.rateLimit() }, (_, reply) =>
    reply.code(404).send({ error: 'there is no such route; see /api/docs' }),
  )
  return server
}

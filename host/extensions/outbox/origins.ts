import { HoraeError } from '../../errors.ts'

export type OriginFilter = (origin: string) => boolean

export function parseHttpUrl(text: string): URL | undefined {
  const url = URL.parse(text)
  return url?.protocol === 'http:' || url?.protocol === 'https:' ? url : undefined
}

export function formatOriginError(origin: string): string {
  return `${origin} is not an allowed origin; the operator can add it with --allow-host`
}

function parseAllowedOrigin(text: string): string {
  const url = parseHttpUrl(text)
  if (url && url.href === `${url.origin}/` && !/[*,]/.test(url.host)) return url.origin
  const redacted = url ? `${url.origin}${url.pathname === '/' ? '' : '/...'}` : text.replace(/[^/]*@/, '')
  const form = 'scheme://host:port, such as https://hooks.example.com, with no user, path, query or wildcard'
  const message = `an allowed host must be one origin, ${form}; not ${JSON.stringify(redacted)}`
  throw new HoraeError('bad-config', message, { field: 'allow' })
}

/** Origins are compared in normalized form, so letter case and a default port make no difference. */
export function createOriginFilter(allowedOrigins: readonly string[]): OriginFilter {
  const origins = new Set(allowedOrigins.map(parseAllowedOrigin))
  return (origin) => origins.has(origin)
}

import { randomUUID } from 'node:crypto'
import type * as Api from '#wit/horae-outbox-api'
import { HoraeError, hasCode } from '../../errors.ts'
import { encodeHeaders, isToken } from '../../formats/http/index.ts'
import { type HostImports, WitError } from '../../runtime/index.ts'
import { MAX_BODY_BYTES } from './client.ts'
import { formatOriginError, type OriginFilter, parseHttpUrl } from './origins.ts'
import type { OutboxData, StoredRequest } from './records.ts'

const MAX_CONTEXT_BYTES = 1024 * 1024
const MAX_URL_BYTES = 16_384
const MAX_METHOD_LENGTH = 32
const MAX_ENTRY_NAME_LENGTH = 200

export function createApi(isAllowed: OriginFilter): HostImports<typeof Api, OutboxData> {
  return {
    async send({ schedule }, input): Promise<string> {
      const id = randomUUID()
      try {
        const request = toStoredRequest(input, id, isAllowed)
        await schedule.append({
          tag: input.tag,
          name: `${request.method} ${request.url.replace(/\?.*/, '')}`.slice(0, MAX_ENTRY_NAME_LENGTH),
          unlisted: true,
          data: { id, context: input.context, tries: 0, '#private': { request } },
        })
        return id
      } catch (error) {
        throw hasCode(error, 'bad-input', 'limit') ? new WitError(`request rejected: ${error.message}`) : error
      }
    },
  }
}

function checkSize(field: string, value: string | Uint8Array, maxBytes: number): void {
  const bytes = Buffer.byteLength(value)
  if (bytes > maxBytes)
    throw new HoraeError('limit', `${field} has ${bytes} bytes; the limit is ${maxBytes}`, { field, limit: maxBytes })
}

/** Validates and normalizes `request`. A URL may contain a secret, so error messages show only its origin. */
function toStoredRequest(request: Api.Request, id: string, isAllowed: OriginFilter): StoredRequest {
  const createError = (message: string): HoraeError => new HoraeError('bad-input', message)
  checkSize('url', request.url, MAX_URL_BYTES)
  checkSize('body', request.body, MAX_BODY_BYTES)
  checkSize('context', request.context, MAX_CONTEXT_BYTES)
  const [url, method] = [parseHttpUrl(request.url), request.method.toUpperCase()]
  if (!url) throw createError('url must be absolute, and start with http:// or https://')
  if (!isAllowed(url.origin)) throw createError(formatOriginError(url.origin))
  if (url.username || url.password)
    throw createError('url must not contain credentials; send an Authorization header instead')
  if (!isToken(request.method) || method.length > MAX_METHOD_LENGTH || method === 'CONNECT')
    throw createError(`method ${JSON.stringify(request.method.slice(0, MAX_METHOD_LENGTH))} is not supported`)
  const headers = encodeHeaders(request.headers)
  const hasHeader = (expected: string): boolean => headers.some(([name]) => name === expected)
  // One address can serve many virtual hosts, so a custom Host header could bypass the allowlist.
  if (hasHeader('host')) throw createError('headers must not include Host, which is derived from url')
  if (!hasHeader('idempotency-key')) headers.push(['idempotency-key', id])
  if (!hasHeader('user-agent')) headers.push(['user-agent', 'horae'])
  url.hash = ''
  return { method, url: url.href, headers, body: request.body.toBase64() }
}

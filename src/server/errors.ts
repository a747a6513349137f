import type { FastifyError, FastifyReply } from 'fastify'
import { getErrorMessage, hasCode } from '../../host/errors.ts'
import { ServiceUnavailableError } from './service-unavailable.ts'

/** The body of every response with status 400 or above. */
export interface ErrorResponse {
  error: string
}

export interface ErrorHandlerOptions {
  /** Receives the errors whose message is hidden from the client. */
  report(message: string): void
  /** The message for a request with an unsupported Content-Type. */
  mediaAdvice: string
}

function describeClientError(error: FastifyError, mediaAdvice: string): string {
  const [first] = error.validation ?? []
  if (first?.keyword === 'additionalProperties')
    return `${error.message}: ${JSON.stringify(first.params.additionalProperty)}`
  return error.code === 'FST_ERR_CTP_INVALID_MEDIA_TYPE' ? mediaAdvice : error.message
}

/** Sends an `ErrorResponse`, never with a stack trace. A schema violation is 412, as in Catalyst's gateway. */
export function sendError(
  error: FastifyError,
  reply: FastifyReply,
  { report, mediaAdvice }: ErrorHandlerOptions,
): void {
  const isUnavailable = error instanceof ServiceUnavailableError || hasCode(error, 'store-unavailable')
  const status = error.validation ? 412 : isUnavailable ? 503 : (error.statusCode ?? 500)
  const isPublic = status < 500 || error instanceof ServiceUnavailableError
  if (!isPublic && !isUnavailable)
    report(`${reply.request.method} ${reply.request.routeOptions.url} failed: ${getErrorMessage(error)}`)
  if ((status === 503 || status === 429) && !reply.hasHeader('retry-after')) reply.header('retry-after', '1')
  const genericMessage = isUnavailable
    ? 'the store is unavailable; try again shortly'
    : 'internal server error; see the server log'
  reply
    .code(status)
    .type('application/json; charset=utf-8')
    .send({ error: isPublic ? describeClientError(error, mediaAdvice) : genericMessage })
}

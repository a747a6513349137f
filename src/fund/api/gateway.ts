// The Catalyst gateway's routes for single documents and for health, as its clients expect them.
import type { Problem } from '#wit/hermes-signed-doc-api'
import { toBuffer } from '../../../host/formats/cbor/index.ts'
import { type Route, requireFound } from '../../server/route.ts'
import {
  defineArray,
  defineBinaryBody,
  defineEmptyResponse,
  defineErrorResponse,
  defineObject,
  STRING,
} from '../../server/schemas.ts'
import { findMissedDeadlines } from '../live/missed-deadlines.ts'
import { getBodyBytes, type RouteContext } from './context.ts'
import { DOCUMENT_BODY, UUID } from './schemas.ts'
import { submitDocument } from './submit.ts'

/** The gateway's `kind` for each problem code. Any other code maps to `FunctionalValidation`. */
const GATEWAY_ERROR_KINDS: Readonly<Record<string, string>> = {
  malformed: 'InvalidEncoding',
  'field-missing': 'MissingField',
  'field-not-allowed': 'UnknownField',
  'unknown-type': 'InvalidValue',
}

export const REJECTION: Record<string, unknown> = defineObject(
  { error: STRING, 'report?': defineArray(defineObject({ kind: STRING, msg: STRING, code: STRING })) },
  { description: 'The document is not accepted' },
)

export function toRejectionBody(problems: readonly Problem[]): object {
  // `expired` is not a cause: on this route no document may stay pending.
  const causes = problems.filter(({ code }) => code !== 'expired')
  const report = causes.map(({ code, message }) => ({
    kind: GATEWAY_ERROR_KINDS[code] ?? 'FunctionalValidation',
    msg: message,
    code,
  }))
  return { error: `the document is not accepted: ${causes[0]?.message ?? 'it waited too long'}`, report }
}

export function createGatewayRoutes(context: RouteContext): Route[] {
  const { fund, parseDocument } = context
  return [
    {
      method: 'PUT',
      path: '/document',
      version: 1,
      writes: true,
      summary: 'Send a signed document. Everything that it names must be accepted already',
      schema: {
        body: DOCUMENT_BODY,
        response: {
          201: defineEmptyResponse('Validated by the fund app, and committed'),
          204: defineEmptyResponse('These bytes were already accepted'),
          413: defineErrorResponse('The body is too large'),
          422: REJECTION,
        },
      },
      async handler(request, reply) {
        const rawDocument = parseDocument(request, getBodyBytes(request))
        const { verdict, isNew } = await submitDocument(context, request, reply, rawDocument, false)
        if (verdict.status !== 'accepted') return reply.code(422).send(toRejectionBody(verdict.problems))
        // 201 and 204 have no body, so a missed deadline is reported in a header.
        const { late, missed } = (await findMissedDeadlines(fund.view, rawDocument, fund.app.now())) ?? {}
        if (missed) reply.header(late ? 'horae-late' : 'horae-missed', encodeURIComponent(missed[0] ?? ''))
        return reply.code(isNew ? 201 : 204).send()
      },
    },
    {
      method: 'GET',
      path: '/document/:id',
      version: 1,
      summary: 'Get an accepted document: one version, or the latest',
      schema: {
        params: defineObject({ id: UUID }),
        querystring: defineObject({ 'version?': UUID }),
        response: {
          200: defineBinaryBody('application/cbor', 'The document, with tag 98'),
          404: defineErrorResponse('There is none'),
        },
      },
      async handler({ params, query }, reply) {
        const [{ id }, { version }] = [params as { id: string }, query as { version?: string }]
        await fund.view.refreshDocuments()
        const document = fund.view.documentIndex.find(id.toLowerCase(), version?.toLowerCase())
        const { cid } = requireFound(document, `accepted document ${version ?? id}`)
        const [body] = await fund.documents.readBodies([cid])
        return reply.type('application/cbor').send(toBuffer(body as Uint8Array))
      },
    },
    {
      method: 'GET',
      path: '/health/live',
      version: 1,
      summary: 'Learn that the server is running. /api/draft/health says how it is doing',
      schema: { response: { 204: defineEmptyResponse('It is') } },
      handler: (_, reply) => reply.code(204).send(),
    },
  ]
}

// Draft routes that submit, check and list documents, and that return a document's verdict, receipt or payload.

import { type RawDocument, toRawDocument, type VerdictRecord } from '../../../host/extensions/signed-doc/index.ts'
import { toBuffer } from '../../../host/formats/cbor/index.ts'
import { readDocument } from '../../../host/formats/document/index.ts'
import { decodeDocumentBytes } from '../../documents/files/document.ts'
import { formatInstant } from '../../files/instant.ts'
import { getClientKey } from '../../server/client-address.ts'
import { HttpError, type Route, requireFound } from '../../server/route.ts'
import {
  BOOLEAN,
  defineArray,
  defineBinaryBody,
  defineErrorResponse,
  defineObject,
  definePaging,
  makeNullable,
  type Schema,
  STRING,
  TIMESTAMP,
} from '../../server/schemas.ts'
import { toPublicStatus } from '../directory/report.ts'
import type { LiveFund } from '../live/fund.ts'
import { findMissedDeadlines, listMetDeadlines } from '../live/missed-deadlines.ts'
import { decompressPayload } from '../live/payloads.ts'
import { isContentHidden } from '../live/proposal.ts'
import { getUnacceptedResponse, type UnacceptedResponse } from '../live/unaccepted.ts'
import { getBodyBytes, type RouteContext } from './context.ts'
import { REJECTION, toRejectionBody } from './gateway.ts'
import type { VerdictResponse } from './responses.ts'
import { CID, DOCUMENT_BODY, PAGE } from './schemas.ts'
import { submitDocument } from './submit.ts'

const VERDICT_FIELDS: Record<string, Schema> = {
  cid: STRING,
  status: { ...STRING, enum: ['accepted', 'pending', 'rejected'] },
  problems: defineArray(defineObject({ code: STRING, message: STRING })),
  arrived: makeNullable(TIMESTAMP),
}
const VERDICT: Schema = defineObject({
  ...VERDICT_FIELDS,
  submitted: BOOLEAN,
  'late?': BOOLEAN,
  'missed?': defineArray(STRING),
  'warning?': STRING,
  'inTimeFor?': defineArray(STRING),
})

async function toVerdictResponse(
  { view, app }: LiveFund,
  rawDocument: RawDocument,
  verdict: VerdictRecord,
): Promise<VerdictResponse> {
  const { cid } = rawDocument
  const status = toPublicStatus(verdict.status)
  const arrived = formatInstant(verdict.arrived)
  const missedDeadlines = status === 'rejected' ? undefined : await findMissedDeadlines(view, rawDocument, app.now())
  return { cid, status, problems: verdict.problems, arrived, submitted: true, ...missedDeadlines }
}

function createUnacceptedRoute({ fund }: RouteContext): Route {
  const document = defineObject({ ...VERDICT_FIELDS, type: makeNullable(STRING), id: makeNullable(STRING) })
  return {
    method: 'GET',
    path: '/documents',
    version: 'draft',
    summary: 'List the pending and the rejected documents, with their problems',
    schema: {
      querystring: defineObject({ 'status?': { ...STRING, enum: ['pending', 'rejected'] }, ...definePaging(25, 100) }),
      response: { 200: defineObject({ documents: defineArray(document), page: PAGE }) },
    },
    handler: ({ query }): Promise<UnacceptedResponse> =>
      getUnacceptedResponse(fund, query as Parameters<typeof getUnacceptedResponse>[1]),
  }
}

function createSubmitRoute(context: RouteContext): Route {
  const { fund, parseDocument } = context
  return {
    method: 'POST',
    path: '/submit',
    version: 'draft',
    writes: true,
    summary: 'Send a signed document, which stays pending for a while if a document that it references has not arrived',
    schema: {
      body: DOCUMENT_BODY,
      response: {
        202: { ...VERDICT, description: 'Committed: accepted, or pending' },
        422: REJECTION,
        429: defineErrorResponse('Too many documents are pending, in total or for this signer or address'),
      },
    },
    async handler(request, reply) {
      const rawDocument = parseDocument(request, decodeDocumentBytes(getBodyBytes(request)))
      const { verdict, pendingDenial } = await submitDocument(context, request, reply, rawDocument, true)
      if (verdict.status === 'expired' && pendingDenial)
        throw new HttpError(429, `the document references one that has not arrived, and ${pendingDenial}`)
      if (toPublicStatus(verdict.status) === 'rejected') return reply.code(422).send(toRejectionBody(verdict.problems))
      return reply.code(202).send(await toVerdictResponse(fund, rawDocument, verdict))
    },
  }
}

function createReceiptRoute({ fund, mirror }: RouteContext): Route {
  return {
    method: 'GET',
    path: '/documents/:cid/receipt',
    version: 'draft',
    summary: 'Get the signed receipt of an accepted or pending document, as a file',
    schema: {
      params: defineObject({ cid: CID }),
      response: {
        200: defineBinaryBody('text/plain', 'A COSE_Sign1 in base64url'),
        404: defineErrorResponse('There is no such document, or this server is a mirror'),
      },
    },
    async handler(request, reply) {
      const { cid } = request.params as { cid: string }
      const logSigner = requireFound(
        fund.logSigner,
        `receipt on a mirror; request it from the origin, ${mirror?.origin}`,
      )
      const [verdict] = await fund.documents.readVerdicts([cid])
      const hasReceipt = verdict && toPublicStatus(verdict.status) !== 'rejected'
      const { position } = requireFound(hasReceipt ? verdict : undefined, `accepted or pending document ${cid}`)
      const receipt = logSigner.signReceipt(cid, await fund.documents.readLogEntry(position))
      return reply
        .type('text/plain; charset=utf-8')
        .header('content-disposition', `attachment; filename="${cid}.receipt"`)
        .send(`${receipt}\n`)
    },
  }
}

export function createDocumentRoutes(context: RouteContext): Route[] {
  const { fund, admission } = context
  const params = defineObject({ cid: CID })
  return [
    createSubmitRoute(context),
    createUnacceptedRoute(context),
    createReceiptRoute(context),
    {
      method: 'POST',
      path: '/check',
      version: 'draft',
      summary: 'Get the verdict that a document would get now, without storing the document',
      schema: { body: DOCUMENT_BODY, response: { 200: VERDICT } },
      async handler(request): Promise<VerdictResponse> {
        const rawDocument = toRawDocument(decodeDocumentBytes(getBodyBytes(request)))
        const verdict = await admission.dryRun(rawDocument, getClientKey(request.ip))
        const response = await toVerdictResponse(fund, rawDocument, verdict)
        const [stored] = await fund.documents.readVerdicts([rawDocument.cid])
        const submitted = stored?.status === 'accepted' || stored?.status === 'pending'
        return { ...response, arrived: null, submitted }
      },
    },
    {
      method: 'GET',
      path: '/documents/:cid',
      version: 'draft',
      summary: 'Get the latest verdict on a document',
      schema: { params, response: { 200: VERDICT, 404: defineErrorResponse('The document has no verdict') } },
      async handler(request): Promise<VerdictResponse> {
        const { cid } = request.params as { cid: string }
        const verdict = requireFound((await fund.documents.readVerdicts([cid]))[0], `verdict on ${cid}`)
        const [body] = toPublicStatus(verdict.status) === 'rejected' ? [] : await fund.documents.readBodies([cid])
        const rawDocument = body ? toRawDocument(body) : { cid, bytes: new Uint8Array() }
        const inTimeFor = verdict.status === 'accepted' ? await listMetDeadlines(fund.view, rawDocument) : undefined
        return { ...(await toVerdictResponse(fund, rawDocument, verdict)), inTimeFor }
      },
    },
    {
      method: 'GET',
      path: '/documents/:cid/payload',
      version: 'draft',
      summary: "Get an accepted document's payload, decompressed",
      verbatim: true,
      schema: {
        params,
        response: {
          200: defineBinaryBody('application/octet-stream', 'As application/json if it is JSON'),
          404: defineErrorResponse('There is no such payload, or it is hidden'),
        },
      },
      async handler(request, reply) {
        const { cid } = request.params as { cid: string }
        const [verdict] = await fund.documents.readVerdicts([cid])
        const [body] = verdict?.status === 'accepted' ? await fund.documents.readBodies([cid]) : []
        if (body && (await isContentHidden(fund, readDocument(body))))
          throw new HttpError(404, `the payload of document ${cid} is hidden`)
        const payload = body && (await decompressPayload(body))
        const { bytes, contentType } = requireFound(payload, `accepted document ${cid} with a payload`)
        // The signer chose `contentType`, so it is untrusted and never used as the response's type.
        const mediaType = contentType?.endsWith('json') ? 'application/json' : 'application/octet-stream'
        return reply.type(mediaType).send(toBuffer(bytes))
      },
    },
  ]
}

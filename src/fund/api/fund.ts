// Draft routes for the fund as a whole, and its proposals.
import { Readable } from 'node:stream'
import { toQuarantineRecordJson } from '../../documents/log/json.ts'
import { formatInstant } from '../../files/instant.ts'
import { type Route, requireFound } from '../../server/route.ts'
import {
  BOOLEAN,
  defineArray,
  defineBinaryBody,
  defineErrorResponse,
  defineObject,
  definePaging,
  INTEGER,
  INTEGER_MAP,
  makeNullable,
  type Schema,
  STRING,
  TIMESTAMP,
} from '../../server/schemas.ts'
import { CARD_POLICY } from '../cards/renderer.ts'
import { formatCsvLines } from '../directory/csv.ts'
import { type DeadlineReport, hasPassed, markProvisional, redactTitles } from '../directory/report.ts'
import { createCardRequest, getCommentsResponse, getProposalResponse } from '../live/proposal.ts'
import type { RouteContext } from './context.ts'
import type { FundResponse, ProposalsResponse } from './responses.ts'
import { PAGE, QUARANTINE_RECORDS, UUID } from './schemas.ts'

type SchemaProperties = Record<string, Schema>
type Paging = { page: number; limit: number }

const OUTCOME: SchemaProperties = {
  id: STRING,
  ver: STRING,
  cid: STRING,
  title: makeNullable(STRING),
  author: STRING,
  status: STRING,
  reason: makeNullable(STRING),
  collaborators: defineArray(STRING),
  waitingOn: defineArray(STRING),
}
const SUMMARY: SchemaProperties = {
  ...OUTCOME,
  decidedBy: makeNullable(STRING),
  nextDeadline: makeNullable(STRING),
  'provisional?': BOOLEAN,
  category: makeNullable(defineObject({ id: STRING, title: makeNullable(STRING) })),
}
const DEADLINE: SchemaProperties = {
  name: STRING,
  at: TIMESTAMP,
  parameters: makeNullable(STRING),
  digest: makeNullable(STRING),
  'provisional?': BOOLEAN,
  counts: INTEGER_MAP,
}
const VERSION: Schema = defineObject({
  ver: STRING,
  cid: STRING,
  written: TIMESTAMP,
  arrived: TIMESTAMP,
  signers: defineArray(STRING),
  revoked: BOOLEAN,
  revokedBy: defineArray(STRING),
  template: makeNullable(STRING),
})
const COMMENT: Schema = defineObject({
  id: STRING,
  cid: STRING,
  author: STRING,
  written: TIMESTAMP,
  on: STRING,
  section: makeNullable(STRING),
  replyTo: makeNullable(STRING),
  hidden: makeNullable(STRING),
  payload: {},
})
const CARD_NAMES: readonly string[] = ['draft-proposal-summary', 'proposal-contest-summary']

function getIdParameter(params: unknown): string {
  return (params as { id: string }).id.toLowerCase()
}

export function createFundRoutes({ fund, mirror, signatureProvider }: RouteContext): Route[] {
  const { view, proposalStatuses } = fund
  const getDeadlines = (): DeadlineReport[] =>
    markProvisional(view.deadlines, (deadline) => !hasPassed(deadline, fund.app.now()))
  const loadResults = async (): Promise<DeadlineReport[]> => {
    await proposalStatuses.refresh()
    return redactTitles(getDeadlines(), (id) => proposalStatuses.isHidden(id))
  }
  return [
    {
      method: 'GET',
      path: '/fund',
      version: 'draft',
      summary: 'Get a summary of the fund',
      schema: {
        response: {
          200: defineObject({
            name: STRING,
            now: TIMESTAMP,
            origin: makeNullable(STRING),
            collaborators: STRING,
            finalsPerAuthor: makeNullable(INTEGER),
            overLimit: INTEGER,
            key: makeNullable(STRING),
            hasRegistrations: BOOLEAN,
            documents: defineObject({ received: INTEGER, accepted: INTEGER, pending: INTEGER, rejected: INTEGER }),
            counts: INTEGER_MAP,
            deadlines: defineArray(defineObject(DEADLINE)),
            stuck: makeNullable(defineObject({ cid: STRING, message: STRING })),
            setAside: QUARANTINE_RECORDS,
          }),
        },
      },
      async handler(): Promise<FundResponse> {
        await proposalStatuses.refresh()
        const { received, registrations, pending } = await fund.documents.readInboxState()
        return {
          name: fund.settings.name,
          origin: mirror?.origin ?? null,
          now: formatInstant(fund.app.now()),
          collaborators: view.rules.collaborators,
          finalsPerAuthor: view.rules.finalsPerAuthor ?? null,
          overLimit: proposalStatuses.overLimitCount,
          key: signatureProvider.key ?? null,
          hasRegistrations: registrations > 0 || fund.registrationSync.hasSources,
          documents: {
            received: received - registrations,
            accepted: view.documentIndex.all.length,
            pending,
            rejected: view.documentIndex.rejected.size,
          },
          counts: proposalStatuses.countByStatus(),
          deadlines: getDeadlines().toSorted((a, b) => a.at.localeCompare(b.at)),
          stuck: (await fund.documents.readPoisonDocument()) ?? null,
          setAside: (await fund.documents.readReplayOptions()).setAside.map(toQuarantineRecordJson),
        }
      },
    },
    {
      method: 'GET',
      path: '/deadlines',
      version: 'draft',
      summary: 'Get each deadline with its decision, as horae decide --json prints them',
      schema: {
        response: {
          200: defineObject({
            deadlines: defineArray(defineObject({ ...DEADLINE, proposals: defineArray(defineObject(OUTCOME)) })),
          }),
        },
      },
      handler: async () => ({ deadlines: await loadResults() }),
    },
    {
      method: 'GET',
      path: '/result.csv',
      version: 'draft',
      summary: 'Get the decisions as a spreadsheet file',
      schema: { response: { 200: defineBinaryBody('text/csv', 'A row for each proposal of each decided deadline') } },
      async handler(_, reply) {
        const deadlines = await loadResults()
        reply.type('text/csv; charset=utf-8').header('content-disposition', 'attachment; filename="result.csv"')
        return reply.send(Readable.from(formatCsvLines(deadlines)))
      },
    },
  ]
}

export function createProposalRoutes({ fund, cards }: RouteContext): Route[] {
  const params = defineObject({ id: UUID })
  const notFound = defineErrorResponse('There is no such proposal')
  return [
    {
      method: 'GET',
      path: '/proposals',
      version: 'draft',
      summary: 'Search the proposals by title, id or author',
      schema: {
        querystring: defineObject({ 'q?': { ...STRING, maxLength: 200 }, 'status?': STRING, ...definePaging(50, 100) }),
        response: { 200: defineObject({ proposals: defineArray(defineObject(SUMMARY)), page: PAGE }) },
      },
      async handler({ query }): Promise<ProposalsResponse> {
        const { q = '', status, page, limit } = query as Paging & { q?: string; status?: string }
        await fund.proposalStatuses.refresh()
        const matches = fund.proposalStatuses.search(q, status)
        return {
          proposals: matches.slice(page * limit, (page + 1) * limit),
          page: { page, limit, total: matches.length },
        }
      },
    },
    {
      method: 'GET',
      path: '/proposals/:id',
      version: 'draft',
      summary: "Get a proposal's status and versions",
      schema: {
        params,
        querystring: defineObject({ 'ver?': UUID }),
        response: {
          200: defineObject({
            ...SUMMARY,
            versions: defineArray(VERSION),
            moderationReason: makeNullable(STRING),
            confirmed: defineArray(STRING),
            invited: defineArray(STRING),
          }),
          404: notFound,
        },
      },
      async handler({ params, query }) {
        const ver = (query as { ver?: string }).ver?.toLowerCase()
        return requireFound(await getProposalResponse(fund, getIdParameter(params), ver), 'such proposal')
      },
    },
    {
      method: 'GET',
      path: '/proposals/:id/comments',
      version: 'draft',
      summary: 'Get the comments on a proposal, with moderation applied',
      schema: {
        params,
        querystring: defineObject(definePaging(100, 500)),
        response: { 200: defineObject({ comments: defineArray(COMMENT), page: PAGE }), 404: notFound },
      },
      async handler({ params, query }) {
        const { page, limit } = query as Paging
        return requireFound(await getCommentsResponse(fund, getIdParameter(params), page, limit), 'such proposal')
      },
    },
    {
      method: 'GET',
      path: '/cards/:id',
      version: 'draft',
      summary: "Get a proposal's card, from the fund's presentation template",
      schema: {
        params,
        querystring: defineObject({
          'name?': { ...STRING, enum: CARD_NAMES, default: CARD_NAMES[0] },
          'labelled?': { ...STRING, enum: ['true'] },
        }),
        response: { 200: defineBinaryBody('text/html', 'A page for a sandboxed frame'), 404: notFound },
      },
      async handler(request, reply) {
        const { name, labelled } = request.query as { name: string; labelled?: 'true' }
        const card = requireFound(await createCardRequest(fund, getIdParameter(request.params), name), 'such proposal')
        const html = await cards.render({ ...card, labelled: labelled !== undefined })
        return reply.type('text/html; charset=utf-8').header('content-security-policy', CARD_POLICY).send(html)
      },
    },
  ]
}

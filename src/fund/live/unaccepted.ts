// Builds the response that lists rejected and pending documents.
import { peekDocument, typeName } from '../../../host/formats/document/index.ts'
import { formatInstant } from '../../files/instant.ts'
import { type Problem, toPublicStatus } from '../directory/report.ts'
import type { LiveFund } from './fund.ts'
import type { PageInfo } from './proposal.ts'

export interface UnacceptedDocument {
  cid: string
  status: string
  problems: Problem[]
  arrived: string
  /** The type in the document's header. Null if it is unknown, or the document has no header or is over 64 KiB. */
  type: string | null
  id: string | null
}

/** GET /api/draft/documents?status=&page=&limit= (at most 100), the latest verdict first. */
export interface UnacceptedResponse {
  documents: UnacceptedDocument[]
  page: PageInfo
}

/** The route is public and anyone can submit large invalid documents, so larger ones are not decoded. */
const MAX_PEEKED_BYTES = 64 << 10

export async function getUnacceptedResponse(
  { view, documents }: LiveFund,
  { status, page, limit }: Omit<PageInfo, 'total'> & { status?: string },
): Promise<UnacceptedResponse> {
  await view.refreshDocuments()
  const { pending, rejected } = view.documentIndex
  const all = [...(status === 'pending' ? [] : rejected), ...(status === 'rejected' ? [] : pending)]
  const cids = all.reverse().slice(page * limit, (page + 1) * limit)
  const unaccepted: UnacceptedDocument[] = []
  for (const [index, verdict] of (await documents.readVerdicts(cids)).entries()) {
    if (!verdict || verdict.status === 'accepted') continue
    const [cid, [receipt]] = [cids[index] as string, await documents.readReceipts(verdict.position, 1)]
    const [body] = receipt && receipt.size <= MAX_PEEKED_BYTES ? await documents.readBodies([cid]) : []
    const { type, id = null } = (body && peekDocument(body)) ?? {}
    const arrived = formatInstant(verdict.arrived)
    const verdictFields = { cid, status: toPublicStatus(verdict.status), problems: verdict.problems, arrived }
    unaccepted.push({ ...verdictFields, type: (type && typeName(type)) ?? null, id })
  }
  return { documents: unaccepted, page: { page, limit, total: all.length } }
}

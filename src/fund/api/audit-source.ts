// Loads the evidence for a receipt audit from a fund's export or server.
import { HoraeError } from '../../../host/errors.ts'
import { toRawDocument } from '../../../host/extensions/signed-doc/index.ts'
import { MAX_TIME_MS } from '../../../host/runtime/index.ts'
import { type AuditSource, fetchLogEvidence } from '../../documents/audit/source.ts'
import type { Statement } from '../../documents/log/statement.ts'
import { parseServerUrl } from '../../server/client.ts'
import { withDecidedFund } from '../directory/decide.ts'
import { readFundDirectory } from '../directory/fund-directory.ts'
import { toPublicStatus } from '../directory/report.ts'
import { findMissedDeadlines, listMetDeadlines } from '../live/missed-deadlines.ts'
import { FundView } from '../live/view.ts'
import { FundClient } from './client.ts'

/** Replays the export, so that the verdict is computed locally rather than trusted. */
async function loadFromExport(path: string, { cid }: Statement<'receipt'>): Promise<AuditSource> {
  const directory = readFundDirectory(path, () => {})
  const { manifest } = directory
  if (!manifest)
    throw new HoraeError('bad-input', `${path} is not an export, so it has no log; horae export writes one`, {
      file: path,
    })
  return withDecidedFund(directory, {}, async ({ failures, deadlines }, { documents }): Promise<AuditSource> => {
    const [[verdict], [body]] = [await documents.readVerdicts([cid]), await documents.readBodies([cid])]
    const view = new FundView(documents, directory.settings.rules)
    const [rawDocument, { lastArrival }] = [body && toRawDocument(body), await documents.readInboxState()]
    const missedDeadlines =
      rawDocument &&
      (await findMissedDeadlines(view, rawDocument, verdict?.status === 'accepted' ? MAX_TIME_MS : lastArrival))
    const inTimeFor = rawDocument && (await listMetDeadlines(view, rawDocument))
    return {
      receipts: manifest.log?.receipts ?? [],
      signatures: manifest.expected?.signed ?? { head: undefined, decisions: [] },
      integrityErrors: failures,
      hasBody: body !== undefined,
      verdict: verdict && {
        ...missedDeadlines,
        inTimeFor,
        status: toPublicStatus(verdict.status),
        problems: verdict.problems,
      },
      // A replay also decides future deadlines, so only the digests that the export records count as decided.
      deadlines: deadlines.map(({ name }) => ({ name, digest: manifest.expected?.digests.get(name) ?? null })),
    }
  })
}

async function loadFromServer(url: string, receipt: Statement<'receipt'>): Promise<AuditSource> {
  const client = new FundClient(url)
  const { deadlines } = await client.fetchSummary()
  return { ...(await fetchLogEvidence(url, receipt)), verdict: await client.fetchVerdict(receipt.cid), deadlines }
}

/** `location` is a server's URL or the path of an export. */
export function loadAuditSource(location: string, receipt: Statement<'receipt'>): Promise<AuditSource> {
  return /^https?:/i.test(location)
    ? loadFromServer(parseServerUrl(location, '--fund'), receipt)
    : loadFromExport(location, receipt)
}

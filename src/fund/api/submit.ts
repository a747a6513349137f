import type { FastifyReply, FastifyRequest } from 'fastify'
import type { AppendResult, RawDocument } from '../../../host/extensions/signed-doc/index.ts'
import type { AdmissionResult } from '../../documents/intake/admission-controller.ts'
import { VerdictTimeoutError } from '../../documents/intake/submission-batcher.ts'
import { getClientKey } from '../../server/client-address.ts'
import type { RouteContext } from './context.ts'

export const RECEIPT_HEADER = 'horae-receipt'

/**
 * Submits a document. Sets the receipt header if the document is accepted, is pending with `allowPending`, or is stored
 * but its verdict timed out.
 */
export async function submitDocument(
  { fund, admission, countVerdict }: RouteContext,
  { ip }: FastifyRequest,
  reply: FastifyReply,
  rawDocument: RawDocument,
  allowPending: boolean,
): Promise<AdmissionResult> {
  const attachReceipt = (entry: AppendResult): unknown =>
    reply.header(RECEIPT_HEADER, fund.logSigner?.signReceipt(rawDocument.cid, entry))
  try {
    const result = await admission.submit(rawDocument, getClientKey(ip), allowPending)
    const { verdict, entry } = result
    countVerdict(verdict.status)
    if (entry && (verdict.status === 'accepted' || (allowPending && verdict.status === 'pending'))) attachReceipt(entry)
    return result
  } catch (error) {
    if (error instanceof VerdictTimeoutError) attachReceipt(error.entry)
    throw error
  }
}

import { toPrintable } from '../../../files/printable.ts'
import type { ReportedVerdict } from '../../../fund/api/client.ts'

/** The outcome for one file. `unsent` means that the server returned no verdict. */
export interface SendResult extends Omit<ReportedVerdict, 'status'> {
  file: string
  cid: string | null
  status: ReportedVerdict['status'] | 'unsent'
  error?: string
  /** The path of the saved receipt. */
  receipt?: string
}

function formatHeadline({ status, late, arrived, error }: SendResult): string {
  if (status === 'unsent') return error ? 'NO VERDICT; send it again' : 'NOT SENT'
  if (status === 'rejected') return 'REJECTED'
  if (late) return `TOO LATE, though stored at ${arrived}`
  return status === 'pending'
    ? 'PENDING; it counts only if the documents that it references arrive in time'
    : `accepted at ${arrived}`
}

export function formatSendResult(result: SendResult): string[] {
  const details = [
    result.error,
    result.warning,
    result.receipt && `receipt: ${result.receipt}`,
    ...result.problems.map(({ code, message }) => `${code}: ${message}`),
  ]
  const detailLines = details.flatMap((line) => (line ? `  ${line}` : []))
  return [`${result.file}: ${formatHeadline(result)}`, ...detailLines].map(toPrintable)
}

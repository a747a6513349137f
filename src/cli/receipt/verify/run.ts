import { HoraeError } from '../../../../host/errors.ts'
import { type AuditResult, auditReceipt } from '../../../documents/audit/audit.ts'
import { toStatement } from '../../../documents/log/statement.ts'
import { formatInstant } from '../../../files/instant.ts'
import { toPrintable, toPrintableJson } from '../../../files/printable.ts'
import { loadAuditSource } from '../../../fund/api/audit-source.ts'
import { readReceiptFile } from './input.ts'

interface VerifyFlags {
  fund: string
  json?: boolean
}

interface ReceiptSummary {
  fund: string
  key: string
  cid: string
  arrived: string
  position: number
  chain: string
}

async function auditReceiptFile(
  file: string,
  location: string,
): Promise<AuditResult & { receipt: ReceiptSummary | null }> {
  const sign1 = readReceiptFile(file)
  if (!sign1.isValid) {
    const reasons = ['Its signature is invalid: it was altered or forged.']
    return { holds: false, counted: null, reasons, receipt: null }
  }
  const receipt = toStatement(sign1, '', file)
  if (receipt.type !== 'receipt')
    throw new HoraeError('bad-input', `${file} is a signed ${receipt.type}, not a receipt`, { file })
  const { fund, key, cid, arrived, count, chain } = receipt
  const summary = { fund, key, cid, arrived: formatInstant(arrived), position: count - 1, chain }
  return { ...auditReceipt(receipt, await loadAuditSource(location, receipt)), receipt: summary }
}

function formatReceiptSummary({ fund, key, cid, arrived, position }: ReceiptSummary): string[] {
  return [
    `Fund      ${fund}`,
    `Key       ${key}`,
    `Document  ${cid}`,
    `Arrived   ${arrived}, at position ${position}`,
    '',
  ]
}

/** Prints the audit of the receipt in `file`. Returns the exit status: 0 if the receipt holds, and 1 if not. */
export async function verifyReceipt(file: string, { fund, json }: VerifyFlags): Promise<number> {
  const result = await auditReceiptFile(file, fund)
  const { holds, reasons, receipt } = result
  const headline = holds
    ? 'The receipt holds: the log has the document, as was promised.'
    : 'The receipt DOES NOT HOLD.'
  const lines = [...(receipt ? formatReceiptSummary(receipt) : []), headline, ...reasons]
  console.log(json ? toPrintableJson(result, 2) : lines.map(toPrintable).join('\n'))
  return holds ? 0 : 1
}

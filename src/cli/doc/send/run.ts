import { HoraeError } from '../../../../host/errors.ts'
import { DocumentError, type Identity, type SignedDocument } from '../../../../host/formats/document/index.ts'
import { tryReadDocumentFile } from '../../../documents/files/document.ts'
import { readKeyFile } from '../../../documents/files/key-file.ts'
import { parseStatement } from '../../../documents/log/statement.ts'
import { Field } from '../../../files/field.ts'
import { toPrintableJson } from '../../../files/printable.ts'
import { FundClient } from '../../../fund/api/client.ts'
import { parseServerUrl } from '../../../server/client.ts'
import { printWarning } from '../../terminal/output.ts'
import { ProgressLine } from '../../terminal/progress.ts'
import { createReceiptDirectory, saveReceipt } from './receipts.ts'
import { formatSendResult, type SendResult } from './text.ts'

interface SendFlags {
  key?: string[]
  receipts?: string
  json?: boolean
}

interface Submission {
  result: SendResult
  document: SignedDocument
}

function selectTokenKey({ signatures }: SignedDocument, keys: readonly Identity[]): Identity | undefined {
  return keys.find(({ publicKey }) => signatures.some(({ kid }) => kid.key === publicKey)) ?? keys[0]
}

/** Prints a receipt that cannot be saved, because the server may never issue it again. */
function trySaveReceipt(result: SendResult, receipt: string, directory: string | undefined): void {
  try {
    const field = Field.json(`the receipt for ${result.file}`, receipt)
    if (parseStatement(field, 'receipt').cid !== result.cid) field.fail('is for another document')
    result.receipt = saveReceipt(result.file, receipt, directory)
  } catch (error) {
    if (!(error instanceof HoraeError)) throw error
    printWarning(`${error.message}. The receipt was not saved, and is: ${receipt}`)
  }
}

/** Sets `error` on each result without a verdict. Continues after an error, unless the server is unreachable. */
async function sendDocuments(
  client: FundClient,
  submissions: Submission[],
  keys: readonly Identity[],
  receipts: string | undefined,
): Promise<void> {
  const progress = new ProgressLine()
  for (const [index, { result, document }] of submissions.entries()) {
    progress.show('Sending documents', index, submissions.length)
    const response = await client.submit(document, selectTokenKey(document, keys))
    if (response.receipt) trySaveReceipt(result, response.receipt, receipts)
    if ('verdict' in response) Object.assign(result, response.verdict)
    else if (!response.error.cause) result.error = response.error.message
    else {
      for (const unsent of submissions.slice(index)) unsent.result.error = response.error.message
      break
    }
  }
  progress.clear()
  // A pending document's dependency may have been sent after it, so its verdict is fetched again.
  for (const { result, document } of submissions.slice(0, -1))
    if (result.status === 'pending') Object.assign(result, await client.fetchVerdict(document.cid).catch(() => ({})))
}

/** Returns the exit status: 0 if every file is accepted in time, 2 if a request got no verdict, and otherwise 1. */
export async function sendFiles(url: string, files: string[], flags: SendFlags): Promise<number> {
  const { key = [], receipts, json } = flags
  const client = new FundClient(parseServerUrl(url, 'doc send'))
  const keys = key.map((file) => readKeyFile(file, printWarning))
  const submissions: Submission[] = []
  // A file that is not a document is never sent, because it could be a secret key.
  const results = files.map((file): SendResult => {
    const document = tryReadDocumentFile(file)
    const result: SendResult = { file, cid: null, status: 'unsent', problems: [], arrived: null }
    if (document instanceof DocumentError) result.problems.push({ code: document.kind, message: document.message })
    else {
      result.cid = document.cid
      submissions.push({ result, document })
    }
    return result
  })
  // A document has a later `ver` than those that it references, so in this order none stays pending.
  submissions.sort((a, b) => (a.document.ver < b.document.ver ? -1 : 1))
  if (receipts !== undefined) createReceiptDirectory(receipts)
  await sendDocuments(client, submissions, keys, receipts)
  console.log(json ? toPrintableJson(results, 2) : results.flatMap(formatSendResult).join('\n'))
  if (results.some(({ error }) => error !== undefined)) return 2
  return results.every(({ status, late }) => status === 'accepted' && !late) ? 0 : 1
}

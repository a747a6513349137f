import { HoraeError } from '../../../../host/errors.ts'
import { DocumentError } from '../../../../host/formats/document/index.ts'
import { tryReadDocumentFile } from '../../../documents/files/document.ts'
import { toPrintable, toPrintableJson } from '../../../files/printable.ts'
import { type DocumentSummary, summarizeDocument } from './summary.ts'
import { formatSummary } from './text.ts'

interface InspectFlags {
  fund?: string
  json?: boolean
}

function isValid({ signers, payloadFault }: DocumentSummary): boolean {
  return signers.length > 0 && signers.every(({ holds }) => holds !== false) && payloadFault === undefined
}

/** Returns the exit status: 2 if a file is not a document, 1 for a missing or invalid signature or a bad payload. */
export async function inspectFiles(files: string[], { fund, json }: InspectFlags): Promise<number> {
  const getRoleKeys = fund === undefined ? undefined : (await import('./fund-keys.ts')).loadFundKeys(fund)
  let exitStatus = 0
  const entries = files.map((file, index) => {
    try {
      const document = tryReadDocumentFile(file)
      if (document instanceof DocumentError) throw document
      const summary = summarizeDocument(document, getRoleKeys)
      if (!isValid(summary)) exitStatus ||= 1
      if (!json) console.log([...(index > 0 ? [''] : []), toPrintable(file), ...formatSummary(summary)].join('\n'))
      return { file, ...summary }
    } catch (error) {
      if (!(error instanceof HoraeError)) throw error
      const message = error instanceof DocumentError ? `${file}: ${error.kind}: ${error.message}` : error.message
      console.error(`horae: ${toPrintable(message)}`)
      exitStatus = 2
      return { file, error: message }
    }
  })
  if (json) console.log(toPrintableJson(entries, 2))
  return exitStatus
}

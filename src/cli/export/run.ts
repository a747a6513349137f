import { toPrintable, toPrintableJson } from '../../files/printable.ts'
import { exportFund } from '../../fund/directory/export.ts'
import { DEFAULT_STORE } from '../terminal/flags.ts'

interface ExportFlags {
  store?: string
  json?: boolean
}

export async function runExport(directory: string, { store = DEFAULT_STORE, json }: ExportFlags): Promise<void> {
  const summary = await exportFund(store, directory)
  const lines = [
    `Wrote ${summary.documents} documents to ${directory}${summary.expired > 0 ? `, and ${summary.expired} that expired` : ''}`,
    ...summary.deadlines.map(
      ({ name, digest, provisional }) => `Deadline "${name}": digest ${digest}${provisional ? ' (provisional)' : ''}`,
    ),
  ]
  console.log(json ? toPrintableJson(summary) : lines.map(toPrintable).join('\n'))
}

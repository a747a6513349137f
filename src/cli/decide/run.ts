import { pipeline } from 'node:stream/promises'
import { toPrintable, toPrintableJson, toPrintableLines } from '../../files/printable.ts'
import { formatCsvLines } from '../../fund/directory/csv.ts'
import { decideFund } from '../../fund/directory/decide.ts'
import type { FundReport } from '../../fund/directory/report.ts'
import type { Confirmations } from '../../fund/directory/sync.ts'
import { importExtensions } from '../terminal/extensions.ts'
import { type LimitFlags, toLimits } from '../terminal/flags.ts'
import { printLines, printWarning } from '../terminal/output.ts'
import { ProgressLine } from '../terminal/progress.ts'
import { formatReport } from './text.ts'

interface DecideFlags extends LimitFlags, Confirmations {
  json?: boolean
  csv?: boolean
  strict?: boolean
  store?: string
  beside?: string[]
  extension?: string[]
  app?: string
}

function* formatJsonItems(items: readonly unknown[], indent: string): Generator<string> {
  for (const [index, item] of items.entries())
    yield indent + toPrintableJson(item) + (index < items.length - 1 ? ',' : '')
}

/** Yields one document or proposal per line, so that reports can be compared with diff and no large string is built. */
function* formatJsonReport({ documents, deadlines, ...summary }: FundReport): Generator<string> {
  const formatOpenObject = (members: object): string => `${toPrintableJson(members).slice(0, -1)},`
  yield formatOpenObject(summary)
  yield ' "documents": ['
  yield* formatJsonItems(documents, '  ')
  yield ' ],'
  yield ' "deadlines": ['
  for (const [index, { proposals, ...deadline }] of deadlines.entries()) {
    yield `  ${formatOpenObject(deadline)}"proposals":[`
    yield* formatJsonItems(proposals, '   ')
    yield index < deadlines.length - 1 ? '  ]},' : '  ]}'
  }
  yield ' ]}'
}

export async function runDecide(directory: string, flags: DecideFlags): Promise<void> {
  const progress = new ProgressLine()
  const onWarning = (message: string): void => {
    progress.clear()
    printWarning(message)
  }
  const report = await decideFund(directory, {
    store: flags.store,
    sameFund: flags.sameFund,
    backdate: flags.backdate,
    app: flags.app,
    beside: flags.beside,
    limits: toLimits(flags),
    extensions: await importExtensions(flags.extension),
    onProgress: (step, done, total) => progress.show(step, done, total),
    onWarning,
    onLog: ({ level, msg, source }) => {
      if (level === 'warn' || level === 'error') onWarning(msg)
      else if (source === 'guest') console.error(toPrintable(msg))
    },
  }).finally(() => progress.clear())

  // The exit code is set before printing, because the process exits if the reader closes the pipe.
  const failsStrictCheck = report.counts.rejected > 0 || report.doubts
  if (report.failures.length > 0 || (flags.strict && failsStrictCheck)) process.exitCode = 1
  if (flags.json) await printLines(formatJsonReport(report))
  else if (!report.passedOver)
    await (flags.csv
      ? pipeline(formatCsvLines(report.deadlines, report.claimedArrivals?.note), process.stdout, { end: false })
      : printLines(formatReport(report)))
  for (const failure of report.failures) console.error(`horae: error: ${toPrintableLines(failure)}`)
}

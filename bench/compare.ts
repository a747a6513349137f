// Runs each row beside its baseline, and prints medians. Exits with 1 if work was wrong, and never for a time.
import { availableParallelism, cpus } from 'node:os'
import { Argument, Command, InvalidArgumentError } from 'commander'
import { measureSubmissions } from './rows/concurrent-submissions.ts'
import { measureColdDecide, measureDecide, measureDecideMemory, measureDecideWithStore } from './rows/decide.ts'
import { EVENT_ROWS } from './rows/events.ts'
import { measureKeys } from './rows/keys.ts'
import { measureLatency } from './rows/latency.ts'
import { measureRequests } from './rows/requests.ts'
import { measureServeStart } from './rows/serve.ts'
import { measureShapes } from './rows/shapes.ts'
import { measureTenfold } from './rows/tenfold.ts'
import { Bench } from './support/bench.ts'
import { printTable, type RowLine } from './support/table.ts'
import { TRIALS } from './support/trials.ts'

const STANDARD_ROWS = {
  ...EVENT_ROWS,
  decide: measureDecide,
  'decide-store': measureDecideWithStore,
  'decide-memory': measureDecideMemory,
  'decide-cold': measureColdDecide,
  rush: measureSubmissions,
  latency: measureLatency,
  requests: measureRequests,
} as const
const ROWS = {
  ...STANDARD_ROWS,
  serve: measureServeStart,
  keys: measureKeys,
  tenfold: measureTenfold,
  shapes: measureShapes,
} as const
type RowName = keyof typeof ROWS
const DEFAULT_ROWS: readonly string[] = Object.keys(STANDARD_ROWS)
const MAX_SCALE = 100

function parseRuns(text: string): number {
  if (/^[1-9]\d{0,2}$/.test(text)) return Number(text)
  throw new InvalidArgumentError('Give a whole number from 1 to 999.')
}

function parseScale(text: string): number {
  if (Number(text) > 0 && Number(text) <= MAX_SCALE) return Number(text)
  throw new InvalidArgumentError(`Give a number above 0 and at most ${MAX_SCALE}.`)
}

async function runRows(rows: RowName[], { runs, scale }: { runs: number; scale: number }): Promise<void> {
  const lines: RowLine[] = []
  const notes = new Set<string>()
  for (const row of rows) {
    const bench = new Bench(runs, scale)
    try {
      for await (const line of ROWS[row](bench)) lines.push({ ...line, row })
      if (bench.postgresNote) notes.add(bench.postgresNote)
    } catch (error) {
      console.error(`${row} failed: ${error instanceof Error ? error.message : String(error)}`)
      // Repeated at the end, where a missing line would be noticed.
      notes.add(`FAILED ${row}: see above.`)
      process.exitCode = 1
    } finally {
      await bench.close()
    }
  }
  if (lines.length === 0) return
  console.log(`${availableParallelism()} cores of ${cpus()[0]?.model}; Node ${process.versions.node}; runs: ${runs}`)
  if (scale !== 1) console.log(`Sizes are scaled by ${scale}. The targets are set for scale 1.`)
  printTable(lines)
  for (const note of notes) console.log(note)
}

await new Command('npm run bench --')
  .addArgument(new Argument('[row...]').choices(Object.keys(ROWS)).default(DEFAULT_ROWS, DEFAULT_ROWS.join(' ')))
  .option('--runs <n>', 'runs of each side', parseRuns, 3)
  .option('--scale <x>', 'multiply every size', parseScale, 1)
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
  .addHelpText('after', `\nOr name one trial: ${TRIALS.join(', ')}`)
  .action(runRows)
  .parseAsync()

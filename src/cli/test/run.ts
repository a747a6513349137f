import { parse } from 'node:path'
import { HoraeError } from '../../../host/errors.ts'
import { openRuntime } from '../../../host/extensions/index.ts'
import { type CaseResult, runCases } from '../../../host/extensions/integration-test/index.ts'
import { VirtualClock } from '../../../host/runtime/index.ts'
import { toPrintable, toPrintableJson, toPrintableLines } from '../../files/printable.ts'
import { importExtensions } from '../terminal/extensions.ts'
import { formatLogText } from '../terminal/log.ts'

interface TestFlags {
  bench?: boolean
  eventTimeout?: number
  extension?: string[]
  json?: boolean
}

/** A fixed time, so that a case has the same result on any day. */
const START_TIME = Date.UTC(2025, 0, 1)

/** Returns the exit status. */
export async function runTests(files: string[], flags: TestFlags): Promise<number> {
  const cases: ({ file: string } & CaseResult)[] = []
  for (const file of files) {
    for await (const result of runComponentCases(file, flags)) {
      cases.push({ file, ...result })
      if (flags.json) continue
      if (result.index === 0) console.log(toPrintable(file))
      console.log(formatCaseResult(result, flags))
    }
  }
  const passed = cases.filter((result) => result.passed).length
  const failed = cases.length - passed
  console.log(flags.json ? toPrintableJson({ passed, failed, cases }, 2) : `${passed} passed, ${failed} failed`)
  return failed > 0 ? 1 : 0
}

async function* runComponentCases(
  file: string,
  { bench, eventTimeout, extension }: TestFlags,
): AsyncGenerator<CaseResult> {
  const kind = bench ? 'bench' : 'test'
  const runtime = await openRuntime({
    clock: new VirtualClock(START_TIME),
    extensions: await importExtensions(extension),
    onLog: (record) => process.stderr.write(`${formatLogText(record)}\n`),
  })
  try {
    const app = await runtime.load({
      name: parse(file).name,
      components: [file],
      limits: { eventTimeout },
      // A rollback does not reset the guest's memory. A benchmark skips the reset, which would be included in its time.
      freshInstances: !bench,
    })
    await app.start()
    let hasCases = false
    for await (const result of runCases(app, kind)) {
      hasCases = true
      yield result
    }
    if (!hasCases)
      throw new HoraeError('bad-input', `${file}: exports no ${kind} cases in hermes:integration-test/event`, { file })
  } finally {
    await runtime.close()
  }
}

function formatCaseResult({ name, passed, milliseconds, message }: CaseResult, { bench }: TestFlags): string {
  const line = `  ${passed ? 'ok  ' : 'FAIL'} ${toPrintable(name)}${bench ? ` (${milliseconds.toFixed(1)} ms)` : ''}`
  return message ? `${line}\n${toPrintableLines(message.trimEnd())}`.replaceAll('\n', '\n       ') : line
}

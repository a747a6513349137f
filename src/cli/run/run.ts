import { parse } from 'node:path'
import { openRuntime } from '../../../host/extensions/index.ts'
import { OUTBOX, outbox } from '../../../host/extensions/outbox/index.ts'
import {
  type App,
  type CatchUp,
  checkDefaultName,
  getFailFastRetries,
  type LogRecord,
  type Retries,
  VirtualClock,
} from '../../../host/runtime/index.ts'
import { importExtensions } from '../terminal/extensions.ts'
import { DEFAULT_STORE, type LimitFlags, toLimits } from '../terminal/flags.ts'
import { createLogPrinter, formatLogJson } from '../terminal/log.ts'
import { handleShutdownSignals } from '../terminal/signals.ts'
import { type ClockFlags, parseEnvFlags, parseVirtualSpan } from './input.ts'
import { type PortFlags, Ports } from './ports.ts'

interface RunFlags extends LimitFlags, ClockFlags, PortFlags, Retries {
  name?: string
  store?: string
  env?: string[]
  allowHost?: string[]
  outboxRetry?: number
  outboxTimeout?: number
  catchUp: CatchUp
  freshInstances?: boolean
  forceVirtualClock?: boolean
  extension?: string[]
  json?: boolean
}

/** Returns the exit status. */
export async function runApp(files: string[], flags: RunFlags): Promise<number> {
  const [span, env, ports] = [parseVirtualSpan(flags), parseEnvFlags(flags.env), new Ports(flags)]
  await ports.check(span !== undefined)
  const name = flags.name ?? parse(files[0] as string).name
  const print = createLogPrinter(flags.json ?? false)
  // Scripts read the URL from the first line of output, so log records are buffered until it is printed.
  let bufferedRecords: LogRecord[] | undefined = ports.isEnabled ? [] : undefined
  const onLog = (record: LogRecord): void => (bufferedRecords ? void bufferedRecords.push(record) : print(record))
  const flushLog = (): void => {
    for (const record of bufferedRecords ?? []) print(record)
    bufferedRecords = undefined
  }
  const outboxExtension = outbox({ allow: flags.allowHost, retryFor: flags.outboxRetry, timeout: flags.outboxTimeout })
  const customExtensions = await importExtensions(flags.extension)
  let deadLetterCount = 0
  const runtime = await openRuntime({
    store: flags.store ?? (span ? undefined : DEFAULT_STORE),
    clock: span && new VirtualClock(span.from),
    extensions: customExtensions.some((extension) => extension.name === OUTBOX)
      ? customExtensions
      : [outboxExtension, ...customExtensions],
    onLog,
    onEvent: flags.adminPort === undefined ? undefined : ports.countEvent,
    onDeadLetter: () => deadLetterCount++,
  })
  const logHostMessage = (level: LogRecord['level'], msg: string): void =>
    onLog({ time: runtime.now(), level, source: 'host', app: name, msg })
  try {
    if (flags.name === undefined) checkDefaultName(await runtime.storedApps(), name, '--name')
    const { catchUp, freshInstances, forceVirtualClock, attempts, backoff } = flags
    const retries = span ? getFailFastRetries(flags) : { attempts, backoff }
    const settings = { catchUp, freshInstances, forceVirtualClock, env, limits: toLimits(flags), retries }
    const app = await runtime.load({ name, components: files, ...settings })
    handleShutdownSignals(() => ports.close().then(() => app.stop()))
    await ports.open(app, (message) => logHostMessage('error', message))
    await app.start()
    await printUrls(app, ports, flags)
    flushLog()
    if (span) {
      // The log is a virtual run's only result, so the run stops if stdout fails.
      const stopApp = (): Promise<void> => app.stop()
      process.stdout.once('error', stopApp)
      await runtime.advanceTo(span.until).finally(() => process.stdout.off('error', stopApp))
      await app.stop()
    }
    return (await app.stopped) || (deadLetterCount > 0 ? 1 : 0)
  } finally {
    flushLog()
    await ports.close()
    await runtime.close()
  }
}

async function printUrls(app: App, { urls }: Ports, { port, json }: RunFlags): Promise<void> {
  // An empty request starts the request thread, so that the first real request does not wait for it.
  const emptyRequest = { label: 'the start of requests', calls: () => [], returned: () => {} }
  if (port !== undefined) await app.request({ name: 'run' }, emptyRequest).catch(() => {})
  for (const [serves, url] of urls) {
    const record = { time: app.now(), level: 'info', app: app.name, msg: 'listening', fields: { serves, url } } as const
    console.log(json ? formatLogJson(record) : url)
  }
}

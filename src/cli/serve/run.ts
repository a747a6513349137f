import type { FastifyInstance } from 'fastify'
import { HoraeError } from '../../../host/errors.ts'
import type { LogLevel } from '../../../host/runtime/index.ts'
import { OriginRecord } from '../../documents/mirror/origin-record.ts'
import { PeerClient } from '../../documents/mirror/peer-client.ts'
import { toPrintable } from '../../files/printable.ts'
import type { FundServerOptions } from '../../fund/api/server.ts'
import { Registry } from '../../fund/directory/registrations/registry.ts'
import type { Confirmations } from '../../fund/directory/sync.ts'
import { LiveFund } from '../../fund/live/fund.ts'
import { Mirror } from '../../fund/mirror/mirror.ts'
import { parseServerUrl } from '../../server/client.ts'
import {
  checkListenFlags,
  type ListenAddress,
  parseCorsOrigin,
  startListening,
  stopListening,
} from '../../server/listen.ts'
import { importExtensions } from '../terminal/extensions.ts'
import { DEFAULT_STORE, type LimitFlags, toLimits } from '../terminal/flags.ts'
import { formatLogText } from '../terminal/log.ts'
import { ProgressLine } from '../terminal/progress.ts'
import { handleShutdownSignals } from '../terminal/signals.ts'

interface ServeFlags extends LimitFlags, Confirmations, ListenAddress, Omit<FundServerOptions, 'onError' | 'mirror'> {
  follow?: string[]
  traceFetch?: boolean
  registry?: string
  registryRate: number
  store?: string
  beside?: string[]
  extension?: string[]
}

/** The server's output streams and shutdown signal. Tests replace them. */
export interface Terminal {
  console: Pick<Console, 'log' | 'error'>
  onShutdown: typeof handleShutdownSignals
}

/** Serves the fund until shutdown. Returns the exit status: 1 if an event became a dead letter, and otherwise 0. */
export async function serveFund(
  directory: string,
  flags: ServeFlags,
  terminal: Terminal = { console, onShutdown: handleShutdownSignals },
): Promise<number> {
  await checkListenFlags(flags)
  const [origin, ...peers] = flags.follow?.map((url) => parseServerUrl(url, '--follow')) ?? []
  const cors = flags.cors?.map(parseCorsOrigin)
  const progress = new ProgressLine()
  const printLine = (line: string): void => {
    progress.clear()
    terminal.console.error(line)
  }
  const warn = (message: string): void => printLine(`horae: warning: ${toPrintable(message)}`)
  const registry = flags.registry === undefined ? undefined : new Registry(flags.registry, flags.registryRate, warn)
  if (origin && registry)
    throw new HoraeError('bad-usage', "a mirror takes registrations from its origin's log; leave out --registry", {
      field: '--registry',
    })
  let deadLetterCount = 0
  const opening = LiveFund.open(directory, {
    store: flags.store ?? DEFAULT_STORE,
    sameFund: flags.sameFund,
    backdate: flags.backdate,
    beside: flags.beside,
    limits: toLimits(flags),
    extensions: await importExtensions(flags.extension),
    origin: origin === undefined ? undefined : new PeerClient(origin),
    registry,
    onLog: (record) => printLine(formatLogText(record)),
    onDeadLetter: () => deadLetterCount++,
    onWarning: warn,
    onProgress: (step, done, total) => progress.show(step, done, total),
  })
  const [fund, { createFundServer }] = await Promise.all([opening, import('../../fund/api/server.ts')]).finally(() =>
    progress.clear(),
  )
  const log = (level: LogLevel, msg: string): void => {
    if (level !== 'trace' || flags.traceFetch)
      printLine(formatLogText({ time: fund.app.now(), level, msg, app: fund.app.name, source: 'host', tag: 'mirror' }))
  }
  let mirror: Mirror | undefined
  let server: FastifyInstance | undefined
  try {
    const shutdownRequested = new Promise<void>((resolve) => terminal.onShutdown(async () => resolve()))
    if (origin && fund.mirrorHead) {
      const record = await OriginRecord.read(fund.documents, origin)
      mirror = new Mirror(fund, fund.mirrorHead, record, [origin, ...peers], log)
    }
    server = await createFundServer(fund, {
      ...flags,
      cors,
      mirror,
      onUntrustedProxy: warn,
      onError: (message) => printLine(`horae: error: ${toPrintable(message)}`),
    })
    terminal.console.log(await startListening(server, flags))
    await Promise.race([shutdownRequested, fund.app.stopped])
  } finally {
    await mirror?.stop()
    if (server) await stopListening(server)
    await fund.close()
  }
  return deadLetterCount > 0 ? 1 : 0
}

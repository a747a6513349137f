import { constants } from 'node:os'

/** Under npm, one Ctrl-C arrives twice: from the terminal, and forwarded by npm. */
const DUPLICATE_SIGNAL_WINDOW_MS = 500

/** Calls `stop` on the first SIGINT or SIGTERM. A later signal exits immediately, which loses no committed data. */
export function handleShutdownSignals(stop: () => Promise<void>): void {
  let firstSignalTime: number | undefined
  const handle = (signal: NodeJS.Signals): void => {
    if (firstSignalTime === undefined) {
      firstSignalTime = performance.now()
      void stop()
    } else if (performance.now() - firstSignalTime > DUPLICATE_SIGNAL_WINDOW_MS)
      process.exit(128 + constants.signals[signal])
  }
  process.on('SIGINT', handle).on('SIGTERM', handle)
}

// The command's only V8 flag. A program that embeds Horae keeps its own settings.
import { setFlagsFromString } from 'node:v8'

const FLAG = '--heap-growing-percent'
const RSS_THRESHOLD_BYTES = 350 << 20
const POLL_INTERVAL_MS = 250

function exceedsRssThreshold(): boolean {
  try {
    return process.memoryUsage.rss() >= RSS_THRESHOLD_BYTES
  } catch {
    // Reading the RSS fails while the process has no free file descriptor.
    return false
  }
}

/**
 * Makes V8 collect garbage sooner once the process is large, unless Node was started with the flag. By default V8 lets
 * garbage grow to three times the live heap, which is most of the peak memory of a large fund.
 */
export function limitHeapGrowth(): void {
  if (process.execArgv.some((argument) => argument.startsWith(FLAG))) return
  const timer = setInterval(() => {
    if (!exceedsRssThreshold()) return
    setFlagsFromString(`${FLAG}=30`)
    clearInterval(timer)
  }, POLL_INTERVAL_MS).unref()
}

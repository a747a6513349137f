// Preloaded into each timed process. As the process ends, it writes its peak resident kilobytes to descriptor 3.
import { readFileSync, writeSync } from 'node:fs'
import { isMainThread } from 'node:worker_threads'

function readPeakKibibytes(): number {
  if (process.platform !== 'linux') return process.resourceUsage().maxRSS
  // On Linux, maxRSS starts at the size of the parent that forked, so it is not the child's own.
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))?.[1])
}

if (isMainThread) process.on('exit', () => writeSync(3, String(readPeakKibibytes())))

/** Milliseconds since the epoch, to under a microsecond. */
export function getPreciseTime(): number {
  return performance.timeOrigin + performance.now()
}

const LEAD_MS = 2000

/** Due times from two seconds on. The gaps run from 1 to 19 ms, so that they do not align with any polling interval. */
export function createDueTimes(count: number): number[] {
  let due = Date.now() + LEAD_MS
  return Array.from({ length: count }, (_, index): number => {
    due += 1 + ((index * 7) % 19)
    return due
  })
}

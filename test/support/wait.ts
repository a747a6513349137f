import { setTimeout as sleep } from 'node:timers/promises'

/** Only detects a hang. */
const TIMEOUT_MS = 120_000

/** Polls `check` until it returns a truthy value, and returns that value. It backs off, since polling uses CPU time. */
export async function waitUntil<Value>(check: () => Value | Promise<Value>) {
  const startTime = performance.now()
  for (let delayMs = 10; ; delayMs = Math.min(delayMs * 1.3, 250)) {
    const value = await check()
    if (value) return value as Exclude<Value, false | '' | 0 | null | undefined>
    if (performance.now() - startTime > TIMEOUT_MS)
      throw new Error(`timed out after ${TIMEOUT_MS} ms waiting for: ${check}`)
    await sleep(delayMs)
  }
}

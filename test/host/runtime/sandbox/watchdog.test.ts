import { afterEach, beforeEach, expect, it, onTestFinished, vi } from 'vitest'
import { Slot } from '../../../../host/runtime/sandbox/protocol.ts'
import { Watchdog } from '../../../../host/runtime/sandbox/watchdog.ts'

beforeEach(() => void vi.useFakeTimers())
afterEach(() => void vi.useRealTimers())

/** Returns the seconds after which a timeout of 1 s expires, for a guest thread that gets `cpuShare` of a CPU. */
async function measureTimeoutSeconds(cpuShare: number, { isAsleep = false, initialCpuMs = 0 } = {}) {
  const shared = new Int32Array(Slot.returnedFalse)
  const startTime = performance.now()
  const getElapsedMs = () => performance.now() - startTime
  let timedOutAfterMs: number | undefined
  const watchdog = new Watchdog({
    shared,
    timeoutMs: 1000,
    readGuestCpuUsage: async () => ({ user: (initialCpuMs + getElapsedMs() * cpuShare) * 1000, system: 0 }),
    isWaitingForStore: () => false,
    onTick() {},
    onSlowCall() {},
    onTimeout: () => (timedOutAfterMs ??= getElapsedMs()),
  })
  onTestFinished(() => watchdog.stop())
  shared[Slot.step] = 1
  shared[Slot.asleep] = Number(isAsleep)
  while (timedOutAfterMs === undefined) await vi.advanceTimersByTimeAsync(100)
  return Math.round(timedOutAfterMs / 1000)
}

it('charges the CPU time of the guest, but not the time spent waiting for a CPU', async () => {
  expect([await measureTimeoutSeconds(1), await measureTimeoutSeconds(0.1)]).toEqual([1, 10])
})

it('does not charge CPU time that the thread used before the call', async () => {
  expect(await measureTimeoutSeconds(0.1, { initialCpuMs: 60_000 })).toBe(10)
})

it('charges the time for which the guest sleeps', async () => {
  expect(await measureTimeoutSeconds(0, { isAsleep: true })).toBe(1)
})

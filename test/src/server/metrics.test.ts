import hooks from 'node:perf_hooks'
import { expect, it, onTestFinished, vi } from 'vitest'
import { Metrics } from '../../../src/server/metrics.ts'
import { startLiveService } from '../../support/service.ts'

it('a second server shares the process metrics without starting another monitor, and counts only its own requests', async () => {
  const { app } = await startLiveService()
  const first = new Metrics(app)
  const monitor = vi.spyOn(hooks, 'monitorEventLoopDelay')
  onTestFinished(() => monitor.mockRestore())
  const second = new Metrics(app)
  expect(monitor).not.toHaveBeenCalled()
  first.countRequest('GET', '/only-first', 200, 1)
  const texts = [await first.render(), await second.render()]
  for (const text of texts) expect(text).toMatch(/^nodejs_eventloop_lag_p99_seconds /m)
  expect(texts.map((text) => text.includes('/only-first'))).toEqual([true, false])
})

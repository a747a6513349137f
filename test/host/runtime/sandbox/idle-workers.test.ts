import { expect, it, onTestFinished } from 'vitest'
import { acquireWorker, releaseWorker } from '../../../../host/runtime/sandbox/idle-workers.ts'
import { startProbe } from '../../../support/probe.ts'

it('reuses an idle worker once, and only for the same workerData', () => {
  const acquire = (keys: object) => acquireWorker('host/extensions/signed-doc/inspect/worker.js', { workerData: keys })
  const keys = { someone: '11'.repeat(32) }
  const idleWorker = acquire(keys)
  releaseWorker(idleWorker)
  const workers = [{ someone: '22'.repeat(32) }, { ...keys }, keys].map(acquire)
  onTestFinished(async () => void (await Promise.all(workers.map((worker) => worker.terminate()))))
  expect(workers.map((worker) => worker === idleWorker)).toEqual([false, true, false])
})

it('an app that reuses a worker sees no state of the previous app', async () => {
  const script = `{ init() { say(globalThis.secret ?? 'nothing'); globalThis.secret = 'something' } }`
  const first = await startProbe(script)
  await first.runtime.close()
  expect([first.getGuestLogs(), (await startProbe(script)).getGuestLogs()]).toEqual([['nothing'], ['nothing']])
})

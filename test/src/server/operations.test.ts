import { expect, it } from 'vitest'
import { Metrics } from '../../../src/server/metrics.ts'
import { createOperationRoutes } from '../../../src/server/operations.ts'
import { startLiveService, startWebhook } from '../../support/service.ts'
import { waitUntil } from '../../support/wait.ts'

it("includes the app's data in entries only if showsData is set", async () => {
  const { url } = await startWebhook()
  const { app, run } = await startLiveService(`onTimer() { throw new Error('no') }`, {
    retries: { attempts: 1 },
    sender: { allow: [url] },
  })
  await app.pause('held')
  await run(
    `timers.at('dies', 0, 'OWN'); timers.at('waits', 9e12, 'OWN'); post('held', '${url}/OWN', { context: 'OWN' })`,
  )
  await waitUntil(() => app.countDeadLetters())
  const shown = async (options) => {
    const route: any = createOperationRoutes(app, new Metrics(app), options).find(({ path }) => path === '/operations')
    return JSON.stringify(await route.handler()).split('OWN').length - 1
  }
  expect([await shown({ showsData: true }), await shown({})]).toEqual([4, 0])
})

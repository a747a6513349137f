import { expect, it } from 'vitest'
import { runHorae } from '../../../support/cli.ts'
import { createDeadlineSettings, createLiveDirectory, replayStore } from '../../../support/live-fund.ts'
import { writeFiles } from '../../../support/project.ts'
import { startServer } from '../../../support/serve.ts'
import { createSqliteStore } from '../../../support/stores.ts'
import { waitUntil } from '../../../support/wait.ts'

async function startFundServer() {
  const [store, fund] = [
    await createSqliteStore(),
    createLiveDirectory(createDeadlineSettings(Date.parse('2999-01-01'))),
  ]
  const runEventsCommand = (...args: string[]) => runHorae(['events', ...args, '--store', store, '--app', 'fund'])
  return { ...fund, store, runEventsCommand, server: await startServer(fund.directory, '--store', store) }
}

it("running a deadline's entry now does not decide it early, or lose it", async () => {
  const { server, runEventsCommand } = await startFundServer()
  const findDeadlineEntry = async () => (await server.get('/operations')).schedules.find(({ due }) => due > '2100')
  expect((await runEventsCommand('run', (await findDeadlineEntry()).tag)).status).toBe(0)
  await waitUntil(findDeadlineEntry)
  expect((await server.get('/deadlines')).deadlines).toMatchObject([{ digest: null }])
})

it('with its inbox paused, serve still starts and decide still ends, both report the pause, and no document is lost', async () => {
  const { server, runEventsCommand, directory, store, documents, configure } = await startFundServer()
  await server.stop()
  await runEventsCommand('pause', 'inbox')
  const proposal = documents.proposal('a')
  writeFiles(directory, { 'a.cbor': proposal.bytes, 'b.cbor': documents.action(proposal, 'final').bytes })
  const paused = await startServer(directory, '--store', store)
  expect((await paused.stop()).stderr).toContain('the tag "inbox" is paused')
  expect((await runHorae(['decide', directory, '--store', store])).stderr).toContain('the tag "inbox" is paused')

  await runEventsCommand('resume', 'inbox')
  configure(createDeadlineSettings(Date.now() + 5))
  const resumed = await startServer(directory, '--store', store)
  const { deadlines } = await waitUntil(async () => {
    const response = await resumed.get('/deadlines')
    return response.deadlines[0].digest && response
  })
  expect(deadlines[0].proposals).toMatchObject([{ status: 'final' }])
  expect((await replayStore(store)).deadlines).toEqual(deadlines)
})

import { expect, it, onTestFinished } from 'vitest'
import { toMilliseconds } from '../../../src/files/duration.ts'
import { startApp, startFund, TestDocuments, testIdentity } from '../../../src/testing.ts'
import { buildScriptedGuest } from '../../support/guests.ts'

async function startCounterApp(options = {}) {
  const source = `let count = 0
    const handlers = {
      init: () => cron.add({ when: '@hourly', tag: 'h' }, true),
      onCron() { if (new Date().getUTCHours() === 13) throw new Error('unlucky'); say(++count); return true },
    }`
  const app = await startApp(await buildScriptedGuest('counter', source), options)
  onTestFinished(() => app.close())
  return app
}

it('parses durations, and rejects ambiguous or negative ones', () => {
  expect(['30d', '1h 30m', '1.5s', '250ms', 7].map(toMilliseconds)).toEqual([2_592_000_000, 5_400_000, 1500, 250, 7])
  for (const bad of ['30', '1M', '-1d', '', '1 month', -1]) expect(() => toMilliseconds(bad)).toThrow('a duration is')
})

it('lists events and schedules, and rejects a time in the past', async () => {
  const app = await startCounterApp({ from: '2031-05-05T00:30:00Z' })
  await app.runUntil('2031-05-05T02:00:00Z')
  expect(app.events).toMatchObject([{ tag: 'h', name: '@hourly' }, { due: app.now().getTime() }])
  expect(await app.schedules()).toEqual([
    { tag: 'h', when: '@hourly', retrigger: true, due: new Date('2031-05-05T03:00:00Z') },
  ])
  await expect(app.runUntil('2031-05-05T01:00:00Z')).rejects.toThrow('is in the past')
})

it.each([
  [{}, ['1', '1', '1']],
  [{ freshInstances: false }, ['1', '2', '1']],
  [{ freshInstances: false, catchUp: 'all' }, ['1', '2', '1', '2', '3']],
  [{ freshInstances: true }, ['1', '1', '1']],
])('restarts after downtime with %j', async (options, messages) => {
  const app = await startCounterApp(options)
  await app.advance('2h')
  await app.restart({ downtime: '3h 30m' })
  expect(app.messages).toEqual(messages)
})

it('hides variables set by init, an earlier event of the batch or an earlier request', async () => {
  const source = `const calls = []
    const record = (name) => void say(calls.push(name))
    const handlers = {
      init() { record('init'); for (const name of ['a', 'b']) timers.at(name, Date.now() + 1000, ''); return true },
      onTimer: () => record('timer'),
      reply: () => record('request'),
    }`
  const app = await startApp(await buildScriptedGuest('variables', source, { world: 'service' }))
  onTestFinished(() => app.close())
  await app.advance('1s')
  await Promise.all([app.fetch('/a'), app.fetch('/b')])
  expect(app.messages).toEqual(Array(5).fill('1'))
})

it("throws the guest's error for a dead letter, unless allowDeadLetters is set", async () => {
  await expect((await startCounterApp()).advance('14h')).rejects.toThrow(
    /"h" of 2030-01-01T13:00:00.000Z failed: .*unlucky/,
  )
  const app = await startCounterApp({ allowDeadLetters: true })
  await app.advance('14h')
  expect(await app.deadLetters()).toHaveLength(1)
  await app.retry()
  expect(await app.deadLetters()).toEqual([])
})

it('builds documents that the fund app accepts, in creation order', async () => {
  const fund = await startFund({
    moderators: [testIdentity('mod').shortId],
    deadlines: [{ name: 'end', at: '2030-01-02T00:00:00Z' }],
  })
  onTestFinished(() => fund.close())
  const documents = new TestDocuments(fund)
  const [first, spam] = [documents.proposal('a'), documents.proposal('b')]
  const second = documents.revise(first, { title: 'Better' })
  const comment = documents.comment('c', second)
  const actions = [documents.action(second, 'draft'), documents.action(second, 'final')]
  const moderation = [documents.moderation('mod', spam, 'hide'), documents.moderation('mod', comment, 'hide')]
  const verdicts = await fund.submit([...documents.setup, first, spam, second, comment, ...actions, ...moderation])
  expect(verdicts.filter(({ status }) => status !== 'accepted')).toEqual([])
  await fund.restart({ downtime: '3d' })
  await fund.submit(documents.action(second, 'draft', { at: '2030-01-01T12:00:00Z' }))
  expect((await fund.decisions())[0]!.proposals).toMatchObject([
    { title: 'Better', status: 'final' },
    { status: 'hidden' },
  ])
})

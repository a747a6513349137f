import { describe, expect, it, onTestFinished } from 'vitest'
import { FundBuilder } from '../../examples/fund/fund-builder.ts'
import { PITCHES } from '../../examples/fund/pitches.ts'
import { member } from '../../examples/fund/publish.ts'
import { openRuntime } from '../../host/extensions/index.ts'
import { createDocumentStore, createSignedDocExtension, toRawDocument } from '../../host/extensions/signed-doc/index.ts'
import { resolvePackagePath } from '../../host/package-path.ts'
import { VirtualClock } from '../../host/runtime/clock.ts'
import { Field } from '../../src/files/field.ts'
import { parseSettings } from '../../src/fund/directory/settings.ts'
import { createGate, getScheduledTags, LONG_EVENT_TIMEOUT, waitForAssertion } from '../support/events.ts'
import { parseTime, startProbe } from '../support/probe.ts'

const MINUTELY = `init() { cron.add({ when: '* * * * *', tag: 'a' }, true) }`

describe('components of one app', () => {
  it("receive each event in order, and see each other's writes", async () => {
    const probe = await startProbe({
      probe: `{ ${MINUTELY}, onCron() { put('n', (get('n') ?? 0) + 1); say('first') } }`,
      second: `{ init() { say(cron.ls('a').length) }, onCron() { say('second ' + get('n')) } }`,
    })
    await probe.runtime.advanceTo(parseTime('10:02:00'))
    expect(probe.getGuestLogs()).toEqual(['1', 'first', 'second 1', 'first', 'second 2'])
  })

  it.each(['probe', 'second'])(
    'remove an entry if one returns false (%s), and all still receive that event',
    async (stoppingComponent) => {
      const createScript = (name) =>
        `{ ${MINUTELY}, onCron() { say('${name}'); return ${name !== stoppingComponent} } }`
      const probe = await startProbe({ probe: createScript('probe'), second: createScript('second') })
      await probe.runtime.advanceTo(parseTime('10:05:00'))
      expect(probe.getGuestLogs()).toEqual(['probe', 'second'])
      expect(await getScheduledTags(probe)).toEqual([])
    },
  )

  it('are all rolled back if one fails, and the dead letter names it', async () => {
    const probe = await startProbe({
      probe: `{ ${MINUTELY}, onCron() {
        say(state.used ?? 'fresh'); state.used = 'used'; put('n', 1); cron.delay(0n, 'leaked'); return false } }`,
      second: `{ onCron() { throw new Error('no') } }`,
    })
    await probe.runtime.advanceTo(parseTime('10:01:30'))
    expect(probe.getGuestLogs()).toEqual(['fresh', 'fresh', 'fresh'])
    expect(await probe.value('n')).toBeUndefined()
    expect(await getScheduledTags(probe)).toEqual(['a'])
    expect(await probe.app.deadLetters()).toMatchObject([{ message: expect.stringMatching(/second\.wasm: .*no/) }])
  })
})

describe('apps in one host', () => {
  /** Runs the same handlers as the apps `app` and `other`. In a handler, `getAppNagetAppName()` returns the app's name. */
  async function startTwoApps(handlers: string, options: any = {}) {
    const hostFunctions = { getAppName: (_, { app }) => app, ...options.hostFunctions }
    const probe = await startProbe(`((getAppName) => ({ ${handlers} }))(() => callHost('getAppName'))`, {
      ...options,
      hostFunctions,
    })
    const other = await probe.runtime.load({ name: 'other', components: probe.components, limits: options.limits })
    await other.start()
    const countEvents = (name: string) => probe.events.filter(({ app }) => app === name).length
    return { ...probe, other, countEvents }
  }

  it('share no schedules, keys or memory, and run in order of due time', async () => {
    const probe = await startTwoApps(`${MINUTELY}, onCron(e) {
      put('n', (get('n') ?? 0) + 1); state.n = (state.n ?? 0) + 1
      say([getAppName(), get('n'), state.n, cron.ls(undefined).length].join(' '))
      if (getAppName() === 'app' && state.n === 2) cron.rm(e) }`)
    await probe.runtime.advanceTo(parseTime('10:03:00'))
    expect(probe.getTimedLogs().map((line) => line.slice(0, 8))).toEqual(
      [1, 1, 2, 2, 3].map((minute) => `10:0${minute}:00`),
    )
    expect(probe.getGuestLogs().sort()).toEqual(['app 1 1 1', 'app 2 2 1', 'other 1 1 1', 'other 2 2 1', 'other 3 3 1'])
  })

  it('have separate dead letters', async () => {
    const probe = await startTwoApps(`${MINUTELY}, onCron() { if (getAppName() === 'app') throw new Error('no') }`)
    await probe.runtime.advanceTo(parseTime('10:02:30'))
    const deadLetters = await probe.app.deadLetters()
    expect([deadLetters.length, probe.countEvents('app'), probe.countEvents('other')]).toEqual([2, 0, 2])
    expect(await probe.other.deadLetters()).toEqual([])
    expect(await probe.other.retry(deadLetters[0]!.id)).toBe(false)
  })

  it('stop independently', async () => {
    const probe = await startTwoApps(`${MINUTELY}, onCron() { if (getAppName() === 'app') done(4) }`)
    await probe.runtime.advanceTo(parseTime('10:03:00'))
    expect([await probe.app.stopped, probe.countEvents('app'), probe.countEvents('other')]).toEqual([4, 1, 3])
  })

  it('do not wait for each other on the same tag', async () => {
    const slow = createGate()
    const probe = await startTwoApps(
      `init() { cron.delay(0n, 'a') }, onCron() { if (getAppName() === 'app') callHost('slow') }`,
      {
        real: true,
        limits: LONG_EVENT_TIMEOUT,
        hostFunctions: { slow: slow.pass },
      },
    )
    onTestFinished(slow.open)
    await slow.waitForArrival()
    await waitForAssertion(() => expect([probe.countEvents('app'), probe.countEvents('other')]).toEqual([0, 1]))
  })
})

describe('the fund app', () => {
  const START = Date.parse('2025-03-03T09:00:00Z')
  const HOUR = 3_600_000
  const DEADLINE = START + 25 * HOUR

  const builder = new FundBuilder('Live', START)
  const category = builder.category('category', 'Tools')
  const proposal = builder.propose('p', member('author'), category, PITCHES.wallet)
  builder.act('final', proposal, 'final')
  const timelyFiles = [...builder.files]
  // This document is dated before the deadline, so only its arrival time excludes it.
  const late = builder.act('hide', proposal, 'hide')

  /**
   * Runs a fund until an hour after its deadline. The host's `decide` import throws while `failure.isEnabled` is true.
   */
  async function runPastDeadline(failure: { isEnabled: boolean }) {
    const deadlines = [{ name: 'close', at: new Date(DEADLINE).toISOString() }]
    const { rules } = parseSettings(Field.json('live', { admins: [builder.admin.shortId], deadlines }, 'fund.json'))
    const extension = createSignedDocExtension({ keys: rules.keys })
    const api: any = extension.imports!['hermes:signed-doc/api']
    const { decide } = api
    api.decide = (...args) => (failure.isEnabled ? Promise.reject(new Error('out of order')) : decide(...args))
    const records: any[] = []
    const clock = new VirtualClock(DEADLINE - HOUR)
    const runtime = await openRuntime({ clock, extensions: [extension], onLog: (record) => records.push(record) })
    onTestFinished(() => runtime.close())
    const app = await runtime.load({
      name: 'fund',
      components: [resolvePackagePath('dist/fund.wasm')],
      retries: { attempts: 3 },
    })
    const documents = createDocumentStore(app)
    await documents.configure(rules)
    await app.start()
    await documents.receive(timelyFiles.map(({ bytes }) => ({ rawDocument: toRawDocument(bytes) })))
    await runtime.advanceTo(DEADLINE + 60_000)
    await documents.receive([{ rawDocument: toRawDocument(late.bytes) }])
    await runtime.advanceTo(DEADLINE + HOUR)
    return { runtime, app, documents, errors: records.filter(({ level }) => level === 'error') }
  }

  it('logs an error when a deadline event becomes a dead letter, and decides correctly after a retry', async () => {
    const [expected] = await (await runPastDeadline({ isEnabled: false })).documents.readDecisions()
    expect(expected!.outcomes).toMatchObject([{ id: proposal.id, status: 'final' }])

    const failure = { isEnabled: true }
    const { runtime, app, documents, errors } = await runPastDeadline(failure)
    const tag = expect.stringMatching(/^deadline\/2025-03-04T10:00:00/)
    expect(errors).toMatchObject([{ tag, msg: expect.stringMatching(/^dead letter .*out of order/) }])
    expect(await documents.readDecisions()).toEqual([])
    expect(await documents.readVerdicts([late.cid])).toMatchObject([{ status: 'accepted' }])

    failure.isEnabled = false
    expect(await app.retry(errors[0].fields.deadLetter)).toBe(true)
    await runtime.advanceTo(DEADLINE + HOUR)
    expect(await documents.readDecisions()).toEqual([expected])
    expect(await app.deadLetters()).toEqual([])
  })
})

import { copyFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it, onTestFinished } from 'vitest'
import { openRuntime } from '../../host/extensions/index.ts'
import { VirtualClock } from '../../host/runtime/clock.ts'
import { runHorae } from '../support/cli.ts'
import { buildFaultyGuest, createStoreWithEvents } from '../support/events.ts'
import { buildInitOnlyGuest } from '../support/guests.ts'
import { parseTime, startProbe } from '../support/probe.ts'
import { STORES } from '../support/stores.ts'
import { createTempDirectory } from '../support/temp-directory.ts'

describe.each(STORES)('on %s', (_, createStore) => {
  it('an event that no component handles is a dead letter, which a later build can run', async () => {
    const store = await createStore()
    await (await startProbe(`{ init() { cron.delay(ms(1000), 'invoice') } }`, { store })).runtime.close()
    const errors: string[] = []
    const runtime = await openRuntime({
      store,
      clock: new VirtualClock(parseTime('10:00:00')),
      onLog: ({ msg }) => errors.push(msg),
    })
    onTestFinished(() => runtime.close())
    const app = await runtime.load({ name: 'app', components: [await buildInitOnlyGuest('init-only', true)] })
    await app.start()
    await runtime.advanceTo(parseTime('10:01:00'))
    const message = 'no component of the app handles onCron of hermes:cron/event'
    const deadLetters = await app.deadLetters()
    expect(deadLetters).toMatchObject([{ tag: 'invoice', attempts: 1, message }])
    expect(errors).toEqual([`dead letter ${deadLetters[0]!.id}: ${message}`])
    await runtime.close()

    const fixed = await startProbe('{ onCron({ tag }) { say(tag) } }', { store, from: parseTime('10:01:00') })
    await fixed.app.retry(deadLetters[0]!.id)
    await fixed.runtime.advanceTo(parseTime('10:02:00'))
    expect(fixed.getGuestLogs()).toEqual(['invoice'])
  })
})

it('an afterCommit action that throws or rejects is logged, and the others still run', async () => {
  const sent: string[] = []
  const actions = {
    throws() {
      throw new Error('bad address')
    },
    rejects: () => Promise.reject(new Error('no response')),
  }
  const probe = await startProbe(
    `{ init() { for (const tag of ['throws', 'a', 'rejects', 'b']) cron.delay(0n, tag); cron.delay(ms(9000), 'c') },
      onCron({ tag }) { callHost('send', tag) } }`,
    { hostFunctions: { send: (tag, { afterCommit }) => afterCommit(actions[tag] ?? (() => sent.push(tag))) } },
  )
  await probe.runtime.advanceTo(parseTime('10:01:00'))
  expect([sent, probe.events.length]).toEqual([['a', 'b', 'c'], 5])
  expect(probe.getHostLogs()).toEqual(
    ['bad address', 'no response'].map((cause) => expect.stringContaining(`the commit stands: ${cause}`)),
  )
})

it('horae run rejects a default name that is new to a store with another app, and --name resumes that app', async () => {
  const store = await createStoreWithEvents(['good'])
  const renamed = join(createTempDirectory(), 'unruly-1.1.wasm')
  copyFileSync(await buildFaultyGuest(), renamed)
  const run = (...flags: string[]) =>
    runHorae([
      'run',
      renamed,
      '--store',
      store,
      '--from',
      '2025-01-15T10:00:00Z',
      '--until',
      '2025-01-15T11:00:00Z',
      ...flags,
    ])
  expect(await run()).toEqual({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(/"unruly-1\.1" is new to this store, which has "unruly"\. Set --name/),
  })
  // The rejected run must not have created the app.
  expect((await run()).status).toBe(2)
  expect(await run('--name', 'unruly')).toEqual({ status: 0, stdout: expect.stringContaining('end good'), stderr: '' })
})

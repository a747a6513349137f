// Commands that would lose data, or mix the data of two apps, are rejected before they write.
import { describe, expect, it, onTestFinished } from 'vitest'
import { Committer } from '../../../host/runtime/transaction/committer.ts'
import { openStore } from '../../../host/store/index.ts'
import { startApp } from '../../../src/testing.ts'
import { runHorae } from '../../support/cli.ts'
import { buildFaultyGuest, createStorePath, createStoreWithEvents } from '../../support/events.ts'
import { buildScriptedGuest } from '../../support/guests.ts'
import { createLiveDirectory } from '../../support/live-fund.ts'
import { parseTime, startProbe } from '../../support/probe.ts'
import { STORES } from '../../support/stores.ts'

const DAY = 86_400_000
const INVOICE = `{ init() { cron.delay(ms(${30 * DAY}), 'invoice') } }`

async function withStoredApp(location: string, work: (app: any) => Promise<unknown>) {
  const store = await openStore(location)
  return work(await store.openApp('unruly')).finally(() => store.close())
}

const readVersion = (store: string) => withStoredApp(store, async ({ state }) => state.version)

/** Simulates a store from a release that did not record the clock type. */
const deleteClockRecord = (store: string) =>
  withStoredApp(store, (app) => new Committer(app).transact(async ({ overlay }) => overlay.set('c', undefined)))

async function runVirtual(store: string, ...flags: string[]) {
  const [from, until] = [0, 60 * DAY].map((offset) => new Date(Date.now() + offset).toISOString())
  return runHorae(['run', await buildFaultyGuest(), '--store', store, '--from', from!, '--until', until!, ...flags])
}

describe.each(STORES)('a virtual clock on %s', (_, newStore) => {
  it.each([true, false])('is rejected for a live app (clock recorded: %s)', async (isRecorded) => {
    const store = await newStore()
    await (await startProbe(INVOICE, { store, name: 'unruly', real: 'store' })).runtime.close()
    if (!isRecorded) await deleteClockRecord(store)
    const version = await readVersion(store)
    expect(await runVirtual(store)).toMatchObject({ status: 2, stderr: expect.stringContaining('on the real clock') })
    await expect(startApp(await buildFaultyGuest(), { store })).rejects.toThrow('on the real clock')
    await expect(startProbe('{}', { store, name: 'unruly' })).rejects.toThrow('on the real clock')
    expect(await readVersion(store)).toBe(version)

    expect((await runVirtual(store, '--name', 'other')).status).toBe(0)
    expect((await runVirtual(store, '--force-virtual-clock')).stdout).toContain('end invoice')
    expect((await runVirtual(store)).status).toBe(isRecorded ? 2 : 0)
  })

  it('continues an app that has only run on a virtual clock, near the real time', async () => {
    const store = await newStore()
    await (await startProbe(INVOICE, { store, name: 'unruly', from: Date.now() })).runtime.close()
    expect(await runVirtual(store)).toMatchObject({ status: 0, stdout: expect.stringContaining('end invoice') })
  })
})

it('the test kit rejects a default name that is new to a store with another app', async () => {
  const [store, component] = [createStorePath(), await buildFaultyGuest()]
  await (await startApp(component, { store, name: 'shop' })).close()
  await expect(startApp(component, { store })).rejects.toThrow('"unruly" is new to this store, which has "shop"')
  await (await startApp(component, { store, name: 'unruly' })).close()
})

it.each(['retry', 'discard'])('events %s --all needs --app if several apps have dead letters', async (verb) => {
  const store = await createStoreWithEvents([])
  for (const name of ['newsletter', 'payments']) {
    const script = `{ init() { cron.delay(0n, 'job') }, onCron() { throw new Error('failed') } }`
    const { runtime } = await startProbe(script, { store, name })
    await runtime.advanceTo(parseTime('10:01:00'))
    await runtime.close()
  }
  const runCommand = (...args: string[]) => runHorae(['events', ...args, '--store', store])
  const listOwners = async () => JSON.parse((await runCommand('ls', '--json')).stdout).deadLetters.map(({ app }) => app)
  expect(await runCommand(verb, '--all')).toMatchObject({ status: 2, stderr: expect.stringContaining('--app') })
  expect(await listOwners()).toEqual(['newsletter', 'payments'])
  expect((await runCommand(verb, '--all', '--app', 'newsletter')).status).toBe(0)
  expect(await listOwners()).toEqual(['payments'])
  expect((await runCommand(verb, '--all')).status).toBe(0)
  expect(await listOwners()).toEqual([])
})

it('events retry rejects an update that a newer value has superseded, unless forced', async () => {
  const source = `const handlers = {
    init() {
      for (const key of ['superseded', 'blocked']) {
        kv.kvSubscribe(key)
        for (const val of ['old', 'new']) kv.kvSet(key, { tag: 'kv-string', val })
      }
      return true
    },
    kvUpdate(key, { val }) { if (key === 'blocked' || val === 'old') throw new Error('failed') },
  }`
  const store = createStorePath()
  const app = await startApp(await buildScriptedGuest('prices', source, { world: 'all' }), {
    store,
    allowDeadLetters: true,
  })
  onTestFinished(() => app.close())
  const retryAll = (...flags: string[]) => runHorae(['events', 'retry', '--all', '--store', store, ...flags])
  expect(await app.deadLetters()).toHaveLength(3)
  expect(await retryAll()).toMatchObject({ status: 1, stderr: expect.stringMatching(/key "superseded".*--force/) })
  expect(await app.deadLetters()).toMatchObject([{ tag: 'superseded' }])
  expect([(await retryAll('--force')).status, await app.deadLetters()]).toEqual([0, []])
})

it('decide rejects a store in which another app named "fund" has run on the real clock', async () => {
  const store = createStorePath()
  await (await startProbe(INVOICE, { store, name: 'fund', real: 'store' })).runtime.close()
  expect(await runHorae(['decide', createLiveDirectory().directory, '--store', store])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('on the real clock'),
  })
  expect((await runHorae(['cron', 'ls', '--store', store])).stdout).toContain('invoice')
})

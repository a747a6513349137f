import { describe, expect, it, onTestFinished } from 'vitest'
import { QueueAdmin } from '../../../host/runtime/queue-admin.ts'
import { Committer } from '../../../host/runtime/transaction/committer.ts'
import { openStore } from '../../../host/store/open.ts'
import { runHorae } from '../../support/cli.ts'
import { LONG_EVENT_TIMEOUT } from '../../support/events.ts'
import { startProbe } from '../../support/probe.ts'
import { STORES } from '../../support/stores.ts'
import { waitUntil } from '../../support/wait.ts'

describe.each(STORES)('while a host runs on %s', (_, newStore) => {
  it('cron ls and cron rm list and remove its entries', async () => {
    const store = await newStore()
    const script = `{ init() { cron.add({ when: '0 0 1 1 *', tag: 'a\\x1b' }, true); cron.add({ when: '0 0 2 1 *', tag: 'b' }, false); cron.delay(ms(1e9), 'b') } }`
    const { app } = await startProbe(script, { store, real: 'store' })
    await startProbe(script, { store, real: 'store', name: 'twin' })
    const run = (...args: string[]) => runHorae(['cron', ...args, '--store', store])
    expect((await run('ls')).stdout).toMatch(/^APP .*\n(.*\n)*app +a\\u001b +0 0 1 1 \* +repeat +\d{4}-01-01T00:00:00/)
    const dues = JSON.parse((await run('ls', '--json')).stdout).entries.map(({ due }) => due)
    expect(dues).toEqual(dues.toSorted())
    expect(await run('rm', 'b')).toMatchObject({ status: 2, stderr: expect.stringContaining('choose one with --app') })
    expect((await run('rm', 'b', '0 0 2 1 *', '--app', 'app')).stdout).toBe('Removed 1 entry.\n')
    expect((await run('rm', 'b', '0 0 2 1 *', '--app', 'app')).status).toBe(1)
    expect(JSON.parse((await run('ls', '--app', 'app', '--tag', 'b', '--json')).stdout).entries).toMatchObject([
      { kind: 'delay' },
    ])
    expect(await app.scheduled()).toHaveLength(2)
  })

  it('an operator removes a tag that the host is busy with, even if every read is slow', async () => {
    const location = await newStore()
    const probe = await startProbe(
      `{ init() { for (let n = 0; n < 50; n++) cron.delay(0n, 'busy') }, onCron() { spin(5); cron.delay(0n, 'busy') } }`,
      { store: location, real: 'store', limits: LONG_EVENT_TIMEOUT },
    )
    const store = await openStore(location)
    onTestFinished(() => store.close())
    const app = await store.openApp('app')
    const scan = app.scan.bind(app)
    // Each read is stale before it returns, unless the commit lock blocks the host.
    app.scan = async (...args) => {
      const [rows, before, startTime] = [await scan(...args), probe.events.length, performance.now()]
      await waitUntil(() => probe.events.length > before || performance.now() - startTime > 500)
      return rows
    }
    expect(await new QueueAdmin(new Committer(app)).remove('cron', 'busy')).toBe(50)
    await probe.app.stop()
    expect(await probe.app.scheduled()).toEqual([])
  })

  it('events ls shows a dead letter, and events retry has the host run it again', async () => {
    const store = await newStore()
    let isRepaired = false
    const { app, value } = await startProbe(
      `{ init() { cron.delay(0n, 'job') }, onCron() { if (!callHost('isRepaired')) throw new Error('not yet'); put('ran', true) } }`,
      { store, real: 'store', hostFunctions: { isRepaired: () => isRepaired } },
    )
    const { id } = await waitUntil(async () => (await app.deadLetters())[0]!)
    const run = (...args: string[]) => runHorae(['events', ...args, '--store', store])
    expect((await run('ls')).stdout).toMatch(new RegExp(`${id} .*tag job.*\n.*not yet.*\n +at `))
    expect((await run('retry', 'nothing')).status).toBe(1)
    isRepaired = true
    expect(JSON.parse((await run('retry', id, '--json')).stdout)).toEqual({ retried: [id] })
    await waitUntil(() => value('ran'))
    expect(JSON.parse((await run('ls', '--json')).stdout)).toEqual({ deadLetters: [], late: [] })
  })
})

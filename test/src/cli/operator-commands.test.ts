import { describe, expect, it } from 'vitest'
import { readKey } from '../../../host/extensions/kv-store/index.ts'
import { runHorae } from '../../support/cli.ts'
import { LONG_EVENT_TIMEOUT } from '../../support/events.ts'
import { startLiveService, startWebhook } from '../../support/service.ts'
import { STORES } from '../../support/stores.ts'
import { waitUntil } from '../../support/wait.ts'

const FAR_FUTURE = Date.UTC(2200, 0, 1)
const HANDLERS = `onTimer({ name, data }) { if (data === 'fail') throw new Error('no'); say('fired ' + name) }`

describe.each(STORES)('while an app runs on %s', (_, newStore) => {
  async function startService(options = {}) {
    const store = await newStore()
    const command = (...args: string[]) => runHorae([...args, '--store', store])
    const json = async (...args: string[]) => JSON.parse((await command(...args, '--json')).stdout)
    return { ...(await startLiveService(HANDLERS, { store, ...options })), command, json, store }
  }

  it('kv lists and reads its keys, as text', async () => {
    const { run, command, json } = await startService()
    await run(`put('b/\\x1b', 'one\\n\\x1b[2J'); put('b/' + 'x'.repeat(300), 1)
      kv.kvSet('a', { tag: 'kv-bstr', val: bytes('hi') }); kv.kvSet('c', { tag: 'kv-u64', val: 2n ** 64n - 1n })`)
    expect((await command('kv', 'ls', 'b/')).stdout).toBe(
      `APP      KEY\nservice  b/\\u001b\nservice  b/${'x'.repeat(300)}\n`,
    )
    expect((await json('kv', 'ls')).keys).toHaveLength(4)
    expect((await command('kv', 'get', 'b/\x1b')).stdout).toBe('one\n\x1b[2J')
    expect((await command('kv', 'get', 'a')).stdout).toBe('hi')
    expect(await json('kv', 'get', 'c')).toEqual({
      app: 'service',
      key: 'c',
      type: 'kv-u64',
      value: '18446744073709551615',
    })
    expect(await command('kv', 'get', 'none')).toMatchObject({ status: 1, stdout: '' })
  })

  it('timers ls and outbox ls list entries, and events run makes each due immediately', async () => {
    const hook = await startWebhook((_, response) =>
      response.writeHead(hook.calls.length > 1 ? 200 : 429, { 'retry-after': 3600 }).end(),
    )
    const { run, command, json, getGuestLogs: said, app } = await startService({ sender: { allow: [hook.url] } })
    await run(`timers.at('t', ${FAR_FUTURE}, 'data'); timers.every('year', '@yearly', 'Asia/Tokyo', '')
      post('t', '${hook.url}/p?SECRET', { headers: [['a', 'SECRET']] })`)
    await waitUntil(async () => (await app.scheduled({ extension: 'outbox' }))[0]!.retryAt)
    expect((await command('timers', 'ls', 't')).stdout).toMatch(
      /^APP .*\nservice +t +2200-01-01T00:00:00.000Z +once +data\n$/,
    )
    expect((await command('outbox', 'ls')).stdout).toMatch(/\nservice +t +\S+ +POST \S+\/p +1 +\d{4}\S+ +status 429\n$/)
    expect(JSON.stringify([await json('outbox', 'ls'), await json('events', 'ls')])).not.toContain('SECRET')

    const yearly = (await json('timers', 'ls', 'year')).timers
    expect(await command('events', 'run', 't')).toMatchObject({ status: 2, stderr: expect.stringContaining('--of') })
    expect((await command('events', 'run', 'none')).status).toBe(1)
    expect((await command('events', 'run', 't', '--of', 'timer')).stderr).toContain(
      'outbox and timers, and not "timer"',
    )
    for (const [index, args] of [['t', '--of', 'outbox'], ['t'], ['year']].entries()) {
      expect((await command('events', 'run', ...args)).status).toBe(0)
      await waitUntil(async () => said().length > index && (await app.scheduled({ dueBy: app.now() })).length === 0)
    }
    expect([said(), (await json('timers', 'ls')).timers]).toEqual([['t 200 ', 'fired t', 'fired year'], yearly])
  })

  it('a tag stays paused across a restart while other tags run, and resumes in order', async () => {
    const hook = await startWebhook()
    const sender = { allow: [hook.url] }
    const first = await startService({ sender })
    const { command, json, store } = first
    expect(await command('events', 'pause', 'p')).toMatchObject({ status: 1, stderr: expect.stringContaining('--app') })
    await first.run(`timers.at('p', ${FAR_FUTURE}, '')`)
    expect(await json('events', 'pause', 'p')).toMatchObject({ paused: true, waiting: 1 })
    await first.runtime.close()

    const { run, getGuestLogs: said } = await startLiveService(HANDLERS, { store, sender })
    await run(
      `timers.at('p', 0, ''); post('p', '${hook.url}/1'); post('p', '${hook.url}/2'); post('other', '${hook.url}/0')`,
    )
    await waitUntil(() => said().length > 0)
    expect((await command('events', 'ls')).stdout).toMatch(/Paused tags.*\n.*\n +service +p\n/)
    expect((await command('events', 'run', 'p', '--of', 'timers')).stderr).toContain('resume it first')
    expect(said()).toEqual(['other 200 '])
    expect((await command('events', 'resume', 'p')).status).toBe(0)
    await waitUntil(() => said().length === 4)
    expect(hook.calls.map(({ path }) => path)).toEqual(['/0', '/1', '/2'])
    expect((await command('events', 'resume', 'p')).status).toBe(1)
  })

  it('an event that is running when its tag is paused is rolled back, and stays queued', async () => {
    const handlers = `onTimer() { post('t', ''); say('ran ' + count('n')) }`
    const send = async () => String(await first.app.pause('p'))
    const extensions = [{ name: 'outbox', imports: { 'horae:outbox/api': { send } } }]
    const first = await startLiveService(handlers, { store: await newStore(), extensions, limits: LONG_EVENT_TIMEOUT })
    await first.run(`timers.at('p', 0, '')`)
    await waitUntil(() => first.getGuestLogs().includes('ran 1'))
    await first.app.stop()
    expect([await readKey(first.app, 'n'), await first.app.scheduled()]).toMatchObject([undefined, [{ tag: 'p' }]])
  })

  it("events ls shows a dead letter's data, and events discard deletes it and frees its entry quota", async () => {
    const { run, app, command, json } = await startService({ retries: { attempts: 1 }, limits: { entries: 1 } })
    await run(`timers.at('t', 0, 'fail')`)
    const { id } = await waitUntil(async () => (await app.deadLetters())[0]!)
    expect((await command('events', 'ls')).stdout).toContain('data: {"data":"fail","at":0}')
    expect((await command('events', 'discard')).status).toBe(2)
    expect(await json('events', 'discard', id)).toEqual({ discarded: [id] })
    expect([(await command('events', 'discard', id)).status, await app.deadLetters()]).toEqual([1, []])
    await waitUntil(
      async () => (await run(`return getRejection(() => timers.at('next', ${FAR_FUTURE}, ''))`)) === 'taken',
    )
  })
})

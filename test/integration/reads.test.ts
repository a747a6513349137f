import { describe, expect, it } from 'vitest'
import { createCronExtension } from '../../host/extensions/cron/index.ts'
import { parseTime, startProbe } from '../support/probe.ts'
import { ALL_STORES } from '../support/stores.ts'

const PROBE = { name: 'probe' }
const MIB = 2 ** 20

describe.each(ALL_STORES)('on %s', (_, createStore) => {
  it('an event fails if it reads too much, in one read or in several, and each event has the whole limit', async () => {
    const probe = await startProbe(
      `{ init() {
          for (let n = 0; n < 900; n++) cron.delay(ms(1e9), 'far')
          for (let n = 0; n < 12; n++) put('key' + n, 'x'.repeat(10000))
          for (const tag of ['list', 'get 0 12', 'get 0 6', 'get 6 12']) cron.delay(0n, tag) },
        onCron({ tag }) {
          const [verb, from, to] = tag.split(' ')
          if (verb === 'list') cron.ls('far')
          else for (let n = Number(from); n < to; n++) get('key' + n) } }`,
      { store: await createStore(), limits: { readBytes: 100_000 } },
    )
    await probe.runtime.advanceTo(parseTime('10:01:00'))
    const message = 'one event may read at most 100000 bytes'
    expect(await probe.app.deadLetters()).toMatchObject(['list', 'get 0 12'].map((tag) => ({ tag, message })))
    expect(probe.events.map(({ tag }) => tag)).toEqual(['get 0 6', 'get 6 12'])
  })

  it('entries that are too large to plan together run in order, and can be listed', async () => {
    const probe = await startProbe(`{ onCron({ when }) { say(when) } }`, { store: await createStore() })
    const data: any = 'x'.repeat(5 * MIB)
    await probe.app.transact(createCronExtension(), async ({ schedule, now }) => {
      for (let n = 0; n < 7; n++) schedule.add({ tag: `t${n % 4}`, name: String(n), due: now() + n, data })
    })
    expect((await probe.app.scheduled()).map(({ name }) => name).join('')).toBe('0123456')
    await probe.runtime.advanceTo(parseTime('10:01:00'))
    expect(probe.getTimedLogs()).toEqual(['10:00:00 0', ...[1, 2, 3, 4, 5, 6].map((n) => `10:00:00.00${n} ${n}`)])
  })
})

it('rejects a value that is too large for the database drivers to read', async () => {
  const { app } = await startProbe('{}')
  await expect(
    app.transact(PROBE, async ({ data }) => data.putBlob('huge', new Uint8Array(256 * MIB))),
  ).rejects.toThrow('the value for "huge" has 268435456 bytes; the limit is 267386880')
})

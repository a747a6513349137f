import { describe, expect, it } from 'vitest'
import { getScheduledTags } from '../support/events.ts'
import { parseTime, startProbe } from '../support/probe.ts'

describe('entries', () => {
  it('are rejected past the limit, until one is removed', async () => {
    const probe = await startProbe(
      `{ init() {
        const entry = { when: '@daily', tag: 'a' }
        say([cron.add(entry, true), cron.delay(ms(1000), 'b'), cron.delay(0n, 'c'), cron.add({ ...entry, tag: 'd' }, true)])
        say([cron.add(entry, false), cron.rm(entry), cron.delay(ms(2000), 'e')]) } }`,
      { limits: { entries: 2 } },
    )
    expect(probe.getGuestLogs()).toEqual(['true,true,false,false', 'true,true,true'])
    expect(probe.getHostLogs()).toEqual(Array(2).fill(expect.stringContaining('2 entries')))
    expect(await getScheduledTags(probe)).toEqual(['b', 'e'])
  })

  it('are counted across the events of a batch', async () => {
    const probe = await startProbe(
      `{ init() { for (const tag of 'abc') cron.delay(0n, tag) },
        onCron() { let added = 0; while (cron.delay(ms(3600000), 'later')) added++; say(added) } }`,
      { limits: { entries: 10 } },
    )
    await probe.runtime.advanceTo(parseTime('10:01:00'))
    expect(probe.getGuestLogs()).toEqual(['8', '1', '1'])
    expect(await getScheduledTags(probe)).toHaveLength(10)
  })

  it('include dead letters', async () => {
    const probe = await startProbe(
      `{ init() { cron.delay(0n, 'bad'); cron.delay(ms(5000), 'a') },
        onCron(e) { if (e.tag === 'bad') throw new Error('no'); say([1, 2].map(() => cron.delay(ms(3600000), 'b'))) } }`,
      { limits: { entries: 2 } },
    )
    await probe.runtime.advanceTo(parseTime('10:01:00'))
    expect(probe.getGuestLogs()).toEqual(['true,false'])
  })
})

it('measures a tag in bytes', async () => {
  const probe = await startProbe(`{ init() {
    for (const tag of ['x'.repeat(1024), 'x'.repeat(1025), 'é'.repeat(513)])
      say([cron.delay(0n, tag), cron.add({ when: '@daily', tag }, true)]) } }`)
  expect(probe.getGuestLogs()).toEqual(['true,true', 'false,false', 'false,false'])
  expect(probe.getHostLogs().at(-1)).toMatch(/has 1026 bytes; the limit is 1024/)
})

it.each([
  [{ logRecordsPerEvent: 3 }, '3 records'],
  [{ logBytesPerEvent: 35 }, '35 bytes'],
])("drops the rest of an event's log past %j, and keeps its effects", async (limits, limitText) => {
  const probe = await startProbe(
    `{ init() { for (const tag of 'ab') cron.delay(0n, tag) },
      onCron(e) { for (let n = 0; n < 2000; n++) say(e.tag.repeat(10)); put(e.tag, 1) } }`,
    { limits },
  )
  await probe.runtime.advanceTo(parseTime('10:00:00'))
  expect(probe.getGuestLogs()).toEqual([...'aaabbb'].map((tag) => tag.repeat(10)))
  expect(probe.getHostLogs()).toEqual(Array(2).fill(expect.stringContaining(limitText)))
  expect([await probe.value('a'), await probe.value('b')]).toEqual([1, 1])
})

it('fails an event that writes too much', async () => {
  const probe = await startProbe(
    `{ init() { cron.delay(0n, 'a') }, onCron() { for (let n = 0; ; n++) put('key' + n, 'x'.repeat(1000)) } }`,
    { limits: { eventBytes: 10_000 } },
  )
  await probe.runtime.advanceTo(parseTime('10:01:00'))
  expect(await probe.app.deadLetters()).toMatchObject([{ message: 'one event may write at most 10000 bytes' }])
  expect(await probe.value('key0')).toBeUndefined()
})

it('gives an instance no more memory than its limit', async () => {
  const probe = await startProbe(
    `{ init() { const kept = []; try { for (;;) kept.push(new Uint8Array(1 << 20)) } catch { const held = kept.splice(0).length; say(held) } } }`,
    { limits: { memoryBytes: 16 * 2 ** 20 } },
  )
  expect(Number(probe.getGuestLogs()[0])).toBeGreaterThan(4)
  expect(Number(probe.getGuestLogs()[0])).toBeLessThan(16)
})

it('stops an init that never returns', async () => {
  await expect(startProbe('{ init() { for (;;); } }', { limits: { eventTimeout: 200 } })).rejects.toThrow(
    /init failed: timed out/,
  )
})

it.each([
  [{ entries: 0 }, 'entries must be a positive integer, not 0'],
  [{ entrys: 5 }, 'unknown limit "entrys"'],
  [{ memoryBytes: 65_536 }, 'the limit is 65536'],
])('rejects the limits %j', async (limits, message) => {
  await expect(startProbe('{}', { limits })).rejects.toThrow(message)
})

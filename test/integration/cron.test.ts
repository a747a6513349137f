import { describe, expect, it } from 'vitest'
import { parseTime, startProbe } from '../support/probe.ts'

const REPORT = 'onCron(e, last) { say(e.tag + (last ? " last" : "")) }'

describe('add', () => {
  it('fires strictly after the moment of adding, up to an inclusive end', async () => {
    const probe = await startProbe(`{ init() { cron.add({ when: '* * * * *', tag: 'a' }, true) }, ${REPORT} }`)
    await probe.runtime.advanceTo(parseTime('10:03:00'))
    expect(probe.getTimedLogs()).toEqual(['10:01:00 a', '10:02:00 a', '10:03:00 a'])
  })

  it('changes only the flag when the entry exists, and keeps `when` as written', async () => {
    const probe = await startProbe(`{
      init() { cron.add({ when: '*  * * * *', tag: 'a' }, true) },
      onCron(e, last) { say(e.when + last); if (!last) say(cron.add(e, false) + ' ' + JSON.stringify(cron.ls(undefined))) } }`)
    await probe.runtime.advanceTo(parseTime('11:00:00'))
    expect(probe.getTimedLogs()).toEqual([
      '10:01:00 *  * * * *false',
      '10:01:00 true [[{"when":"*  * * * *","tag":"a"},false]]',
      '10:02:00 *  * * * *true',
    ])
  })

  it('returns false for a schedule that is invalid or never matches, and logs the reason', async () => {
    const probe = await startProbe(`{ init() {
      for (const when of ['61 * * * *', '0 0 31 2 *']) say(cron.add({ when, tag: 'a' }, true))
      say(cron.ls(undefined).length) } }`)
    expect(probe.getGuestLogs()).toEqual(['false', 'false', '0'])
    expect(probe.getHostLogs()).toEqual([expect.stringContaining('61'), expect.stringContaining('never matches')])
  })

  it('stops when the handler returns false', async () => {
    const probe = await startProbe(`{
      init() { cron.add({ when: '* * * * *', tag: 'a' }, true); cron.delay(ms(3600000), 'z') },
      onCron(e) { say(e.tag + cron.ls(undefined).length); return new Date().getUTCMinutes() !== 2 } }`)
    await probe.runtime.advanceTo(parseTime('12:00:00'))
    expect(probe.getTimedLogs()).toEqual(['10:01:00 a2', '10:02:00 a2', '11:00:00 z0'])
  })

  it('stops on false from a handler that never calls the host', async () => {
    const probe = await startProbe(`{
      init() { cron.add({ when: '* * * * *', tag: 'a' }, true) }, onCron: () => new Date().getUTCMinutes() !== 5 }`)
    await probe.runtime.advanceTo(parseTime('12:00:00'))
    expect(probe.events).toHaveLength(5)
  })
})

describe('delay', () => {
  it('rounds up to a millisecond, and creates an entry for each call', async () => {
    const probe = await startProbe(`{ init() {
      cron.delay(1n, 'a'); cron.delay(ms(90000), 'b'); cron.delay(ms(90000), 'b'); say(JSON.stringify(cron.ls('b'))) }, ${REPORT} }`)
    await probe.runtime.advanceTo(parseTime('11:00:00'))
    const listed = JSON.stringify([1, 2].map(() => [{ when: '1 10 15 1 *', tag: 'b' }, false]))
    expect(probe.getTimedLogs()).toEqual([
      `10:00:00 ${listed}`,
      '10:00:00.001 a last',
      '10:01:30 b last',
      '10:01:30 b last',
    ])
  })

  it('accepts the maximum duration', async () => {
    const probe = await startProbe(`{ init() { say(cron.delay(2n ** 64n - 1n, 'a')) }, ${REPORT} }`)
    const due = parseTime('10:00:00') + 18_446_744_073_710
    await probe.runtime.advanceTo(due - 1)
    expect(probe.getGuestLogs()).toEqual(['true'])
    await probe.runtime.advanceTo(due)
    expect(probe.getGuestLogs()).toEqual(['true', 'a last'])
  })

  it('runs before a later event that was already planned', async () => {
    const probe = await startProbe(`{
      init() { cron.add({ when: '* * * * *', tag: 'a' }, true) },
      onCron(e) { say(e.tag); if (e.tag === 'a') cron.delay(ms(1000), 'b') } }`)
    await probe.runtime.advanceTo(parseTime('10:02:30'))
    expect(probe.getTimedLogs()).toEqual(['10:01:00 a', '10:01:01 b', '10:02:00 a', '10:02:01 b'])
  })
})

describe('ls and rm', () => {
  it('lists soonest first, and matches a tag exactly', async () => {
    const probe = await startProbe(`{ init() {
      cron.add({ when: '@daily', tag: 'a' }, true); cron.delay(ms(5), 'a b'); cron.add({ when: '@hourly', tag: '' }, false)
      for (const tag of [undefined, '', 'a']) say(cron.ls(tag).map(([e, again]) => e.tag + again)) } }`)
    expect(probe.getGuestLogs()).toEqual(['a bfalse,false,atrue', 'false', 'atrue'])
  })

  it('removes every delay with the label and tag, and no other', async () => {
    const probe = await startProbe(`{ init() {
      cron.delay(ms(1000), 'a'); cron.delay(ms(2000), 'a'); cron.delay(ms(61000), 'a'); cron.delay(ms(1000), 'b')
      const entry = { when: '0 10 15 1 *', tag: 'a' }
      say(cron.rm(entry)); say(cron.rm(entry)) }, ${REPORT} }`)
    await probe.runtime.advanceTo(parseTime('11:00:00'))
    expect(probe.getTimedLogs()).toEqual(['10:00:00 true', '10:00:00 false', '10:00:01 b last', '10:01:01 a last'])
  })

  it('cancels an event that is due at the same instant', async () => {
    const probe = await startProbe(`{
      init() { for (const tag of 'abc') cron.add({ when: '* * * * *', tag }, false) },
      onCron(e) { say(e.tag); cron.rm({ ...e, tag: 'b' }) } }`)
    await probe.runtime.advanceTo(parseTime('11:00:00'))
    expect(probe.getGuestLogs()).toEqual(['a', 'c'])
  })

  it('distinguishes tags with any characters and length', async () => {
    const tags = ['a\0b', 'a', 'é', '😀', '"\\', '~0061', 'x'.repeat(500), `${'x'.repeat(499)}y`]
    const probe = await startProbe(`{
      init() { for (const tag of ${JSON.stringify(tags)}) cron.delay(0n, tag) },
      onCron(e) { say(e.tag + cron.ls(e.tag).length) } }`)
    await probe.runtime.advanceTo(parseTime('10:00:00'))
    expect(probe.getGuestLogs()).toEqual(tags.map((tag) => `${tag}0`))
  })
})

it('breaks ties in order of registration', async () => {
  const probe = await startProbe(`{
    init() { for (const when of ['*/2 * * * *', '* * * * *', '2 * * * *']) cron.add({ when, tag: 'a' }, true) },
    onCron(e) { say(e.when) } }`)
  await probe.runtime.advanceTo(parseTime('10:02:00'))
  expect(probe.getGuestLogs()).toEqual(['* * * * *', '*/2 * * * *', '* * * * *', '2 * * * *'])
})

it('gives the guest mkcron and the virtual time', async () => {
  const probe = await startProbe(`{
    init() { cron.add({ when: cron.mkcron([], [], [], [{ tag: 'at', val: 12 }], [{ tag: 'range', val: [1, 0] }]), tag: 'a' }, false) },
    onCron(e) { say(e.when + ' ' + new Date().toISOString()) } }`)
  await probe.runtime.advanceTo(parseTime('13:00:00'))
  expect(probe.getGuestLogs()).toEqual(['0-1 12 * * * 2025-01-15T12:00:00.000Z'])
})

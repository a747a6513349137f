import { cpSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it, onTestFinished } from 'vitest'
import { resolvePackagePath } from '../../host/package-path.ts'
import { componentize } from '../../src/build/componentize.ts'
import { runHorae, startHorae } from '../support/cli.ts'
import {
  buildFaultyGuest,
  createGate,
  createStoreWithEvents,
  getScheduledTags,
  LONG_EVENT_TIMEOUT,
  postEvent,
  waitForAssertion,
} from '../support/events.ts'
import { parseTime, startProbe } from '../support/probe.ts'
import { createTempDirectory } from '../support/temp-directory.ts'

const MIB = 2 ** 20
const getEventTags = ({ events }) => events.map(({ tag }) => tag)
const throwHostError = () => {
  throw new Error('the host broke')
}

const FAILURE_CASES: [name: string, code: string, message: RegExp, more?: { stack?: true; limits?: object }][] = [
  ['throws', `throw new Error('the ledger is on fire')`, /the ledger is on fire/, { stack: true }],
  ['traps', `cron.delay('no number', 7)`, /\w/],
  ['loops forever', 'for (;;);', /timed out.* 500 ms/, { limits: { eventTimeout: 500 } }],
  [
    'exhausts its memory',
    'for (const kept = []; ; ) kept.push(new Uint8Array(1 << 20))',
    /out of memory \(the limit is 32 MiB\)/,
    { limits: { memoryBytes: 32 * MIB } },
  ],
  ['overflows its stack', 'const down = () => 1 + down(); down()', /stack/i],
  ["catches the host's error", `try { callHost('throwHostError') } catch {} put('after', 1)`, /the host broke/],
  [
    'floods the log',
    `for (;;) say('x'.repeat(1000))`,
    /timed out/,
    { limits: { eventTimeout: 500, logRecordsPerEvent: 20 } },
  ],
]

/** Cases that do not depend on the clock, and so run only on the virtual one. */
const VIRTUAL_CLOCK_CASES: typeof FAILURE_CASES = [
  ['throws a multi-line message', `throw new Error('on fire\\nin the attic')`, /on fire in the attic/, { stack: true }],
  ['throws a non-Error value', `throw 'plain words'`, /plain words/],
]

describe.each([
  ['virtual', false],
  ['real', true],
])('on the %s clock', (_, real) => {
  const cases = real ? FAILURE_CASES : [...FAILURE_CASES, ...VIRTUAL_CLOCK_CASES]

  it.each(cases)('an event that %s becomes a dead letter', async (_, code, message, options) => {
    const probe = await startProbe(
      `{ init() { for (const tag of ['before', 'bad', 'after', 'bad']) cron.delay(0n, tag) },
        onCron: function misbehave(e) {
          if (e.tag !== 'bad' || cron.ls('bad').length === 0) return void put('good ' + e.tag, 1)
          say(state.used ? 'used instance' : 'attempt')
          state.used = true
          put('bad', 1); cron.delay(ms(3600000), 'leaked'); done(9)
          ${code}
        } }`,
      { real, limits: options?.limits, hostFunctions: { throwHostError } },
    )
    if (!real) await probe.runtime.advanceTo(parseTime('10:01:00'))
    await waitForAssertion(() => expect(getEventTags(probe).sort()).toEqual(['after', 'bad', 'before']))

    const deadLetters = await probe.app.deadLetters()
    expect(deadLetters).toMatchObject([{ tag: 'bad', attempts: 3, message: expect.stringMatching(message) }])
    if (options?.stack) expect(deadLetters[0]!.detail).toContain('at misbehave')
    expect(probe.getGuestLogs().filter((line) => !line.startsWith('x'))).toEqual(['attempt', 'attempt', 'attempt'])
    expect(probe.getGuestLogs().length).toBeLessThanOrEqual(60)
    expect(probe.records.filter(({ level }) => level === 'error')).toMatchObject([
      { tag: 'bad', msg: expect.stringContaining(`dead letter ${deadLetters[0]!.id}`) },
    ])
    expect(await Promise.all(['good before', 'good after', 'good bad'].map(probe.value))).toEqual([1, 1, 1])
    expect(await Promise.all(['bad', 'after'].map(probe.value))).toEqual([undefined, undefined])
    expect(await getScheduledTags(probe)).toEqual([])
  })

  it('an event that fails twice and then succeeds commits once', async () => {
    let attempts = 0
    const probe = await startProbe(
      `{ init() { cron.delay(0n, 'a') },
        onCron() { put('count', (get('count') ?? 0) + 1); say('try'); if (callHost('attempt') < 3) throw new Error('not yet') } }`,
      { real, hostFunctions: { attempt: () => ++attempts } },
    )
    if (!real) await probe.runtime.advanceTo(parseTime('10:01:00'))
    await waitForAssertion(() => expect(probe.events).toHaveLength(1))
    const [first, second, third] = probe.records.filter(({ msg }) => msg === 'try').map(({ time }) => time)
    expect(second - first).toBeGreaterThanOrEqual(250)
    expect(third - second).toBeGreaterThanOrEqual(1000)
    expect(await probe.value('count')).toBe(1)
    expect(await probe.app.deadLetters()).toEqual([])
  })

  it('horae run prints each dead letter, continues and exits 1', async () => {
    const store = await createStoreWithEvents(['throw', 'loop', 'hog', 'good'])
    const span = real ? ['--attempts', '3'] : ['--from', '2025-01-15T10:00:00Z', '--until', '2025-01-15T11:00:00Z']
    const limits = ['--event-timeout', '700', '--memory-limit', '16']
    const host = startHorae(['run', await buildFaultyGuest(), '--store', store, ...limits, ...span])
    await waitForAssertion(() => expect(host.output.stderr.match(/ERROR .* dead letter/g)).toHaveLength(3))
    await waitForAssertion(() => expect(host.output.stdout).toContain('end good'))
    if (real) host.child.kill('SIGTERM')
    const { status, stderr } = await host.ended
    expect(status).toBe(1)
    expect(stderr).toMatch(/\[throw\] dead letter .*the ledger is on fire[\s\S]*at explode/)
    expect(stderr).toMatch(/\[loop\] dead letter .*time limit of 700 ms/)
    expect(stderr).toMatch(/\[hog\] dead letter .*out of memory \(the limit is 16 MiB\)/)
  })
})

describe('a slow tag', () => {
  async function startSlowEvent(script: string, options: any = {}) {
    const slow = createGate()
    const hostFunctions = { slow: slow.pass, ...options.hostFunctions }
    const probe = await startProbe(script, {
      real: true,
      hostFunctions,
      limits: { ...LONG_EVENT_TIMEOUT, ...options.limits },
    })
    onTestFinished(slow.open)
    await slow.waitForArrival()
    return { ...probe, slow }
  }

  it('delays neither the earlier nor the later events of its batch', async () => {
    const probe = await startSlowEvent(`{
      init() { for (const tag of ['before', 'slow', 'after']) cron.delay(0n, tag) },
      onCron(e) { put(e.tag, 1); if (e.tag === 'slow') callHost('slow') } }`)
    await waitForAssertion(() => expect(getEventTags(probe).sort()).toEqual(['after', 'before']))
    expect(await probe.value('slow')).toBeUndefined()
    probe.slow.open()
    await waitForAssertion(() => expect(getEventTags(probe).slice(2)).toEqual(['slow']))
    expect(await probe.value('slow')).toBe(1)
    expect(probe.slow.arrivals).toBe(1)
  })

  it('is retried if a fast event changed its read set', async () => {
    const probe = await startSlowEvent(`{
      init() { cron.delay(0n, 'slow'); for (let n = 0; n < 20; n++) cron.delay(0n, 'quick') },
      onCron(e) { const count = get('count') ?? 0; if (e.tag === 'slow') callHost('slow'); put('count', count + 1) } }`)
    await waitForAssertion(() => expect(probe.events).toHaveLength(20))
    probe.slow.open()
    await waitForAssertion(() => expect(probe.events).toHaveLength(21))
    expect(await probe.value('count')).toBe(21)
    expect(probe.slow.arrivals).toBe(2)
    expect(probe.getHostLogs()).toEqual([])
  })

  it('is retried without a logged failure if it threw after a stale read', async () => {
    const probe = await startSlowEvent(`{
      init() { put('left', 0); put('right', 0); cron.delay(0n, 'slow'); cron.delay(0n, 'quick') },
      onCron(e) {
        if (e.tag === 'quick') { put('left', 1); put('right', 1); return }
        const left = get('left'); callHost('slow'); if (get('right') !== left) throw new Error('torn')
      } }`)
    await waitForAssertion(() => expect(getEventTags(probe)).toEqual(['quick']))
    probe.slow.open()
    await waitForAssertion(() => expect(getEventTags(probe)).toEqual(['quick', 'slow']))
    expect(probe.getHostLogs()).toEqual([])
  })

  it('does not delay other tags when the events before it have a conflict', async () => {
    let hasConflicted = false
    let probe: any
    const causeConflict = async () => {
      if (hasConflicted) return
      hasConflicted = true
      await probe.app.transact({ name: 'probe' }, async ({ data }) => data.put('count', 10))
    }
    const slow = createGate()
    probe = await startProbe(
      `{ onCron(e) {
        if (e.tag === 'start') for (const tag of ['conflicting', 'slow', 'after']) cron.delay(0n, tag)
        if (e.tag === 'conflicting') { put('count', (get('count') ?? 0) + 1); callHost('causeConflict') }
        if (e.tag === 'slow') callHost('slow') } }`,
      { real: true, limits: LONG_EVENT_TIMEOUT, hostFunctions: { slow: slow.pass, causeConflict } },
    )
    onTestFinished(slow.open)
    await postEvent(probe, 'start')
    await waitForAssertion(() => expect(getEventTags(probe).sort()).toEqual(['after', 'conflicting', 'start']))
    expect(await probe.value('count')).toBe(11)
    slow.open()
    await waitForAssertion(() => expect(getEventTags(probe)).toHaveLength(4))
    expect(probe.getHostLogs()).toEqual([])
  })

  it('waits for a thread when all threads are busy', async () => {
    const probe = await startSlowEvent(
      `{ init() { for (const tag of 'abc') cron.delay(0n, tag) }, onCron() { callHost('slow') } }`,
      {
        limits: { threads: 2 },
      },
    )
    await waitForAssertion(() => expect(probe.slow.arrivals).toBe(2))
    probe.slow.open()
    await waitForAssertion(() => expect(getEventTags(probe).sort()).toEqual(['a', 'b', 'c']))
    expect(probe.slow.arrivals).toBe(3)
  })

  it('and fast tags that share a counter all finish, with no lost update', async () => {
    const probe = await startProbe(
      `{ init() { for (const tag of ['slow 1', 'slow 2', 'quick 1', 'quick 2', 'quick 3']) cron.delay(0n, tag) },
        onCron({ tag }) {
          const slow = tag.startsWith('slow')
          const count = get('count') ?? 0
          const tagCount = (get(tag) ?? 0) + 1
          if (slow) spin(90)
          put('count', count + 1); put(tag, tagCount)
          if (tagCount < (slow ? 5 : 100)) cron.delay(ms(slow ? 0 : 3), tag)
        } }`,
      { real: true, limits: LONG_EVENT_TIMEOUT },
    )
    await waitForAssertion(() => expect(probe.events).toHaveLength(310))
    expect(await probe.value('count')).toBe(310)
    expect(await getScheduledTags(probe)).toEqual([])
    expect(probe.getHostLogs()).toEqual([])
  })
})

describe('horae run', () => {
  it('gives a guest no files, network or environment', async () => {
    const directory = createTempDirectory()
    const [entry, wit, out] = ['wasi-imports.js', 'wit', 'wasi-imports.wasm'].map((name) => join(directory, name)) as [
      string,
      string,
      string,
    ]
    cpSync(resolvePackagePath('wit'), wit, { recursive: true })
    cpSync(resolvePackagePath('node_modules/@bytecodealliance/jco/lib/wit/builtin/0.2.12'), join(wit, 'deps'), {
      recursive: true,
    })
    const interfaces = [
      'cli/environment',
      'filesystem/preopens',
      'sockets/tcp-create-socket',
      'sockets/udp-create-socket',
    ]
    const imports = interfaces.map((name) => `import wasi:${name}@0.2.12;`).join(' ')
    writeFileSync(join(wit, 'test.wit'), `package horae:worlds; world test { include app; ${imports} }`)
    writeFileSync(
      entry,
      `import { log } from 'hermes:logging/api'
      ${interfaces.map((name, index) => `import * as wasi${index} from 'wasi:${name}@0.2.12'`).join('\n')}
      const tryCall = (work) => { try { return work() ?? null } catch (error) { return error.payload } }
      const init = () => {
        const found = {
          variables: wasi0.getEnvironment(), arguments: wasi0.getArguments(), cwd: tryCall(wasi0.initialCwd),
          directories: wasi1.getDirectories(),
          tcp: tryCall(() => wasi2.createTcpSocket('ipv4')), udp: tryCall(() => wasi3.createUdpSocket('ipv4')),
        }
        log('info', undefined, undefined, undefined, undefined, undefined, 'found', JSON.stringify(found))
        return true
      }
      export const event = { init, onCron: () => true }`,
    )
    await componentize({ entry, wit, world: 'test', out })
    const span = ['--from', '2025-01-15T10:00:00Z', '--until', '2025-01-15T10:00:00Z']
    const run = await runHorae(['run', out, ...span, '--json'], {
      cwd: directory,
      env: { HORAE_CACHE: join(directory, 'cache') },
    })
    expect(run).toMatchObject({ status: 0, stderr: '' })
    expect(JSON.parse(run.stdout).data).toEqual({
      ...{ variables: [], arguments: [], cwd: null, directories: [] },
      ...{ tcp: 'access-denied', udp: 'access-denied' },
    })
  })

  it.each(['SIGINT', 'SIGTERM'] as const)('finishes the running event on %s, and exits 0', async (signal) => {
    const store = await createStoreWithEvents(['work 1'])
    const host = startHorae(['run', await buildFaultyGuest(), '--store', store])
    await waitForAssertion(() => expect(host.output.stdout).toContain('begin work'))
    host.child.kill(signal)
    const { status, stdout, stderr } = await host.ended
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' })
    const startedCount = stdout.match(/begin work/g)!.length
    expect(stdout.match(/end work/g)).toHaveLength(startedCount)
    expect(await getScheduledTags(await startProbe('{}', { store, name: 'unruly', forceVirtualClock: true }))).toEqual([
      `work ${startedCount + 1}`,
    ])
  })

  it('exits at a second signal, with the running event still queued', async () => {
    const store = await createStoreWithEvents(['loop'])
    const host = startHorae(['run', await buildFaultyGuest(), '--store', store, '--event-timeout', '1000000'])
    await waitForAssertion(() => expect(host.output.stdout).toContain('begin loop'))
    const signals = setInterval(() => host.child.kill('SIGTERM'), 300)
    expect((await host.ended.finally(() => clearInterval(signals))).status).toBe(143)
    expect(await getScheduledTags(await startProbe('{}', { store, name: 'unruly', forceVirtualClock: true }))).toEqual([
      'loop',
    ])
  })

  it('exits 1 after a dead letter even if the guest calls done(0)', async () => {
    const store = await createStoreWithEvents(['throw', 'good', 'good', 'good', 'done'])
    const span = ['--from', '2025-01-15T10:00:00Z', '--until', '2025-01-15T11:00:00Z']
    const run = await runHorae(['run', await buildFaultyGuest(), '--store', store, ...span])
    expect(run).toMatchObject({ status: 1, stdout: expect.stringContaining('end done') })
  })
})

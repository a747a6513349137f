// WAT guests that imitate the output of C, Rust and Go compilers.
import { describe, expect, it } from 'vitest'
import { START, startComponent } from '../support/built-app.ts'
import { runHorae } from '../support/cli.ts'
import { buildWatGuest } from '../support/guests.ts'
import { readSnippets, writeFiles } from '../support/project.ts'
import { createTempDirectory } from '../support/temp-directory.ts'

const PACKAGES = `
  package hermes:init { interface event { init: func() -> bool; } }
  package hermes:cron {
    interface api { record cron-tagged { when: string, tag: string } delay: func(duration: u64, tag: string) -> bool; }
    interface event { use api.{cron-tagged}; on-cron: func(event: cron-tagged, last: bool) -> bool; }
    interface typo { on-cron: func(); }
  }
  package jco:node { interface console { enum to { stdout, stderr } write: func(destination: to, text: string); } }
  package wasi:cli@0.2.6 { interface exit { exit: func(status: result); } }
  package wasi:clocks@0.2.6 {
    interface monotonic-clock { now: func() -> u64; }
    interface wall-clock { record datetime { seconds: u64, nanoseconds: u32 } now: func() -> datetime; }
  }`
const MEMORY = `(memory (export "memory") 1)
  (func (export "cabi_realloc") (param i32 i32 i32 i32) (result i32) i32.const 4096)`
const DELAY = '(import "hermes:cron/api" "delay" (func $delay (param i64 i32 i32) (result i32)))'
const WRITE = '(import "jco:node/console" "write" (func $write (param i32 i32 i32)))'
const ON_CRON = '(export "hermes:cron/event#on-cron") (param i32 i32 i32 i32 i32) (result i32)'

const buildGuest = (name: string, world: string, wat: string, extraWit = '') =>
  buildWatGuest(name, `package my:app; world app { ${world} } ${PACKAGES} ${extraWit}`, `(module ${wat})`)

describe('a guest that calls the host while it is instantiated', () => {
  const buildInitializingGuest = () =>
    buildGuest(
      'constructs',
      'import hermes:cron/api; import jco:node/console; export hermes:cron/event;',
      `${DELAY} ${WRITE} ${MEMORY} (data (i32.const 0) "made\\0afired\\0a")
      (func (export "_initialize")
        (call $write (i32.const 0) (i32.const 0) (i32.const 5))
        (drop (call $delay (i64.const 40000000000) (i32.const 0) (i32.const 4))))
      (func ${ON_CRON} (call $write (i32.const 0) (i32.const 5) (i32.const 6)) i32.const 1)`,
    )

  it('does so once, within the first event and at its time', async () => {
    const { runtime, logs } = await startComponent(await buildInitializingGuest())
    await runtime.advanceTo(START + 100_000)
    expect(logs.map(({ time, msg }) => [time - START, msg])).toEqual([
      [0, 'made'],
      [40_000, 'fired'],
    ])
  })

  it('loses no line if it only logs', async () => {
    const wat = `${WRITE} ${MEMORY} (data (i32.const 0) "made\\0a")
      (func (export "_initialize") (call $write (i32.const 0) (i32.const 0) (i32.const 5)))`
    expect((await startComponent(await buildGuest('greets', 'import jco:node/console;', wat))).getGuestLogs()).toEqual([
      'made',
    ])
  })

  it('does so for each event under --fresh-instances', async () => {
    const span = ['--from', '2030-01-01T00:00:00Z', '--until', '2030-01-01T00:01:30Z']
    const { stdout, ...end } = await runHorae(['run', await buildInitializingGuest(), ...span, '--fresh-instances'])
    expect(end).toEqual({ status: 0, stderr: '' })
    expect(stdout.match(/\w+$/gm)).toEqual(['made', 'made', 'fired', 'made', 'fired'])
  })
})

describe('a trap', () => {
  const buildTrappingGuest = () =>
    buildGuest(
      'traps',
      'import jco:node/console; import wasi:cli/exit@0.2.6; export my:trap/event;',
      `${WRITE} (import "wasi:cli/exit@0.2.6" "exit" (func $exit (param i32))) ${MEMORY} (data (i32.const 0) "unfinished")
      (func $share (result i32) (i32.div_u (i32.const 1) (i32.load (i32.const 64))))
      (func (export "my:trap/event#fail") (param i32 i32 i32)
        (call $write (i32.const 0) (i32.const 0) (i32.const 10))
        (call $write (i32.const 1) (local.get 0) (local.get 1))
        (if (i32.eqz (local.get 2)) (then (drop (call $share))))
        (if (i32.eq (local.get 2) (i32.const 1)) (then (call $exit (i32.const 1))))
        unreachable)`,
      'package my:trap { interface event { enum how { divide, exit, abort } fail: func(stderr: string, how: how); } }',
    )

  it.each([
    ['divide', 'cache warmed\n', 'wasm trap: integer divide by zero\ncache warmed'],
    ['divide', 'panic: only a word\nout of memory soon\n', 'wasm trap: integer divide by zero\n'],
    ['abort', 'cache warmed\n', 'wasm trap: wasm `unreachable` instruction executed, as when the guest aborts\n'],
    ['exit', 'cache warmed\n', 'the guest called exit'],
    [
      'exit',
      'a\npanic: no ledger\n\ngoroutine 1 [running]:\nmain.main()\n\t/app/main.go:9 +0x2\n',
      'panic: no ledger\n',
    ],
    ['abort', 'a\nAssertion failed: sum > 0 (app.c: pay: 7)\n', 'Assertion failed: sum > 0 (app.c: pay: 7)\n'],
    [
      'abort',
      "a\n\nthread '<unnamed>' (1) panicked at src/lib.rs:3:5:\nno\nledger\nnote: run with `RUST_BACKTRACE=1`\n",
      'no ledger (src/lib.rs:3:5)\n',
    ],
    ['abort', 'memory allocation of 9 bytes failed\n', 'out of memory (the limit is 256 MiB): memory allocation'],
  ])('by %s after %j starts its message with the cause', async (how, stderr, expectedStart) => {
    const { call, getGuestLogs } = await startComponent(await buildTrappingGuest())
    await expect(call('my:trap/event#fail', stderr, how)).rejects.toThrow(`app: fail failed: ${expectedStart}`)
    expect(getGuestLogs()).toEqual(['unfinished'])
  })
})

describe('on a virtual clock', () => {
  const buildClockGuest = () =>
    buildGuest(
      'clocks',
      'import wasi:clocks/monotonic-clock@0.2.6; import wasi:clocks/wall-clock@0.2.6; import hermes:cron/api; export my:time/event;',
      `(import "wasi:clocks/monotonic-clock@0.2.6" "now" (func $steady (result i64)))
      (import "wasi:clocks/wall-clock@0.2.6" "now" (func $read (param i32))) ${DELAY} ${MEMORY}
      (global $born (mut i64) (i64.const 0))
      (func $wall (result i64) (call $read (i32.const 16))
        (i64.add (i64.mul (i64.load (i32.const 16)) (i64.const 1000000000)) (i64.load32_u (i32.const 24))))
      (func $now (param i32) (result i64) (if (result i64) (local.get 0) (then (call $wall)) (else (call $steady))))
      (func (export "_initialize") (global.set $born (call $wall)))
      (func (export "my:time/event#born") (result i64) (global.get $born))
      (func (export "my:time/event#wait") (param i32 i64) (result i64) (local $start i64) (local $spent i64)
        (local.set $start (call $now (local.get 0)))
        (loop $again (br_if $again
          (i64.lt_u (local.tee $spent (i64.sub (call $now (local.get 0)) (local.get $start))) (local.get 1))))
        (local.get $spent))
      (func (export "my:time/event#work") (param $reads i32) (result i64)
        (loop $again
          (drop (call $wall))
          (if (i32.eqz (i32.rem_u (local.get $reads) (i32.const 150000)))
            (then (drop (call $delay (i64.const 1) (i32.const 0) (i32.const 1)))))
          (br_if $again (local.tee $reads (i32.sub (local.get $reads) (i32.const 1)))))
        (call $wall))`,
      `package my:time { interface event {
        born: func() -> u64; wait: func(wall: bool, duration: u64) -> u64; work: func(reads: u32) -> u64; } }`,
    )
  const start = async () => startComponent(await buildClockGuest(), { limits: { eventTimeout: 60_000 } })
  const now = BigInt(START) * 1_000_000n

  it.each([false, true])('a guest that waits by reading the clock ends (wall clock: %s)', async (wall) => {
    const { call } = await start()
    expect(await call('my:time/event#wait', wall, 3_000_000_000n)).toBe(3_000_000_000n)
    expect(await call('my:time/event#work', 1)).toBe(now)
  })

  it('the clock does not advance for a guest that is being instantiated, or that reads it often while working', async () => {
    const { call } = await start()
    expect([await call('my:time/event#born'), await call('my:time/event#work', 290_000)]).toEqual([now, now])
  })
})

it('passes a negative s32 in a variant that has a wider case', async () => {
  const component = await buildGuest(
    'binds',
    'import my:sql/api; export hermes:init/event;',
    `(import "my:sql/api" "bind" (func $bind (param i32 i64 i32)))
    (func (export "hermes:init/event#init") (result i32)
      (call $bind (i32.const 0) (i64.const 0xffffffff) (i32.const 0))
      (call $bind (i32.const 1) (i64.const 0xffffffff) (i32.const 0))
      (call $bind (i32.const 2) (i64.const 0xffffffff) (i32.const -2)) i32.const 1)`,
    'package my:sql { interface api { variant value { int(s32), long(s64), pair(tuple<s32, s32>) } bind: func(value: value); } }',
  )
  const bound: unknown[] = []
  const imports = { 'my:sql/api': { bind: (_, { val }) => void bound.push(val) } }
  await startComponent(component, { extensions: [{ name: 'sql', imports }] })
  expect(bound).toEqual([-1, 0xffffffffn, [-1, -2]])
})

describe('a component with unknown imports and exports', () => {
  const buildUnmatchedGuest = () =>
    buildGuest(
      'odd',
      'import tell: func(); import wasi:keyvalue/store@0.2.0; export hermes:init/event; export hermes:cron/typo; export my:spare/event; export main: func();',
      `(import "$root" "tell" (func)) (import "wasi:keyvalue/store@0.2.0" "open" (func))
      (func (export "hermes:init/event#init") (result i32) i32.const 1)
      (func (export "hermes:cron/typo#on-cron")) (func (export "my:spare/event#on-own")) (func (export "main"))`,
      'package wasi:keyvalue@0.2.0 { interface store { open: func(); } } package my:spare { interface event { on-own: func(); } }',
    )

  it('runs, with one warning for its imports and one for its handlers', async () => {
    const { getHostLogs } = await startComponent([await buildUnmatchedGuest(), await buildUnmatchedGuest()])
    expect(getHostLogs().map((msg) => /: (.*?)(\. An ext.*)?$/.exec(msg)![1]!.split('; ').sort())).toEqual([
      ['tell', 'wasi:keyvalue/store (open)'],
      ['hermes:cron/typo (onCron)', 'main', 'my:spare/event (onOwn)'],
    ])
  })

  it.each([
    [{ calls: ['my:spare/event#onOwn'] }, false],
    [{ calls: ['my:spare/event#onOther'], imports: { 'my:spare/api': {} } }, true],
    [{ imports: { 'my:spare/api': {} } }, false],
    [{ imports: { 'my:other/api': {} } }, true],
    [{ events: {} }, false],
  ])('with the extension %j, warns about its handler: %s', async (extension, warns) => {
    const { getHostLogs } = await startComponent(await buildUnmatchedGuest(), {
      extensions: [{ name: 'own', ...extension }],
    })
    expect(getHostLogs().join().includes('my:spare/event')).toBe(warns)
  })
})

describe('handles', () => {
  // Each event creates a `widget` resource. If its tag is longer than one character, it first uses the previous event's.
  const buildResourceGuest = () =>
    buildGuest(
      'widgets',
      'import my:widget/api; export hermes:cron/event; export my:widget/event;',
      `(import "my:widget/api" "[constructor]widget" (func $open (result i32)))
      (import "my:widget/api" "[method]widget.touch" (func $touch (param i32)))
      (import "my:widget/api" "[method]widget.value-of" (func $peek (param i32))) ${MEMORY}
      (global $last (mut i32) (i32.const 0))
      (func ${ON_CRON}
        (if (i32.gt_u (local.get 3) (i32.const 1)) (then (call $touch (global.get $last))))
        (global.set $last (call $open)) (call $touch (global.get $last)) i32.const 1)
      (func (export "my:widget/event#peek") (call $peek (call $open)))
      (func (export "my:widget/event#hand-back") (result i32) (call $open))`,
      `package my:widget {
        interface api { resource widget { constructor(); touch: func(); value-of: func(); } }
        interface event { use api.{widget}; peek: func(); hand-back: func() -> widget; } }`,
    )
  async function startResourceGuest() {
    const seen: string[] = []
    class Widget {
      touch() {
        seen.push('touch')
      }
      [Symbol.dispose]() {
        seen.push('dispose')
        throw new Error('mock error')
      }
    }
    const extensions = [{ name: 'widget', imports: { 'my:widget/api': { Widget } } }]
    return { seen, Widget, ...(await startComponent(await buildResourceGuest(), { extensions })) }
  }

  it('are disposed after each event of a batch, and a failure to dispose is only logged', async () => {
    const { app, runtime, queue, seen, getHostLogs } = await startResourceGuest()
    for (const tag of ['a', 'b', 'stale']) await queue(tag)
    await runtime.advanceTo(START + 100)
    expect(seen).toEqual(['touch', 'dispose', 'touch', 'dispose'])
    expect(getHostLogs()).toContain('disposing of my:widget/api#Widget failed: mock error')
    expect(getHostLogs().find((msg) => msg.startsWith('attempt 1'))).toContain('stale handle to my:widget/api#Widget')
    expect(await app.deadLetters()).toMatchObject([{ tag: 'stale' }])
  })

  it("are returned as the extension's objects, and cannot call the methods of Object.prototype", async () => {
    const { call, Widget } = await startResourceGuest()
    expect(await call('my:widget/event#handBack')).toBeInstanceOf(Widget)
    await expect(call('my:widget/event#peek')).rejects.toThrow('does not provide: my:widget/api#Widget.valueOf')
  })

  it('work as the manual shows', async () => {
    const directory = writeFiles(createTempDirectory(), {
      ...readSnippets('embedding.md'),
      'package.json': '{"type":"module"}',
    })
    const component = await buildGuest(
      'counts',
      'import example:counter/api; export hermes:init/event;',
      `(import "example:counter/api" "[constructor]counter" (func $new (param i32 i32) (result i32)))
      (import "example:counter/api" "[method]counter.next" (func $next (param i32) (result i32))) ${MEMORY}
      (func $count (result i32) (call $next (call $new (i32.const 0) (i32.const 1))))
      (func (export "hermes:init/event#init") (result i32) (i32.eq (i32.add (call $count) (call $count)) (i32.const 3)))`,
      'package example:counter { interface api { resource counter { constructor(name: string); next: func() -> u32; } } }',
    )
    const span = ['--from', '2030-01-01T00:00:00Z', '--until', '2030-01-01T00:00:00Z']
    const run = await runHorae(['run', component, ...span, '--extension', './counter.js'], { cwd: directory })
    expect(run).toMatchObject({ status: 0, stderr: '' })
  })

  it('are limited in number', async () => {
    class Widget {}
    const component = await buildGuest(
      'hoards',
      'import my:widget/api; export hermes:init/event;',
      `(import "my:widget/api" "all" (func $all (param i32))) (memory (export "memory") 8)
      (func (export "cabi_realloc") (param i32 i32 i32 i32) (result i32) i32.const 8)
      (func (export "hermes:init/event#init") (result i32) (call $all (i32.const 0)) i32.const 1)`,
      'package my:widget { interface api { resource widget; all: func() -> list<widget>; } }',
    )
    const all = () => Array.from({ length: 100_001 }, () => new Widget())
    const extensions = [{ name: 'widget', imports: { 'my:widget/api': { Widget, all } } }]
    await expect(startComponent(component, { extensions })).rejects.toThrow(
      'one event may hold at most 100000 resource handles',
    )
  })

  it('require a class', async () => {
    const extensions = [{ name: 'widget', imports: { 'my:widget/api': { Widget: () => ({}) } } }]
    await expect(startComponent(await buildResourceGuest(), { extensions })).rejects.toThrow(
      'must provide a class for my:widget/api#Widget',
    )
  })
})

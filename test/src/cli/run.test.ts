import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { runHorae } from '../../support/cli.ts'
import { buildInitOnlyGuest, buildScriptedGuest, buildStarlingMonkeyGuest } from '../../support/guests.ts'
import { buildProbeGuest } from '../../support/probe.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

const SPAN = ['--from', '2025-01-15T10:00:00Z', '--until', '2025-01-15T12:00:00Z']
const parseJsonLines = (text: string) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
const HOURLY = `const handlers = {
  init: () => cron.add({ when: '@hourly', tag: 'tick' }, true),
  onCron() {
    log('warn', 'a.js', undefined, 7, undefined, undefined, 'at ' + new Date().toISOString() + '\\x1b[2J', '{"n":1}')
    return true
  } }`

describe('horae run', () => {
  it.each([
    ['qjs', buildScriptedGuest],
    ['starlingmonkey', buildStarlingMonkeyGuest],
  ])('runs a component from plain jco (%s) on a virtual clock', async (_, guest) => {
    const cwd = createTempDirectory()
    const run = await runHorae(['run', await guest('hourly', HOURLY), ...SPAN, '--json'], { cwd })
    expect(run).toMatchObject({ status: 0, stderr: '' })
    expect(parseJsonLines(run.stdout)).toEqual(
      ['2025-01-15T11:00:00.000Z', '2025-01-15T12:00:00.000Z'].map((time) => ({
        ...{ time, level: 'warn', msg: `at ${time}\x1b[2J` },
        ...{ app: 'hourly', tag: 'tick', file: 'a.js', line: 7, data: { n: 1 } },
      })),
    )
    expect(existsSync(join(cwd, '.horae'))).toBe(false)
  })

  it('escapes control characters in log records', async () => {
    const { stdout } = await runHorae(['run', await buildScriptedGuest('hourly', HOURLY), ...SPAN])
    expect(stdout).toContain('2025-01-15T11:00:00.000Z WARN  [tick] at 2025-01-15T11:00:00.000Z\\u001b[2J')
    expect(stdout).not.toContain('\x1b')
  })

  it('runs on the real clock until done, in the default store', async () => {
    const cwd = createTempDirectory()
    const app = await buildScriptedGuest(
      'brief',
      `const handlers = {
        init() { say(Date.now()); return cron.delay(100_000_000n, 'end') && cron.delay(100_000_000n, 'end') },
        onCron() { say(Date.now()); done(7); return true } }`,
    )
    const { status, stdout } = await runHorae(['run', app, '--json'], { cwd })
    const times = parseJsonLines(stdout).map(({ msg }) => Number(msg))
    expect(status).toBe(7)
    expect(times).toHaveLength(2)
    expect(times[1] - times[0]).toBeGreaterThanOrEqual(100)
    expect(existsSync(join(cwd, '.horae/store.db'))).toBe(true)
  })

  it.each([
    ['returns false', () => buildInitOnlyGuest('shy', false), 'init returned false'],
    [
      'throws',
      () => buildScriptedGuest('shy', 'const handlers = { init() { throw new Error("no settings") } }'),
      'no settings',
    ],
  ])('exits 1 if init %s', async (_, guest, message) => {
    const app = await guest()
    expect(await runHorae(['run', app, ...SPAN])).toMatchObject({ status: 1, stderr: expect.stringContaining(message) })
  })

  it('rejects a file that it cannot load, and names the file', async () => {
    const directory = createTempDirectory()
    const writeFile = (name, bytes) => {
      writeFileSync(join(directory, name), bytes)
      return join(directory, name)
    }
    const validComponent = await buildProbeGuest()
    for (const [path, message] of [
      [join(directory, 'absent.wasm'), 'no such file'],
      [directory, 'not a file'],
      [writeFile('text.wasm', 'hello'), 'not a WebAssembly component'],
      [writeFile('core.wasm', Buffer.from('0061736d01000000', 'hex')), 'core WebAssembly module'],
      [writeFile('cut.wasm', readFileSync(validComponent).subarray(0, 5000)), 'cannot be loaded'],
    ]) {
      const { status, stderr } = await runHorae(['run', path, ...SPAN])
      expect(status).toBe(2)
      expect(stderr).toMatch(/^horae: [^\n]*\n$/)
      expect(stderr).toContain(`${path}: `)
      expect(stderr).toContain(message)
    }
  })

  it.each([
    [['--from', '2025-01-15T10:00:00Z'], '--until'],
    [['--from', '2025-01-15T10:00:00', '--until', '2025-01-16T10:00:00Z'], '--from'],
    [['--from', '2025-01-15T10:00:00Z', '--until', '2025-01-14T10:00:00Z'], 'is before'],
    [['--event-timeout', 'soon'], 'whole number'],
    [['--store', ''], 'empty'],
  ])('exits 2 on %j', async (flags, message) => {
    expect(await runHorae(['run', 'a.wasm', ...flags])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(message),
    })
  })
})

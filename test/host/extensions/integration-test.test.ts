import { expect, test } from 'vitest'
import { runHorae } from '../../support/cli.ts'
import { buildInitOnlyGuest, buildScriptedGuest } from '../../support/guests.ts'
import { writeFiles } from '../../support/project.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

const buildGuest = (name, handlers) =>
  buildScriptedGuest(
    name,
    `const { kvGet, kvSet } = kv
    const set = (val) => kvSet('k', { tag: 'kv-string', val })
    let touched = false
    const from = (cases) => (index, run) => {
      const [name, body] = Object.entries(cases)[index] ?? []
      return name && { name, status: run && body() }
    }
    const handlers = { init: () => (set('init'), true), onCron: () => true, onArrival() {}, kvUpdate() {}, ${handlers} }`,
    { world: 'all' },
  )

const buildMixedGuest = () =>
  buildGuest(
    'mixed',
    `test: from({
      writes: () => (set('case'), touched = true, say('noise'), kvGet('k').val === 'case'),
      'says no\\x1b': () => false,
      throws: () => { throw new Error('out of tea') },
      spins: () => { for (;;); },
      'starts clean': () => kvGet('k').val === 'init' && !touched && Date.now() === Date.UTC(2025, 0, 1),
    }),
    bench: from({ quick: () => true })`,
  )

test('each case runs in isolation, and a failure does not stop later cases', async () => {
  const { status, stdout, stderr } = await runHorae([
    'test',
    await buildMixedGuest(),
    '--json',
    '--event-timeout',
    '1500',
  ])
  expect(JSON.parse(stdout)).toMatchObject({
    passed: 2,
    failed: 3,
    cases: [
      { index: 0, name: 'writes', passed: true },
      { name: 'says no\x1b', passed: false },
      { name: 'throws', passed: false, message: expect.stringContaining('out of tea') },
      { name: 'spins', passed: false, message: expect.stringContaining('1500') },
      { name: 'starts clean', passed: true },
    ],
  })
  expect([status, stderr]).toEqual([1, expect.stringContaining('noise')])
})

test('the text report escapes control characters', async () => {
  const { stdout } = await runHorae(['test', await buildMixedGuest(), '--event-timeout', '1000'])
  expect(stdout).toContain('  ok   writes\n  FAIL says no\\u001b\n')
})

test('--bench runs the benchmark cases of each file', async () => {
  const { status, stdout } = await runHorae(['test', await buildMixedGuest(), await buildMixedGuest(), '--bench'])
  expect(stdout).toMatch(/^(.*mixed\.wasm\n {2}ok {3}quick \([\d.]+ ms\)\n){2}2 passed, 0 failed\n$/)
  expect(status).toBe(0)
})

test('rejects a component with no cases or an endless list of cases', async () => {
  const malformed = await buildGuest('odd', `test() {}, bench: () => ({ name: 'again', status: true })`)
  const initOnly = await buildInitOnlyGuest('plain', true)
  for (const [args, message] of [
    [[initOnly], 'plain.wasm: exports no test cases'],
    [[malformed], 'odd.wasm: exports no test cases'],
    [[malformed, '--bench'], 'more than 1000 cases'],
  ])
    expect(await runHorae(['test', ...args])).toEqual({
      status: 2,
      stdout: '',
      stderr: expect.stringContaining(message),
    })
})

test('--extension loads an extension for the app under test', async () => {
  const cwd = writeFiles(createTempDirectory(), {
    'hello.mjs': `export default { name: 'hello', imports: {}, start: async (context) => context.log('info', 'started') }`,
  })
  const { status, stderr } = await runHorae(
    ['test', await buildMixedGuest(), '--bench', '--extension', './hello.mjs'],
    { cwd },
  )
  expect([status, stderr]).toEqual([0, expect.stringContaining('started')])
})

import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { expect, it } from 'vitest'
import { startHorae } from '../../support/cli.ts'
import { createStorePath } from '../../support/events.ts'
import { buildScriptedGuest } from '../../support/guests.ts'
import { buildServiceGuest, startKitService, startServiceProcess } from '../../support/service.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'
import { waitUntil } from '../../support/wait.ts'

const BIN = resolve(import.meta.dirname, '../../../dist/src/cli/main.js')
const LIST_TIMES = ['cron', 'next', '* * * * *', '-n', '1000']
const LONG_SPAN = ['--from', '2030-01-01T00:00:00Z', '--until', '9000-01-01T00:00:00Z']

/** Runs a shell script in which `"$@"` is the command. */
const runInShell = (script: string, args: string[], cwd = createTempDirectory()) =>
  spawnSync('sh', ['-c', script, 'sh', process.execPath, BIN, ...args], { cwd, encoding: 'utf8' })

it.each(['stdout', 'stderr'] as const)('a host outlives a closed %s, and then exits with 1', async (name) => {
  const host = await startServiceProcess(await buildServiceGuest(), ['--store', createStorePath()])
  host.child[name].destroy()
  for (let count = 0; count < 3; count++) await expect(host.run(`say('x'); throw 'y'`)).rejects.toThrow('500')
  expect(await host.run('return 7')).toBe(7)
  host.child.kill('SIGTERM')
  const { status, stderr } = await host.ended
  expect([status, stderr.split('cannot write to stdout').length - 1]).toEqual([1, Number(name === 'stdout')])
})

it('a virtual run stops with status 1 when its stdout is closed', async () => {
  const source = `const handlers = { init: () => cron.add({ when: '* * * * *', tag: 't' }, true), onCron: () => !say('tick') }`
  const run = startHorae(['run', await buildScriptedGuest('ticks', source), ...LONG_SPAN])
  await waitUntil(() => run.output.stdout)
  run.child.stdout.destroy()
  expect(await run.ended).toMatchObject({ status: 1, stderr: expect.stringContaining('EPIPE') })
})

it.skipIf(!existsSync('/dev/full'))('a command exits with 1 if the disk is full', () => {
  expect(runInShell('"$@" > /dev/full', LIST_TIMES)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^horae: cannot write to stdout.*ENOSPC.*\n$/),
  })
})

it('a command exits with 1 if only part of its result fits the file', () => {
  expect(runInShell('ulimit -f 1; "$@" > result', LIST_TIMES)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('EFBIG'),
  })
})

it('a command exits quietly if its reader closes the pipe', () => {
  const { stderr } = runInShell('{ "$@"; echo $? >&2; } | head -1', [...LIST_TIMES, '-n', '100000'])
  expect(stderr).toBe('0\n')
})

it.each([
  ['kv-string', `'a\\tb\\r\\n\\x1b\\u00e9'`, Buffer.from('a\tb\r\n\x1b\u00e9')],
  ['kv-string', `''`, Buffer.alloc(0)],
  ['kv-json', `'{\\t"a": 1.0}'`, Buffer.from('{\t"a": 1.0}')],
  ['kv-bstr', 'Uint8Array.of(0, 255, 10)', Buffer.of(0, 255, 10)],
  ['kv-cbor', 'Uint8Array.of(0x81, 1)', Buffer.of(0x81, 1)],
  ['kv-f64', '-0', Buffer.from('-0')],
])('kv get writes the exact %s value %s to a file', async (tag, source, expected) => {
  const [store, directory] = [createStorePath(), createTempDirectory()]
  await (await startKitService('', { store })).run(`kv.kvSet('key', { tag: '${tag}', val: ${source} })`)
  expect(runInShell('"$@" > value', ['kv', 'get', 'key', '--store', store], directory).status).toBe(0)
  expect(readFileSync(join(directory, 'value'))).toEqual(expected)
})

it('kv get escapes control characters on a terminal', async () => {
  const store = createStorePath()
  await (await startKitService('', { store })).run(`put('key', 'one\\n\\x1b[2J')`)
  const asTerminal = ['--import', 'data:text/javascript,process.stdout.isTTY=true']
  const { stdout } = spawnSync(process.execPath, [...asTerminal, BIN, 'kv', 'get', 'key', '--store', store])
  expect(String(stdout)).toBe('one\n\\u001b[2J\n')
})

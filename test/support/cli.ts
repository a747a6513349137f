import { type ChildProcess, fork, type StdioOptions, spawn } from 'node:child_process'
import { resolve } from 'node:path'
import { Semaphore } from 'async-mutex'
import { onTestFinished } from 'vitest'
import { CHILD_V8_FLAGS } from './v8-flags.ts'

const CLI_PATH = resolve(import.meta.dirname, '../../dist/src/cli/main.js')

/** Starts the built CLI in a child process, which is killed when the current test ends. */
export function startHorae(args: string[], options: { cwd?: string; env?: object; input?: string | Uint8Array } = {}) {
  const child = spawn(process.execPath, [...CHILD_V8_FLAGS, CLI_PATH, ...args], {
    cwd: options.cwd,
    env: { ...process.env, ...options.env },
  })
  const output = { stdout: '', stderr: '' }
  child.stdout.setEncoding('utf8').on('data', (text) => {
    output.stdout += text
  })
  child.stderr.setEncoding('utf8').on('data', (text) => {
    output.stderr += text
  })
  child.stdin.on('error', () => {}).end(options.input)
  const ended = new Promise<{ status: number | null; stdout: string; stderr: string }>((onResult) =>
    child.on('close', (status) => onResult({ status, ...output })),
  )
  onTestFinished(async () => {
    child.kill('SIGKILL')
    await ended
  })
  return { child, output, ended }
}

/** Runs the built CLI in a new process, and resolves to its exit status and output. */
export const runHoraeProcess = (...args: Parameters<typeof startHorae>) => startHorae(...args).ended

const idleRunners: ChildProcess[] = []
const runnerSemaphore = new Semaphore(2)

/** Like `runHoraeProcess`, but reuses a warm process unless `options` sets `env` or `input`. */
export function runHorae(
  args: string[],
  options: Parameters<typeof startHorae>[1] = {},
): ReturnType<typeof runHoraeProcess> {
  if (options.env || options.input !== undefined) return runHoraeProcess(args, options)
  let activeRunner: ChildProcess | undefined
  onTestFinished(() => void activeRunner?.kill('SIGKILL'))
  return runnerSemaphore.runExclusive(async () => {
    const stdio: StdioOptions = ['ignore', 'ignore', 'inherit', 'ipc']
    const runner =
      idleRunners.pop() ?? fork(resolve(import.meta.dirname, 'command-runner.js'), { execArgv: CHILD_V8_FLAGS, stdio })
    activeRunner = runner
    const result = await new Promise<any>((onResult, onExit) => {
      runner
        .removeAllListeners('exit')
        .once('exit', (...end) => onExit(new Error(`horae ${args} terminated its runner process: ${end}`)))
      runner.once('message', onResult).send({ args, cwd: resolve(options.cwd ?? '.') })
    })
    activeRunner = undefined
    idleRunners.push(runner)
    return result
  })
}

import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import type { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { resolvePackagePath } from '../../host/package-path.ts'

export interface Sample {
  /** From spawn to exit, unless the row measures a narrower interval. */
  ms: number
  peakMb: number
}

export interface ProcessOptions {
  /** Added to this process's own. */
  env?: Record<string, string>
  /** With this, the process has an IPC channel. */
  onSpawn?: (child: ChildProcess) => void
}

const PRELOAD: string = new URL('./peak-memory.js', import.meta.url).href
/** Bounds a hang, such as a wait for an event that was lost. */
const PROCESS_TIMEOUT_MS = 3_600_000

function toMegabytes(kibibytes: string | undefined): number {
  return (Number(kibibytes) * 1024) / 1e6
}

/** Runs a Node script to its end, and parses what it printed as JSON. Throws unless it exits with 0. */
export async function measureProcess<Output>(
  script: string,
  args: (string | number)[],
  { env, onSpawn }: ProcessOptions = {},
): Promise<Sample & { output: Output }> {
  const start = performance.now()
  const child = spawn(process.execPath, ['--import', PRELOAD, script, ...args.map(String)], {
    stdio: ['ignore', 'pipe', 'pipe', 'pipe', onSpawn ? 'ipc' : 'ignore'],
    env: { ...process.env, ...env },
    timeout: PROCESS_TIMEOUT_MS,
    killSignal: 'SIGKILL',
  })
  onSpawn?.(child)
  const streams = Promise.all(child.stdio.slice(1, 4).map((stream) => text(stream as Readable)))
  const [status, signal] = await once(child, 'exit')
  const ms = performance.now() - start
  const [output = '', errors = '', peak] = await streams
  if (status !== 0) throw new Error(`${script} ended with ${signal ?? status}\n${errors.slice(-2000)}`)
  return { ms, peakMb: toMegabytes(peak), output: JSON.parse(output) }
}

/** Returns the compiled path of `bench/rows/processes/<name>.ts`. */
export function getScriptPath(name: string): string {
  return resolvePackagePath(`dist/bench/rows/processes/${name}.js`)
}

/** Returns the peak resident memory of a running process, or NaN outside Linux. */
export function readPeakMb({ pid }: ChildProcess): number {
  if (process.platform !== 'linux') return Number.NaN
  return toMegabytes(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1])
}

import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { resolvePackagePath } from '../../host/package-path.ts'

export interface RunningServer {
  url: string
  child: ChildProcess
  /** The default `signal` is SIGKILL. */
  kill(signal?: NodeJS.Signals): Promise<unknown>
}

export const HORAE: string = resolvePackagePath('dist/src/cli/main.js')

/** Starts a Node script, and waits for the URL that it prints. */
export function startListener(script: string, ...args: string[]): Promise<RunningServer> {
  const child = spawn(process.execPath, [script, ...args], { stdio: ['ignore', 'pipe', 'pipe'] })
  const kill = async (signal: NodeJS.Signals = 'SIGKILL'): Promise<unknown> => child.kill(signal) && once(child, 'exit')
  let log = ''
  child.stderr.on('data', (text: Buffer): void => {
    log = (log + text).slice(-4000)
  })
  return new Promise((resolve, reject): void => {
    child.stdout.once('data', (line: Buffer) => resolve({ url: String(line).trim(), child, kill }))
    child.once('exit', () => reject(new Error(`the server ended:\n${log}`)))
  })
}

/** Starts `horae serve` on a free port. */
export function startServer(directory: string, ...flags: string[]): Promise<RunningServer> {
  return startListener(HORAE, 'serve', directory, '--port', '0', ...flags)
}

/** Runs `work` with the server, then kills the server. */
export async function withServer<Result>(
  starting: Promise<RunningServer>,
  work: (server: RunningServer) => Promise<Result>,
): Promise<Result> {
  const server = await starting
  return work(server).finally(() => server.kill())
}

export async function getJson<Body>(url: string): Promise<Body> {
  return (await fetch(url)).json() as Body
}

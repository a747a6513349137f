import { Command } from 'commander'
import { onTestFinished } from 'vitest'
import { declareCommand } from '../../src/cli/serve/command.ts'
import { serveFund as run } from '../../src/cli/serve/run.ts'
import { startHorae } from './cli.ts'
import { createSqliteStore } from './stores.ts'
import { waitUntil } from './wait.ts'

/** Returns arguments for `horae serve` with a free port, and a new store unless `flags` has `--store`. */
async function buildServeArguments(directory: string, flags: string[]) {
  const store = flags.includes('--store') ? [] : ['--store', await createSqliteStore()]
  return ['serve', directory, '--port', '0', ...store, ...flags]
}

function createClient(url: string) {
  const send = (method: string, path: string, { bytes }: { bytes: Uint8Array }, headers = {}) =>
    fetch(url + path, { method, body: bytes as any, headers: { 'content-type': 'application/cbor', ...headers } })
  return {
    url,
    send,
    put: async (document, headers?) => (await send('PUT', '/api/v1/document', document, headers)).status,
    get: async (path: string): Promise<any> => (await fetch(`${url}/api/draft${path}`)).json(),
  }
}

/** Runs `horae serve` in the test's process, which is much faster than a child process. It stops when the test ends. */
export async function startServer(directory: string, ...flags: string[]) {
  const output = { stdout: '', stderr: '' }
  const createPrinter = (stream: keyof typeof output) => (line: string) => {
    output[stream] += `${line}\n`
  }
  let requestStop = async () => {}
  const terminal = {
    console: { log: createPrinter('stdout'), error: createPrinter('stderr') },
    onShutdown(stop) {
      requestStop = stop
    },
  }
  const program = new Command().exitOverride()
  declareCommand(program)
  let status: number | undefined
  program.commands[0]!.action(async (dir, parsed) => {
    status = await run(dir, parsed, terminal)
  })
  const ended = program.parseAsync(await buildServeArguments(directory, flags), { from: 'user' })
  let hasFailed = false
  ended.catch(() => (hasFailed = true))
  await waitUntil(() => output.stdout || hasFailed)
  if (hasFailed) await ended
  const stop = async () => {
    await Promise.all([requestStop(), ended])
    return { status, ...output }
  }
  onTestFinished(async () => void (await stop()))
  return { ...createClient(output.stdout.trim()), output, stop }
}

/** Starts `horae serve` in a child process, for a test that kills it or needs isolated servers. */
export async function startServerProcess(directory: string, ...flags: string[]) {
  const server = startHorae(await buildServeArguments(directory, flags))
  await waitUntil(() => server.output.stdout.includes('\n') || server.child.exitCode !== null)
  const url = server.output.stdout.trim()
  if (!url) throw new Error((await server.ended).stderr)
  return {
    ...server,
    ...createClient(url),
    async kill(signal: NodeJS.Signals = 'SIGKILL') {
      server.child.kill(signal)
      return server.ended
    },
  }
}

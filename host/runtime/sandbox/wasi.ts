import { GuestExitError } from './failure.ts'
import type { GuestClock } from './wasi-clocks.ts'
import { InputStream, IoError, OutputStream, Pollable, poll } from './wasi-io.ts'
import type { GuestRandom } from './wasi-random.ts'

class TerminalOutput {}

export interface Console {
  stdout(text: string): void
  stderr(text: string): void
}

/** Returns WASI imports with no access to the machine's files, network, environment or stdio, or to process exit. */
export async function createSandboxedWasi(
  importedInterfaces: string[],
  clock: GuestClock,
  random: GuestRandom,
  console: Console,
  env: [string, string][],
): Promise<Record<string, object>> {
  const exit = (): never => {
    throw new GuestExitError('the guest called exit; use hermes:init/api.done to end a run')
  }
  const returnNone = (): undefined => undefined
  return {
    ...clock.createInterfaces(),
    ...random.createInterfaces(),
    ...(importedInterfaces.some((name) => /^wasi:(http|sockets)\//.test(name)) ? await createDeniedNetwork() : {}),
    'jco:node/console': {
      write: (destination: keyof Console, text: string): void => console[destination](text),
      isTerminal: (): boolean => false,
      colorDepth: (): number => 1,
    },
    'wasi:cli/environment': {
      getEnvironment: (): [string, string][] => env,
      getArguments: (): [] => [],
      initialCwd: returnNone,
    },
    'wasi:cli/exit': { exit, exitWithCode: exit },
    'wasi:cli/stdin': { getStdin: (): InputStream => new InputStream() },
    'wasi:cli/stdout': { getStdout: (): OutputStream => new OutputStream(console.stdout) },
    'wasi:cli/stderr': { getStderr: (): OutputStream => new OutputStream(console.stderr) },
    'wasi:cli/terminal-input': { TerminalInput: class {} },
    'wasi:cli/terminal-output': { TerminalOutput },
    'wasi:cli/terminal-stdin': { getTerminalStdin: returnNone },
    // libc flushes each line only to a terminal. Lines left in its buffer would be lost with the instance's memory.
    'wasi:cli/terminal-stdout': { getTerminalStdout: (): TerminalOutput => new TerminalOutput() },
    'wasi:cli/terminal-stderr': { getTerminalStderr: returnNone },
    'wasi:filesystem/preopens': { getDirectories: (): [] => [] },
    // A guest can never obtain these resources. The shim's classes would start an I/O thread.
    'wasi:filesystem/types': { Descriptor: class {}, DirectoryEntryStream: class {}, filesystemErrorCode: returnNone },
    'wasi:io/error': { Error: IoError },
    'wasi:io/poll': { Pollable, poll },
    'wasi:io/streams': { InputStream, OutputStream },
  }
}

async function createDeniedNetwork(): Promise<Record<string, object>> {
  const [http, sockets] = await Promise.all([
    import('@bytecodealliance/preview2-shim/http'),
    import('@bytecodealliance/preview2-shim/sockets'),
  ])
  const deny = (code: unknown) => (): never => {
    throw code
  }
  return {
    'wasi:http/types': http.types,
    'wasi:http/outgoing-handler': { handle: deny({ tag: 'HTTP-request-denied' }) },
    'wasi:sockets/instance-network': sockets.instanceNetwork,
    'wasi:sockets/network': sockets.network,
    'wasi:sockets/ip-name-lookup': { ...sockets.ipNameLookup, resolveAddresses: deny('access-denied') },
    'wasi:sockets/tcp': sockets.tcp,
    'wasi:sockets/tcp-create-socket': { createTcpSocket: deny('access-denied') },
    'wasi:sockets/udp': sockets.udp,
    'wasi:sockets/udp-create-socket': { createUdpSocket: deny('access-denied') },
  }
}

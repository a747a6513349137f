import { readFileSync } from 'node:fs'
import { inspect } from 'node:util'
import { Command, CommanderError } from 'commander'
import { getErrorMessage, HoraeError } from '../../host/errors.ts'
import { resolvePackagePath } from '../../host/package-path.ts'
import { redactPasswords } from '../../host/store/index.ts'
import { toPrintableLines } from '../files/printable.ts'
import { redactSecretKeys } from '../files/redaction.ts'
import { isWriteError } from './terminal/streams.ts'

interface CommandModule {
  declareCommand(program: Command): void
}

// Each command.ts declares flags only, and imports its run.ts when it runs, so that every command starts quickly.
const COMMANDS: Readonly<Record<string, () => Promise<CommandModule>>> = {
  decide: () => import('./decide/command.ts'),
  serve: () => import('./serve/command.ts'),
  export: () => import('./export/command.ts'),
  fund: () => import('./fund/command.ts'),
  receipt: () => import('./receipt/command.ts'),
  new: () => import('./new/command.ts'),
  build: () => import('./build/command.ts'),
  run: () => import('./run/command.ts'),
  test: () => import('./test/command.ts'),
  doc: () => import('./doc/command.ts'),
  cddl: () => import('./cddl/command.ts'),
  key: () => import('./key/command.ts'),
  certificate: () => import('./certificate/command.ts'),
  cron: () => import('./cron/command.ts'),
  timers: () => import('./timers/command.ts'),
  outbox: () => import('./outbox/command.ts'),
  kv: () => import('./kv/command.ts'),
  events: () => import('./events/command.ts'),
}

/** Loads only the named command. If no command matches, loads all of them, for the help text and for suggestions. */
function loadCommandModules([first]: string[]): Promise<CommandModule[]> {
  const all = Object.entries(COMMANDS)
  const named = all.filter(([name]) => name === first)
  return Promise.all((named.length > 0 ? named : all).map(([, load]) => load()))
}

function redactSecrets(text: string): string {
  return redactSecretKeys(redactPasswords(text))
}

/** Prints `error` with secrets redacted, and returns the exit status. */
function reportError(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2
  console.error(`horae: ${toPrintableLines(redactSecrets(getErrorMessage(error)))}`)
  if (process.env.HORAE_DEBUG) console.error(redactSecrets(inspect(error)))
  return error instanceof HoraeError && error.code !== 'guest-failed' ? 2 : 1
}

/** Runs one command line, and sets `process.exitCode`. */
export async function runCommand(args: string[]): Promise<void> {
  const program = new Command('horae')
    .description('Run WebAssembly apps on a clock, and decide Project Catalyst funds.')
    .version(JSON.parse(readFileSync(resolvePackagePath('package.json'), 'utf8')).version)
    .showHelpAfterError('(add --help for usage)')
    .configureOutput({ outputError: (text, write) => write(toPrintableLines(redactSecrets(text))) })
    .exitOverride()
  for (const { declareCommand } of await loadCommandModules(args)) declareCommand(program)

  try {
    await program.parseAsync(args, { from: 'user' })
  } catch (error) {
    if (!isWriteError(error)) process.exitCode = reportError(error)
  }
}

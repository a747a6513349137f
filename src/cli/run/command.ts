import { type Command, Option } from 'commander'
import { createAction } from '../terminal/action.ts'
import {
  collectValues,
  createEventTimeoutOption,
  createExtensionOption,
  createIntegerParser,
  createMemoryLimitOption,
  createStoreOption,
  DEFAULT_STORE,
  parseDurationFlag,
  parsePort,
} from '../terminal/flags.ts'

const MIB = 1 << 20

export function declareCommand(program: Command): void {
  program
    .command('run')
    .description('run components as one app')
    .argument('<app.wasm...>', 'the components, which each get every event')
    .option(
      '--name <name>',
      "the app's name, to which its schedules and data belong (default: the first file's, unless that is new to a store with other apps)",
    )
    .addOption(createStoreOption(`${DEFAULT_STORE}, or on a virtual clock, keep nothing`))
    .option(
      '--env <name[=value]>',
      'an environment variable for the app; with no value, copied from this process; may repeat',
      collectValues,
    )
    .option('--port <number>', "serve the app's reply on this port; 0 picks a free port", parsePort)
    .option('--host <address>', 'the address for --port', '127.0.0.1')
    .option('--max-body <bytes>', 'the maximum size of a request body', createIntegerParser(0, 64 * MIB), MIB)
    .option('--max-requests <number>', 'how many requests may await a response', createIntegerParser(1, 100_000), 1024)
    .option('--admin-port <number>', 'serve health, metrics and the operations page here', parsePort)
    .option('--admin-host <address>', 'the address for --admin-port', '127.0.0.1')
    .option('--allow-host <origin>', 'a scheme://host:port that the outbox may call; may repeat', collectValues)
    .option('--outbox-retry <duration>', 'how long the outbox retries a request (default: 1d)', parseDurationFlag)
    .option('--outbox-timeout <duration>', 'the timeout of one outbox attempt (default: 30s)', parseDurationFlag)
    .option(
      '--attempts <number>',
      'the maximum number of attempts for a failing event (default: for 24 hours, or 3 times with --until)',
      createIntegerParser(1, 1_000_000),
    )
    .option(
      '--backoff <duration>',
      'the initial delay between attempts, which then grows (default: 250ms)',
      parseDurationFlag,
    )
    .option('--from <time>', 'start a virtual clock at this RFC 3339 time')
    .option('--until <time>', 'run the virtual clock to this time, inclusive')
    .option('--force-virtual-clock', "allow a virtual clock on a copy of a live app's store, whose entries it consumes")
    .addOption(createEventTimeoutOption())
    .addOption(createMemoryLimitOption())
    .addOption(
      new Option('--catch-up <policy>', 'what a recurring entry does after downtime')
        .choices(['once', 'all', 'skip'])
        .default('once'),
    )
    .option('--fresh-instances', 'start each event from the state of a new instance, as upstream Hermes does')
    .addOption(createExtensionOption())
    .option('--json', 'print each log record as a line of JSON')
    .action(createAction(async () => (await import('./run.ts')).runApp))
}

import type { Command } from 'commander'
import { createAction } from '../terminal/action.ts'
import {
  collectValues,
  createBackdateOption,
  createEventTimeoutOption,
  createExtensionOption,
  createExtraComponentOption,
  createIntegerParser,
  createMemoryLimitOption,
  createRegistryRateOption,
  createSameFundOption,
  createStoreOption,
  DEFAULT_STORE,
  parsePort,
} from '../terminal/flags.ts'

const MIB = 1 << 20

export function declareCommand(program: Command): void {
  program
    .command('serve')
    .description('run a live fund, with its HTTP API and its page')
    .argument('<dir>', 'a fund directory; the store must be outside it')
    .addOption(createStoreOption(DEFAULT_STORE))
    .addOption(createSameFundOption())
    .addOption(createBackdateOption())
    .option('--port <number>', 'with 0, any free port', parsePort, 7878)
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .option(
      '--follow <url...>',
      'run as a mirror: the first URL is the origin, and bodies are fetched from any of them',
    )
    .option('--trace-fetch', "log each of a mirror's fetch decisions and requests")
    .option(
      '--registry <url>',
      'a gateway, such as https://host/api/gateway, at which to look signers up; "registration" then defaults to "listed"',
    )
    .addOption(createRegistryRateOption())
    .option('--cors <origin>', 'an origin whose pages may call the API; may repeat', collectValues)
    .option('--require-token', "writing needs the Catalyst gateway's catid bearer token")
    .option('--rate-limit <number>', 'requests a minute from one address', createIntegerParser(1, 1e9), 200_000)
    .option('--trust-proxy <addresses>', 'proxies whose X-Forwarded-For names the client')
    .option('--max-body <bytes>', 'the maximum size of a request body', createIntegerParser(1024, 16 * MIB), MIB)
    .option(
      '--hold <seconds>',
      'how long a submitted document may wait for its target',
      createIntegerParser(0, 31_536_000),
      600,
    )
    .option('--max-pending <number>', 'the maximum number of pending documents', createIntegerParser(0, 1e9), 20_000)
    .option(
      '--max-rejected <bytes>',
      'the maximum storage for documents that are not accepted',
      createIntegerParser(0, Number.MAX_SAFE_INTEGER),
      512 * MIB,
    )
    .addOption(createEventTimeoutOption())
    .addOption(createMemoryLimitOption())
    .addOption(createExtraComponentOption())
    .addOption(createExtensionOption())
    .action(createAction(async () => (await import('./run.ts')).serveFund))
}

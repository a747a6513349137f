import type { Command } from 'commander'
import { createAction } from '../../terminal/action.ts'
import { createRegistryRateOption } from '../../terminal/flags.ts'

export function declareCommand(group: Command): void {
  group
    .command('keys')
    .description('list the signers who have no known key, and with --registry, fetch and save their registrations')
    .argument('<dir>', 'a fund directory')
    .option(
      '--registry <url>',
      'a gateway, such as https://host/api/gateway; sets "registration" to "listed" if fund.json omits it',
    )
    .option('--all', 'look up every signer, to find keys that were rotated out')
    .addOption(createRegistryRateOption())
    .option('--json', 'print JSON')
    .action(createAction(async () => (await import('./run.ts')).runFundKeys))
}

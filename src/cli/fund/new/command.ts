import type { Command } from 'commander'
import { createAction } from '../../terminal/action.ts'
import { collectValues } from '../../terminal/flags.ts'

export function declareCommand(group: Command): void {
  group
    .command('new')
    .description('create a fund that is ready to serve, and its admin key')
    .argument('<dir>', 'a new or empty directory')
    .option('--name <text>', "the fund's name (default: the directory name)")
    .option('--deadline <when>', 'an RFC 3339 time with a zone, or how long from now', '30d')
    .option(
      '--key <file>',
      "the admin's key, created if it does not exist (default: <dir>-admin.key, next to the directory)",
    )
    .option('--network <name>', "the network in a new key's ID", 'cardano')
    .option('--moderator <person>', 'a Catalyst ID or a key file; may repeat', collectValues)
    .option('--json', 'print JSON')
    .action(createAction(async () => (await import('./run.ts')).createFund))
}

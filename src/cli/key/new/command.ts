import { type Command, Option } from 'commander'
import { createAction } from '../../terminal/action.ts'

export function declareCommand(group: Command): void {
  group
    .command('new')
    .description('write a new Ed25519 key to a private file, and print its short ID')
    .argument('<file>', 'where to keep the key; it must not exist')
    .option('--network <name>', 'the network in the ID', 'cardano')
    .addOption(new Option('--certificate', "a key in jcli's form; prints its public key").conflicts('network'))
    .option('--json', 'print JSON')
    .action(createAction(async () => (await import('./run.ts')).generateKey))
}

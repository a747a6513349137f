import type { Command } from 'commander'
import { createAction } from '../../terminal/action.ts'

export function declareCommand(group: Command): void {
  group
    .command('show')
    .description("print a key's short ID, or for a certificate's key, its public key")
    .argument('<file>', 'a key from `horae key new`')
    .option('--json', 'print JSON')
    .action(createAction(async () => (await import('./run.ts')).showKey))
}

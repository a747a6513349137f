import type { Command } from 'commander'
import { createAction } from '../../terminal/action.ts'

export function declareCommand(group: Command): void {
  group
    .command('verify')
    .description('say whether a receipt holds, and whether its document counted')
    .argument('<file>', 'a receipt, as doc send or the page saved it, or the value of a Horae-Receipt header')
    .requiredOption('--fund <dir|url>', 'an export, a server or a mirror')
    .option('--json', 'print JSON')
    .action(createAction(async () => (await import('./run.ts')).verifyReceipt))
}

import type { Command } from 'commander'
import { createAction } from '../../terminal/action.ts'
import { collectValues } from '../../terminal/flags.ts'

export function declareCommand(group: Command): void {
  group
    .command('send')
    .description('submit documents to a served fund, print each verdict, and save each signed receipt')
    .argument('<url>', 'as horae serve prints it')
    .argument('<file...>', 'documents, saved as bytes, hex or base64, in any order')
    .option('--key <file>', "a signer's key, for a server with --require-token; may repeat", collectValues)
    .option('--receipts <dir>', 'where to save receipts (default: next to each document)')
    .option('--json', 'print JSON: a list with one entry for each file')
    .action(createAction(async () => (await import('./run.ts')).sendFiles))
}

import type { Command } from 'commander'
import { createAction } from '../../terminal/action.ts'

export function declareCommand(group: Command): void {
  group
    .command('inspect')
    .description("show a document's header, its signers, whether each signature is valid, and its payload")
    .argument('<file...>', 'documents, saved as bytes, hex or base64')
    .option('--fund <dir>', "check signatures with the keys in this fund's fund.json and registrations/")
    .option('--json', 'print JSON: a list with one entry for each file')
    .action(createAction(async () => (await import('./run.ts')).inspectFiles))
}

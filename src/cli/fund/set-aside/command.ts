import type { Command } from 'commander'
import { createAction } from '../../terminal/action.ts'
import { createStoreOption, DEFAULT_STORE } from '../../terminal/flags.ts'

export function declareCommand(group: Command): void {
  group
    .command('set-aside')
    .description('publicly reject a document that cannot be validated, so that the fund can continue')
    .argument('<cid>', 'the CID that the log, the health route and the page report')
    .option('--reason <text>', 'the published reason (default: the error that the document caused)')
    .addOption(createStoreOption(DEFAULT_STORE))
    .option('--json', 'print JSON')
    .action(createAction(async () => (await import('./run.ts')).quarantineDocument))
}

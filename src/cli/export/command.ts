import type { Command } from 'commander'
import { createAction } from '../terminal/action.ts'
import { createStoreOption, DEFAULT_STORE } from '../terminal/flags.ts'

export function declareCommand(program: Command): void {
  program
    .command('export')
    .description('write a fund directory, its log included, that decide replays to the same digests')
    .argument('<dir>', 'a new or empty directory')
    .addOption(createStoreOption(DEFAULT_STORE))
    .option('--json', 'print JSON')
    .action(createAction(async () => (await import('./run.ts')).runExport))
}

import type { Command } from 'commander'
import { createAction } from '../../terminal/action.ts'

export function declareCommand(group: Command): void {
  group
    .command('conflict')
    .description("check a mirror's proof that a fund has signed for two logs, or for two results")
    .argument('<file>', 'a proof from /api/draft/mirror/conflict')
    .option('--json', 'print JSON')
    .action(createAction(async () => (await import('./run.ts')).checkConflict))
}

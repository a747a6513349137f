import type { Command } from 'commander'
import { createAction } from '../../terminal/action.ts'

export function declareCommand(group: Command): void {
  group
    .command('deadline')
    .description("move a deadline in a directory's fund.json; a server applies it when it next starts")
    .argument('<dir>', 'a fund directory')
    .argument('<name>', "the deadline's name")
    .argument('<when>', 'an RFC 3339 time with a zone, how long from now, or "now"')
    .action(createAction(async () => (await import('./run.ts')).moveDeadline))
}

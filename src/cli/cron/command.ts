import type { Command } from 'commander'
import { createAction } from '../terminal/action.ts'
import { addStoreCommand } from '../terminal/flags.ts'
import { declareCommand as declareNextCommand } from './next/command.ts'

export function declareCommand(program: Command): void {
  const group = program
    .command('cron')
    .description('preview a schedule, or list and remove the cron entries in a store')
  declareNextCommand(group)
  addStoreCommand(group, 'ls', 'list the scheduled entries, soonest first')
    .option('--tag <tag>', 'only entries with this tag')
    .action(createAction(async () => (await import('./run.ts')).listCron))
  addStoreCommand(group, 'rm', "remove a tag's entries")
    .argument('<tag>')
    .argument('[when]', 'only entries with this schedule, in quotes, as cron ls shows it')
    .action(createAction(async () => (await import('./run.ts')).removeCron))
}

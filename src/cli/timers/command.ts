import type { Command } from 'commander'
import { createAction } from '../terminal/action.ts'
import { addStoreCommand } from '../terminal/flags.ts'

export function declareCommand(program: Command): void {
  const group = program.command('timers').description('inspect the timers in a store')
  addStoreCommand(group, 'ls', 'list the timers, soonest first')
    .argument('[prefix]', 'only timers whose name has this prefix', '')
    .action(createAction(async () => (await import('./run.ts')).listTimers))
}

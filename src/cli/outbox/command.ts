import type { Command } from 'commander'
import { createAction } from '../terminal/action.ts'
import { addStoreCommand } from '../terminal/flags.ts'

export function declareCommand(program: Command): void {
  const group = program.command('outbox').description('inspect the pending outbox requests in a store')
  addStoreCommand(group, 'ls', 'list the requests, oldest first')
    .option('--tag <tag>', 'only requests with this tag')
    .action(createAction(async () => (await import('./run.ts')).listOutbox))
}

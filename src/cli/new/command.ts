import type { Command } from 'commander'
import { createAction } from '../terminal/action.ts'

export function declareCommand(program: Command): void {
  program
    .command('new')
    .description('create a TypeScript app, with its WIT, types and a test')
    .argument('<dir>', 'a new or empty directory')
    .action(createAction(async () => (await import('./run.ts')).runNew))
}

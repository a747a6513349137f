import type { Command } from 'commander'
import { declareCommand as declareNew } from './new/command.ts'
import { declareCommand as declareShow } from './show/command.ts'

export function declareCommand(program: Command): void {
  const group = program
    .command('key')
    .description('create keys that sign documents or certificates, and show their IDs')
  declareNew(group)
  declareShow(group)
}

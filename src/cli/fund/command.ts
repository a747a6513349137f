import type { Command } from 'commander'
import { declareCommand as declareDeadline } from './deadline/command.ts'
import { declareCommand as declareKeys } from './keys/command.ts'
import { declareCommand as declareNew } from './new/command.ts'
import { declareCommand as declareSetAside } from './set-aside/command.ts'

export function declareCommand(program: Command): void {
  const group = program.command('fund').description('start a fund, and act on its directory or its store')
  declareNew(group)
  declareDeadline(group)
  declareKeys(group)
  declareSetAside(group)
}

import type { Command } from 'commander'
import { declareCommand as declareInspect } from './inspect/command.ts'
import { declareCommand as declareSend } from './send/command.ts'
import { declareCommand as declareSign } from './sign/command.ts'

export function declareCommand(program: Command): void {
  const group = program.command('doc').description('create, inspect and send signed documents')
  declareInspect(group)
  declareSign(group)
  declareSend(group)
}

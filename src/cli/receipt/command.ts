import type { Command } from 'commander'
import { declareCommand as declareConflict } from './conflict/command.ts'
import { declareCommand as declareVerify } from './verify/command.ts'

export function declareCommand(program: Command): void {
  const group = program.command('receipt').description("verify a fund's signed receipts and conflict proofs")
  declareVerify(group)
  declareConflict(group)
}

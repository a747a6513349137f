import type { Command } from 'commander'
import { createAction } from '../terminal/action.ts'

export function declareCommand(program: Command): void {
  const group = program.command('cddl').description('check CDDL schemas, and CBOR data against them')
  group
    .command('check')
    .description('report syntax errors, undefined or repeated names, and left recursion')
    .argument('<file>', 'a CDDL schema')
    .action(createAction(async () => (await import('./run.ts')).checkFile))
  group
    .command('validate')
    .description('match CBOR data against a schema')
    .argument('<schema>', 'a CDDL schema')
    .argument('<data>', 'a file with one CBOR item, in binary or hex')
    .option('--root <rule>', 'the rule to match (default: the first)')
    .option('--json', 'print JSON')
    .action(createAction(async () => (await import('./run.ts')).validateFile))
}

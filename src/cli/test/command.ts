import type { Command } from 'commander'
import { createAction } from '../terminal/action.ts'
import { createExtensionOption, createIntegerParser } from '../terminal/flags.ts'

export function declareCommand(program: Command): void {
  program
    .command('test')
    .description('run the cases that components export through hermes:integration-test')
    .argument('<app.wasm...>', 'the components, each tested as an app of its own')
    .option('--bench', 'run the bench cases instead, and print how long each took')
    .option('--event-timeout <ms>', 'the time limit for one case (default: 5000)', createIntegerParser(1, 86_400_000))
    .addOption(createExtensionOption())
    .option('--json', 'print the results as JSON')
    .action(createAction(async () => (await import('./run.ts')).runTests))
}

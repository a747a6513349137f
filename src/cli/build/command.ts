import { type Command, Option } from 'commander'
import { createAction } from '../terminal/action.ts'

export function declareCommand(program: Command): void {
  program
    .command('build')
    .description('compile a TypeScript or JavaScript app into a component')
    .argument('[entry]', 'the file that exports the handlers (default: src/main.ts)')
    .option('-o, --out <file>', "where to write the component (default: dist/, under the project's name)")
    .option('--wit <dir>', "the WIT directory (default: the project's wit/, or with none, all of Horae's extensions)")
    .option('--world <name>', 'the world, if the WIT has several')
    .addOption(
      new Option('--backend <engine>', 'the JavaScript engine').choices(['qjs', 'starlingmonkey']).default('qjs'),
    )
    .option('--no-check', 'skip the type check')
    .action(createAction(async () => (await import('./run.ts')).runBuild))
}

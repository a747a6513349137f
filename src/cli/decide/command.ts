import { type Command, Option } from 'commander'
import { createAction } from '../terminal/action.ts'
import {
  createBackdateOption,
  createEventTimeoutOption,
  createExtensionOption,
  createExtraComponentOption,
  createMemoryLimitOption,
  createSameFundOption,
  createStoreOption,
} from '../terminal/flags.ts'

export function declareCommand(program: Command): void {
  program
    .command('decide')
    .description("validate a directory's signed documents, and decide its proposals at each deadline")
    .argument('<dir>', 'a fund directory: fund.json, *.cbor files at any depth, and optionally receipts.json')
    .option('--json', 'print the report as JSON')
    .addOption(new Option('--csv', 'print the decided proposals as CSV, for a spreadsheet').conflicts('json'))
    .option('--strict', 'exit with 1 if a document is rejected, or a deadline covers nothing that exists')
    .addOption(createStoreOption('keep nothing'))
    .addOption(createSameFundOption())
    .addOption(createBackdateOption())
    .option('--app <app.wasm>', 'run this component, with its own rules, in place of the fund app')
    .addOption(createEventTimeoutOption())
    .addOption(createMemoryLimitOption())
    .addOption(createExtraComponentOption())
    .addOption(createExtensionOption())
    .action(createAction(async () => (await import('./run.ts')).runDecide))
}

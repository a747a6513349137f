import type { Command } from 'commander'
import { createAction } from '../terminal/action.ts'
import { addStoreCommand } from '../terminal/flags.ts'

export function declareCommand(program: Command): void {
  const group = program.command('kv').description("inspect an app's keys in a store")
  addStoreCommand(group, 'ls', 'list keys, in order')
    .argument('[prefix]', 'only keys with this prefix', '')
    .action(createAction(async () => (await import('./run.ts')).listKeys))
  addStoreCommand(group, 'get', "print a key's value: exactly into a pipe or file, and escaped or as hex on a terminal")
    .argument('<key>')
    .action(createAction(async () => (await import('./run.ts')).getKey))
}

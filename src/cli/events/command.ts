import type { Command } from 'commander'
import { createAction } from '../terminal/action.ts'
import { addStoreCommand } from '../terminal/flags.ts'

export function declareCommand(program: Command): void {
  const group = program.command('events').description('list failed and late events, and pause, resume or retry a tag')
  addStoreCommand(group, 'ls', 'list dead letters, failing and late events and paused tags').action(
    createAction(async () => (await import('./run.ts')).listEvents),
  )
  for (const [verb, description] of [
    ['retry', 'queue dead letters again'],
    ['discard', 'delete dead letters permanently'],
  ] as const) {
    const command = addStoreCommand(group, verb, description)
      .argument('[id...]', 'as events ls shows them')
      .option('--all', 'every dead letter of one app')
      .action(createAction(async () => (await import('./run.ts')).retryOrDiscard.bind(undefined, verb)))
    if (verb === 'retry') command.option('--force', "also retry a key's update that a newer value has superseded")
  }
  addStoreCommand(group, 'abandon', "give a tag's failing event one last attempt, after which it is a dead letter")
    .argument('<tag>')
    .option('--of <extension>', 'timers, outbox, cron or another, if more than one has the tag')
    .action(createAction(async () => (await import('./tags.ts')).abandonEvent))
  addStoreCommand(group, 'pause', "pause a tag's events and outbox requests")
    .argument('<tag>', "a timer's name, or a tag of cron or the outbox")
    .action(createAction(async () => (await import('./tags.ts')).pauseTag))
  addStoreCommand(group, 'resume', 'resume a paused tag')
    .argument('<tag>')
    .action(createAction(async () => (await import('./tags.ts')).resumeTag))
  addStoreCommand(group, 'run', "run a tag's next entry now, even if it is not due or is backing off")
    .argument('<tag>')
    .argument('[when]', 'for cron: the entry with this schedule, in quotes')
    .option('--of <extension>', 'timers, outbox, cron or another, if more than one has the tag')
    .action(createAction(async () => (await import('./tags.ts')).runTag))
}

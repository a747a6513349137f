import type { Command } from 'commander'
import { createAction } from '../../terminal/action.ts'

export function declareCommand(cron: Command): void {
  cron
    .command('next')
    .description('print the next times at which a schedule fires, in UTC')
    .argument('<schedule...>', "five crontab fields in quotes, such as '0 9 * * mon-fri', or a nickname such as @daily")
    .option('--after <time>', 'start strictly after this time, such as 2026-03-01T12:00:00Z (default: now)')
    .option('--zone <name>', 'interpret the schedule in this IANA time zone, as a timer does')
    .option('-n, --count <number>', 'how many times to print', '5')
    .option('--json', 'print JSON')
    .action(createAction(async () => (await import('./run.ts')).printFireTimes))
}

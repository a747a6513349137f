import { defineExtension, type Extension } from '../../runtime/index.ts'
import { type CronData, events } from './event.ts'
import { api } from './host.ts'

/** `hermes:cron`: schedules and delays. */
export function createCronExtension(): Extension<CronData> {
  return defineExtension({
    name: 'cron',
    imports: { 'hermes:cron/api': api },
    delays: ['hermes:cron/api#delay'],
    calls: ['hermes:cron/event#onCron'],
    events,
  })
}

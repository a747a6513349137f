import type { onCron } from '#wit/hermes-cron-event'
import { getNextFireTime } from '../../formats/crontab/index.ts'
import type { EventSource, GuestCall } from '../../runtime/index.ts'

/** The kind of a cron entry. An entry's name is its `when`; a delay's `when` is a label, not its due time. */
export type CronData = 'repeat' | 'once' | 'delay'

export const events: EventSource<CronData> = {
  call({ name, tag }, last): GuestCall {
    const args: Parameters<typeof onCron> = [{ when: name, tag }, last]
    return { interface: 'hermes:cron/event', function: 'onCron', args }
  },
  next: ({ name, data }, after) => (data === 'repeat' ? getNextFireTime(name, after) : undefined),
}

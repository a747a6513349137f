import { defineExtension, type Extension } from '../../runtime/index.ts'
import { events, type TimerData } from './event.ts'
import { api } from './host.ts'

export { toTimer } from './event.ts'

export const TIMERS = 'timers'

/** `horae:timers`: named timers that fire once, or on a crontab schedule in a time zone. */
export function createTimersExtension(): Extension<TimerData> {
  return defineExtension({
    name: TIMERS,
    imports: { 'horae:timers/api': api },
    calls: ['horae:timers/event#onTimer'],
    events,
  })
}

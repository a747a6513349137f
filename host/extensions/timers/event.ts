import type { Timer } from '#wit/horae-timers-api'
import type { onTimer } from '#wit/horae-timers-event'
import { getNextFireTime, getNextFireTimeInZone } from '../../formats/crontab/index.ts'
import { isZoneName } from '../../formats/time-zone/index.ts'
import type { EventSource, GuestCall } from '../../runtime/index.ts'

export interface Recurrence {
  when: string
  zone: string
  /** The zone's UTC offset in milliseconds when the timer was set. It is used if Node.js does not know the zone. */
  offset: number
}

/** An entry's tag is the timer's name. `at` is the requested time, which may be earlier than the entry's due time. */
export type TimerData = { data: string } & ({ at: number } | Recurrence)

export const events: EventSource<TimerData> = {
  call({ tag, due, data }, _, attempt): GuestCall {
    const dueTime = 'at' in data ? data.at : due
    const args: Parameters<typeof onTimer> = [{ name: tag, due: dueTime, data: data.data, attempt }]
    return { interface: 'horae:timers/event', function: 'onTimer', args }
  },
  next: ({ data }, after) => ('at' in data ? undefined : getNextDueTime(data, after)),
}

export function getNextDueTime({ when, zone, offset }: Recurrence, after: number): number | undefined {
  if (isZoneName(zone)) return getNextFireTimeInZone(zone, when, after)
  const wallTime = getNextFireTime(when, after + offset)
  return wallTime === undefined ? undefined : wallTime - offset
}

/** Converts a scheduled entry of this extension to its WIT `timer`. */
export function toTimer({ tag, due, data }: { tag: string; due: number; data: unknown }): Timer {
  const timerData = data as TimerData
  const recurrence = 'when' in timerData && { when: timerData.when, zone: timerData.zone }
  return { name: tag, due, data: timerData.data, ...recurrence }
}

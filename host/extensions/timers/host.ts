import type * as Api from '#wit/horae-timers-api'
import { HoraeError, hasCode } from '../../errors.ts'
import { getOffsetMs, getZone } from '../../formats/time-zone/index.ts'
import { type Context, type Entry, type HostImports, MAX_TIME_MS, WitError } from '../../runtime/index.ts'
import { getNextDueTime, type TimerData, toTimer } from './event.ts'

const MAX_DATA_BYTES = 1024 * 1024

export const api: HostImports<typeof Api, TimerData> = {
  async at(context, name, time, data): Promise<void> {
    const oldEntries = await context.schedule.list(name)
    replaceTimer(context, name, oldEntries, () => {
      if (!(Number.isFinite(time) && time <= MAX_TIME_MS))
        throw new HoraeError('bad-input', `due must be milliseconds since the epoch, up to the year 9999, not ${time}`)
      return { name: 'at', due: Math.max(Math.ceil(time), context.now()), data: { data, at: time } }
    })
  },

  async every(context, name, when, zone, data): Promise<void> {
    const oldEntries = await context.schedule.list(name)
    const [existing] = oldEntries
    const matches = existing && 'when' in existing.data && existing.data.when === when && existing.data.zone === zone
    const sameSchedule = matches ? existing : undefined
    if (sameSchedule?.data.data === data) return
    if (sameSchedule && Buffer.byteLength(data) <= MAX_DATA_BYTES)
      return context.schedule.setData(sameSchedule, { ...sameSchedule.data, data })
    replaceTimer(context, name, oldEntries, () => {
      const recurrence = { when, zone, offset: getOffsetMs(getZone(zone), context.now()) }
      const due = getNextDueTime(recurrence, context.now())
      if (due === undefined) throw new HoraeError('bad-input', `the schedule "${when}" never matches`)
      return { name: 'every', due, data: { data, ...recurrence } }
    })
  },

  async cancel({ schedule }, name): Promise<boolean> {
    const entries = await schedule.list(name)
    for (const entry of entries) schedule.remove(entry)
    return entries.length > 0
  },

  ls: async ({ schedule }, prefix, after, limit): Promise<Api.Timer[]> =>
    (await schedule.byTag({ prefix, after, limit })).map(toTimer),
}

/** Replaces `oldEntries` with a new entry. Invalid input becomes the guest's `err`, and keeps the old timer. */
function replaceTimer(
  { schedule }: Context<TimerData>,
  tag: string,
  oldEntries: Entry<TimerData>[],
  createEntry: () => Pick<Entry<TimerData>, 'name' | 'due' | 'data'>,
): void {
  let hasRemovedEntries = false
  try {
    const entry = createEntry()
    const bytes = Buffer.byteLength(entry.data.data)
    if (bytes > MAX_DATA_BYTES) throw new HoraeError('limit', `data has ${bytes} bytes; the limit is ${MAX_DATA_BYTES}`)
    for (const oldEntry of oldEntries) schedule.remove(oldEntry)
    hasRemovedEntries = oldEntries.length > 0
    schedule.add({ ...entry, tag, unlisted: true })
  } catch (error) {
    // After a removal the event must fail, because returning `err` would commit the loss of the old timer.
    if (hasRemovedEntries || !hasCode(error, 'bad-input', 'limit')) throw error
    throw new WitError(`timer "${tag.slice(0, 40)}" rejected: ${error.message}`)
  }
}

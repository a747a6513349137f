import type * as Api from '#wit/hermes-cron-api'
import { HoraeError, hasCode } from '../../errors.ts'
import { getNextFireTime, mkcron } from '../../formats/crontab/index.ts'
import type { Context, Entry, HostImports } from '../../runtime/index.ts'
import type { CronData } from './event.ts'

const NS_PER_MS = 1_000_000n

export const api: HostImports<typeof Api, CronData> = {
  async add(context, { when, tag }, retrigger): Promise<boolean> {
    const data = retrigger ? 'repeat' : 'once'
    const existing = (await context.schedule.find(tag, when)).find((entry) => entry.data !== 'delay')
    if (existing) {
      // The due time is kept, so that an occurrence that is already due is neither lost nor repeated.
      if (existing.data !== data) context.schedule.setData(existing, data)
      return true
    }
    return tryToSchedule(context, 'add', () => {
      const due = getNextFireTime(when, context.now())
      if (due === undefined) throw new HoraeError('bad-input', `the schedule "${when}" never matches`)
      context.schedule.add({ tag, name: when, due, data })
    })
  },

  delay(context, duration, tag): boolean {
    const due = context.dueIn(Number((duration + NS_PER_MS - 1n) / NS_PER_MS))
    return tryToSchedule(context, 'delay', () =>
      context.schedule.add({ tag, name: formatDelayLabel(due), unlisted: true, due, data: 'delay' }),
    )
  },

  async ls(context, tag): Promise<[Api.CronTagged, boolean][]> {
    const entries = await context.schedule.list(tag)
    return entries.map((entry) => [{ when: entry.name, tag: entry.tag }, entry.data === 'repeat'])
  },

  async rm(context, { when, tag }): Promise<boolean> {
    const entries = [...(await context.schedule.find(tag, when)), ...(await findDelays(context, tag, when))]
    for (const entry of entries) context.schedule.remove(entry)
    return entries.length > 0
  },

  mkcron: (_, ...fields): string => mkcron(...fields),
}

/** Runs `schedule`. If the input is rejected, logs the reason, since the WIT result is only a boolean. */
function tryToSchedule(context: Context<CronData>, functionName: string, schedule: () => void): boolean {
  try {
    schedule()
    return true
  } catch (error) {
    if (!hasCode(error, 'bad-input', 'limit')) throw error
    context.log('warn', `cron ${functionName} rejected: ${error.message}`)
    return false
  }
}

function formatDelayLabel(due: number): string {
  const date = new Date(due)
  return `${date.getUTCMinutes()} ${date.getUTCHours()} ${date.getUTCDate()} ${date.getUTCMonth() + 1} *`
}

/** A label matches one minute per year, so a range query on the due time finds its delays without an index by name. */
async function findDelays({ schedule }: Context<CronData>, tag: string, label: string): Promise<Entry<CronData>[]> {
  const [minute, hour, day, month] = /^(\d\d?) (\d\d?) (\d\d?) (\d\d?) \*$/.exec(label)?.slice(1).map(Number) ?? []
  if (month === undefined) return []
  const entriesByYear: Entry<CronData>[][] = []
  for (let from = 0; ;) {
    const [next] = await schedule.between(tag, from, Number.POSITIVE_INFINITY, 1)
    if (!next) return entriesByYear.flat().filter((entry) => entry.unlisted && entry.name === label)
    const year = new Date(next.due).getUTCFullYear()
    const start = Date.UTC(year, month - 1, day, hour, minute)
    entriesByYear.push(await schedule.between(tag, start, start + 60_000))
    from = Date.UTC(year + 1, 0)
  }
}

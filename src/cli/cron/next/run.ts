import { HoraeError, hasCode } from '../../../../host/errors.ts'
import { getNextFireTime, getNextFireTimeInZone, getZone, type Zone } from '../../../../host/formats/crontab/index.ts'
import { parseInstant } from '../../../files/instant.ts'
import { toPrintable, toPrintableJson } from '../../../files/printable.ts'

interface CronNextFlags {
  readonly after?: string
  readonly zone?: string
  readonly count: string
  readonly json?: boolean
}

const MAX_COUNT = 100_000

function parseCount(text: string): number {
  const count = /^\d+$/.test(text) ? Number(text) : 0
  if (count >= 1 && count <= MAX_COUNT) return count
  const message = `--count: ${JSON.stringify(text)} is not a whole number from 1 to ${MAX_COUNT}`
  throw new HoraeError('bad-input', message, { field: '--count', value: text })
}

function listFireTimes(when: string, zone: Zone | undefined, after: number, count: number): Date[] {
  const getNextTime = (time: number): number | undefined =>
    zone ? getNextFireTimeInZone(zone, when, time) : getNextFireTime(when, time)
  const fireTimes: Date[] = []
  for (let time = getNextTime(after); time !== undefined; time = getNextTime(time))
    if (fireTimes.push(new Date(time)) === count) break
  return fireTimes
}

/** `scheduleArgs` has one element if the schedule was quoted, and otherwise the words that the shell expanded it to. */
export function printFireTimes(scheduleArgs: readonly string[], flags: CronNextFlags): void {
  const when = scheduleArgs.join(' ')
  const after = flags.after === undefined ? Date.now() : parseInstant(flags.after, '--after')
  const count = parseCount(flags.count)
  const zone = flags.zone === undefined ? undefined : getZone(flags.zone)
  let fireTimes: Date[]
  try {
    fireTimes = listFireTimes(when, zone, after, count)
  } catch (error) {
    if (scheduleArgs.length === 1 || !hasCode(error, 'bad-input')) throw error
    const hint = "Put the schedule in quotes, as in '0 9 * * *': a shell expands an unquoted * to file names."
    throw new HoraeError('bad-input', `${error.message}\n${hint}`)
  }

  if (flags.json) console.log(toPrintableJson({ when, after: new Date(after), next: fireTimes }, 2))
  else if (fireTimes.length > 0)
    console.log(fireTimes.map((fireTime) => fireTime.toISOString().replace('.000Z', 'Z')).join('\n'))
  if (fireTimes.length > 0) return
  console.error(`horae: ${toPrintable(JSON.stringify(when))} never fires: none of its months has such a day`)
  process.exitCode = 1
}

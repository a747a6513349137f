import { formatInstant } from '../../files/instant.ts'
import { toPrintableJson } from '../../files/printable.ts'
import type { StoreFlags } from '../terminal/flags.ts'
import { printTable, reportFailure } from '../terminal/output.ts'
import { collectAcrossApps, getAdmin, requireSingleApp, withApps } from '../terminal/stored-apps.ts'

export function listCron(flags: StoreFlags & { tag?: string }): Promise<void> {
  return withApps(flags, async (apps) => {
    const events = await collectAcrossApps(apps, (admin) => admin.scheduled({ extension: 'cron', tag: flags.tag }))
    const entries = events.map(({ app, tag, name, due, data, attempts }) => {
      return { app, tag, when: name, kind: data, retrigger: data === 'repeat', due: formatInstant(due), attempts }
    })
    if (flags.json) return console.log(toPrintableJson({ entries }))
    const rows = entries.map(({ app, tag, when, kind, due }) => [app, tag, when, String(kind), due])
    await printTable(['APP', 'TAG', 'WHEN', 'KIND', 'NEXT'], rows, 'No entries.')
  })
}

/** Returns the exit status. */
export function removeCron(tag: string, when: string | undefined, flags: StoreFlags): Promise<number> {
  return withApps(flags, async (apps) => {
    const entries = await collectAcrossApps(apps, (admin) => admin.scheduled({ extension: 'cron', tag }))
    const matches = entries.filter(({ name }) => when === undefined || name === when)
    const match = requireSingleApp(matches, 'such an entry')
    const removed = match ? await getAdmin(apps, match.app).remove('cron', tag, when) : 0
    if (flags.json) console.log(toPrintableJson({ removed }))
    else if (removed > 0) console.log(`Removed ${removed} ${removed === 1 ? 'entry' : 'entries'}.`)
    if (removed > 0) return 0
    const schedule = when === undefined ? '' : ` and the schedule "${when}"`
    return reportFailure(`no entry has the tag "${tag}"${schedule}; see horae cron ls`)
  })
}

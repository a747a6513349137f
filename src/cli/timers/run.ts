import { TIMERS, toTimer } from '../../../host/extensions/timers/index.ts'
import { formatInstant } from '../../files/instant.ts'
import { toPrintableJson } from '../../files/printable.ts'
import { truncateText } from '../../server/overview.ts'
import type { StoreFlags } from '../terminal/flags.ts'
import { MAX_CELL_LENGTH, printTable } from '../terminal/output.ts'
import { collectAcrossApps, withApps } from '../terminal/stored-apps.ts'

export function listTimers(prefix: string, flags: StoreFlags): Promise<void> {
  return withApps(flags, async (apps) => {
    const timers = (await collectAcrossApps(apps, (admin) => admin.scheduled({ extension: TIMERS })))
      .filter(({ tag }) => tag.startsWith(prefix))
      .map((event) => ({ app: event.app, ...toTimer(event), due: formatInstant(event.due), attempts: event.attempts }))
    const rows = timers.map(({ app, name, due, when, zone, data }) => {
      return [app, name, due, when === undefined ? 'once' : `${when} ${zone}`, truncateText(data, MAX_CELL_LENGTH)]
    })
    if (flags.json) console.log(toPrintableJson({ timers }))
    else await printTable(['APP', 'NAME', 'NEXT', 'WHEN', 'DATA'], rows, 'No timers.')
  })
}

import { OUTBOX } from '../../../host/extensions/outbox/index.ts'
import { toPrintableJson } from '../../files/printable.ts'
import { summarizeRequest } from '../../server/overview.ts'
import type { StoreFlags } from '../terminal/flags.ts'
import { printTable } from '../terminal/output.ts'
import { collectAcrossApps, withApps } from '../terminal/stored-apps.ts'

const COLUMNS = ['APP', 'TAG', 'ID', 'REQUEST', 'TRIES', 'NEXT TRY', 'LAST TRY']

export function listOutbox(flags: StoreFlags & { tag?: string }): Promise<void> {
  return withApps(flags, async (apps) => {
    const events = await collectAcrossApps(apps, (admin) => admin.scheduled({ extension: OUTBOX, tag: flags.tag }))
    const requests = events.map((event) => ({ app: event.app, ...summarizeRequest(event) }))
    const rows = requests.map(({ app, tag, id, request, tries, nextTry = '-', last = '-' }) => {
      return [app, tag, id, request, String(tries), nextTry, last]
    })
    if (flags.json) console.log(toPrintableJson({ requests }))
    else await printTable(COLUMNS, rows, 'The outbox is empty.')
  })
}

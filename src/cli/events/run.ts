import { HoraeError } from '../../../host/errors.ts'
import { openAppData } from '../../../host/runtime/index.ts'
import { formatInstant } from '../../files/instant.ts'
import { toPrintable, toPrintableJson, toPrintableLines } from '../../files/printable.ts'
import { isLate, truncateText } from '../../server/overview.ts'
import type { StoreFlags } from '../terminal/flags.ts'
import { formatTable, MAX_CELL_LENGTH, printLines } from '../terminal/output.ts'
import { collectAcrossApps, getAdmin, listPausedTags, requireSingleApp, withApps } from '../terminal/stored-apps.ts'
import { findStaleUpdates } from './stale-updates.ts'

const DEAD_LETTERS_HEADING = 'Dead letters (horae events retry ID runs one again):'
const FAILING_HEADING =
  'Failing events (horae events run TAG retries one now, and horae events abandon TAG ends its retries):'
const PAUSED_HEADING = 'Paused tags (horae events resume TAG resumes one):'

export function listEvents(flags: StoreFlags): Promise<void> {
  return withApps(flags, async (apps, now) => {
    const deadLetters = await collectAcrossApps(apps, (admin) => admin.deadLetters())
    const due = await collectAcrossApps(apps, (admin) => admin.scheduled({ dueBy: now }))
    const late = due.filter((event) => isLate(event, now))
    const paused = await listPausedTags(apps)
    if (flags.json) {
      const deadLetterRecords = deadLetters.map((deadLetter) => ({
        ...deadLetter,
        due: formatInstant(deadLetter.due),
        failedAt: formatInstant(deadLetter.failedAt),
      }))
      const lateEvents = late.map(({ due, retryAt, ...event }) => ({
        ...event,
        due: formatInstant(due),
        retryAt: retryAt && formatInstant(retryAt),
      }))
      const pausedTags = paused.length > 0 ? paused : undefined
      return console.log(toPrintableJson({ deadLetters: deadLetterRecords, late: lateEvents, paused: pausedTags }))
    }
    const deadLetterLines = deadLetters.flatMap(({ id, app, tag, due, attempts, message, detail = '', data }) => [
      toPrintable(`  ${id}  app ${app}, tag ${tag}, due ${formatInstant(due)}, failed ${attempts} times`),
      ...toPrintableLines(detail.includes(message) ? detail : `${message}\n${detail}`.trim())
        .split('\n')
        .map((line) => `      ${line}`),
      toPrintable(`      data: ${truncateText(JSON.stringify(data), MAX_CELL_LENGTH)}`),
    ])
    const lateRows = late.map(({ app, tag, due, attempts }) => [app, tag, formatInstant(due), String(attempts)])
    const lateTable = formatTable([['APP', 'TAG', 'DUE', 'FAILED'], ...lateRows], '  ')
    const failingLines = late
      .filter(({ attempts }) => attempts > 0)
      .flatMap(({ app, tag, retryAt, error = '' }) => [
        toPrintable(`  app ${app}, tag ${tag}, next attempt ${retryAt ? formatInstant(retryAt) : 'now'}`),
        toPrintable(`      ${error}`),
      ])
    const pausedTable = formatTable([['APP', 'TAG'], ...paused.map(({ app, tag }) => [app, tag])], '  ')
    await printLines([
      ...(deadLetters.length > 0 ? [DEAD_LETTERS_HEADING, ...deadLetterLines] : ['No dead letters.']),
      ...(late.length > 0 ? ['Late events:', ...lateTable] : ['No late events.']),
      ...(failingLines.length > 0 ? [FAILING_HEADING, ...failingLines] : []),
      ...(paused.length > 0 ? [PAUSED_HEADING, ...pausedTable] : []),
    ])
  })
}

/** Returns the exit status. */
export function retryOrDiscard(
  verb: 'retry' | 'discard',
  ids: string[],
  flags: StoreFlags & { all?: boolean; force?: boolean },
): Promise<number> {
  if (ids.length > 0 === (flags.all ?? false))
    throw new HoraeError('bad-usage', 'pass either --all or the ids of dead letters, as horae events ls shows them')
  return withApps(flags, async (apps, _, store) => {
    const unmatchedIds = new Set(ids.map((id) => id.toLowerCase()))
    const deadLetters = await collectAcrossApps(apps, (admin) => admin.deadLetters())
    if (flags.all) requireSingleApp(deadLetters, 'dead letters')
    const selected = deadLetters.filter(({ id }) => flags.all || unmatchedIds.delete(id))
    const processedIds: string[] = []
    let staleCount = 0
    for (const [app, appDeadLetters] of Map.groupBy(selected, (deadLetter) => deadLetter.app)) {
      const admin = getAdmin(apps, app)
      const checksOrder = verb === 'retry' && !flags.force
      const staleIds = checksOrder
        ? await findStaleUpdates(await openAppData(store, app), admin, appDeadLetters)
        : undefined
      for (const { id, tag } of appDeadLetters) {
        if (staleIds?.has(id)) {
          staleCount += 1
          const advice = 'discard it, or retry it with --force'
          console.error(toPrintable(`horae: dead letter ${id} has an outdated value of the key "${tag}"; ${advice}`))
        } else if (await admin[verb](id)) processedIds.push(id)
      }
    }
    if (flags.json) console.log(toPrintableJson({ [verb === 'retry' ? 'retried' : 'discarded']: processedIds }))
    else if (verb === 'discard') console.log(`Discarded ${processedIds.length}.`)
    else
      console.log(
        `Queued ${processedIds.length} again. A running host runs them immediately, and a stopped host when it starts.`,
      )
    for (const id of unmatchedIds) console.error(`horae: there is no dead letter ${toPrintable(id)}`)
    return unmatchedIds.size + staleCount > 0 ? 1 : 0
  })
}

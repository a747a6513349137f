// Each command returns its exit status.
import { HoraeError } from '../../../host/errors.ts'
import { formatInstant } from '../../files/instant.ts'
import { toPrintable, toPrintableJson } from '../../files/printable.ts'
import type { StoreFlags } from '../terminal/flags.ts'
import { reportFailure } from '../terminal/output.ts'
import { collectAcrossApps, getAdmin, listPausedTags, requireSingleApp, withApps } from '../terminal/stored-apps.ts'

function reportSuccess(flags: StoreFlags, result: object, message: string): number {
  console.log(flags.json ? toPrintableJson(result) : toPrintable(message))
  return 0
}

function assertOneExtension(entries: readonly { extension: string }[], tag: string): void {
  const extensions = [...new Set(entries.map(({ extension }) => extension))]
  if (extensions.length <= 1) return
  const message = `${extensions.join(' and ')} each have the tag "${tag}"; choose one with --of`
  throw new HoraeError('bad-usage', message, { field: '--of' })
}

export function abandonEvent(tag: string, flags: StoreFlags & { of?: string }): Promise<number> {
  return withApps(flags, async (apps) => {
    const entries = await collectAcrossApps(apps, (admin) => admin.scheduled({ tag, extension: flags.of }))
    const failing = entries.filter(({ attempts }) => attempts > 0)
    const event = requireSingleApp(failing, 'a failing event with this tag')
    assertOneExtension(failing, tag)
    if (!event || !(await getAdmin(apps, event.app).abandon(event.extension, tag)))
      return reportFailure(`no failing event has the tag "${tag}"; see horae events ls`)
    const { app, extension, due } = event
    const message = `The event "${tag}" of ${formatInstant(due)} has one more attempt. If it fails, it becomes a dead letter and the tag continues.`
    return reportSuccess(flags, { app, extension, tag, due: formatInstant(due) }, message)
  })
}

export function pauseTag(tag: string, flags: StoreFlags): Promise<number> {
  return withApps(flags, async (apps) => {
    const entries = await collectAcrossApps(apps, (admin) => admin.scheduled({ tag }))
    // A tag can be paused before its first entry, but without --app an unknown tag is more likely a typo.
    const app = requireSingleApp(entries, 'this tag')?.app ?? flags.app
    if (app === undefined)
      return reportFailure(`no entry has the tag "${tag}"; to pause it anyway, name its app with --app`)
    await getAdmin(apps, app).pause(tag)
    const message = `Paused "${tag}" in ${app}, with ${entries.length} waiting. Resume it with horae events resume.`
    return reportSuccess(flags, { app, tag, paused: true, waiting: entries.length }, message)
  })
}

export function resumeTag(tag: string, flags: StoreFlags): Promise<number> {
  return withApps(flags, async (apps) => {
    const matches = (await listPausedTags(apps)).filter((paused) => paused.tag === tag)
    const app = requireSingleApp(matches, 'this tag paused')?.app
    if (app === undefined) return reportFailure(`the tag "${tag}" is not paused; see horae events ls`)
    await getAdmin(apps, app).resume(tag)
    return reportSuccess(flags, { app, tag, paused: false }, `Resumed "${tag}" in ${app}.`)
  })
}

export function runTag(tag: string, when: string | undefined, flags: StoreFlags & { of?: string }): Promise<number> {
  return withApps(flags, async (apps) => {
    const tagEntries = await collectAcrossApps(apps, (admin) => admin.scheduled({ tag }))
    const extensions = [...new Set(tagEntries.map(({ extension }) => extension))].sort()
    if (flags.of !== undefined && extensions.length > 0 && !extensions.includes(flags.of))
      return reportFailure(`the tag "${tag}" belongs to ${extensions.join(' and ')}, and not "${flags.of}"`)
    const entries = tagEntries.filter(
      ({ name, extension }) => name === (when ?? name) && extension === (flags.of ?? extension),
    )
    const next = requireSingleApp(entries, 'such an entry')
    assertOneExtension(entries, tag)
    const notFoundMessage = `no entry has the tag "${tag}"${when === undefined ? '' : ` and the schedule "${when}"`}`
    if (!next) return reportFailure(notFoundMessage)
    const { app, extension, name, due } = next
    const admin = getAdmin(apps, app)
    if ((await admin.paused()).includes(tag)) return reportFailure(`the tag "${tag}" is paused; resume it first`)
    if (!(await admin.runNow(extension, tag, name))) return reportFailure(notFoundMessage)
    const message = `The ${extension} entry "${tag}" of ${formatInstant(due)} is due now. A running host runs it immediately.`
    return reportSuccess(flags, { app, extension, tag, name, wasDue: formatInstant(due) }, message)
  })
}

import { shortSettings } from 'hermes:signed-doc/api'
import type { Cid, Person, Timestamp } from 'hermes:signed-doc/types'
import type { Deadline, Rules } from './shared/settings.ts'

/** `Rules` in a form for fast lookup. It omits `keys`, which the guest queries through `keys-of`. */
export interface Settings {
  admins: ReadonlySet<Person>
  moderators: ReadonlySet<Person>
  deadlines: readonly Deadline[]
  unanimous: boolean
  finalsPerAuthor: number | undefined
  openRegistration: boolean
  trusted: ReadonlySet<Cid>
}

interface SettingsRevision {
  since: Timestamp
  json: string
  parsed?: Settings
}

/** The only guest state that outlives an event. Revisions are immutable, so a rollback cannot make it stale. */
const revisions: SettingsRevision[] = []

function parseSettings(json: string): Settings {
  const rules: Omit<Rules, 'keys'> = JSON.parse(json)
  return {
    admins: new Set(rules.admins),
    moderators: new Set(rules.moderators),
    deadlines: rules.deadlines,
    unanimous: rules.collaborators === 'unanimous',
    finalsPerAuthor: rules.finalsPerAuthor,
    openRegistration: rules.registration === 'open',
    trusted: new Set(rules.trusted),
  }
}

/** Fetches new revisions from the host. Returns false if there is no revision at all. */
export function refreshSettings(): boolean {
  for (const { since, value } of shortSettings(revisions.length)) revisions.push({ since, json: value })
  return revisions.length > 0
}

/** Returns the settings in effect at `time`, among the revisions that `refreshSettings` has fetched. */
export function getSettingsAt(time: Timestamp): Settings {
  let index = revisions.length - 1
  while (index > 0 && (revisions[index] as SettingsRevision).since > time) index--
  const revision = revisions[index]
  if (!revision) throw new Error('the fund app has no settings')
  revision.parsed ??= parseSettings(revision.json)
  return revision.parsed
}

export function getLatestSettings(): Settings {
  return getSettingsAt(Number.POSITIVE_INFINITY)
}

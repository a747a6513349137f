import type { Deadline, Rules } from '../../../guest/shared/settings.ts'
import { decodeCid, getVerbatimShortId, parseCatalystId, parseUuid } from '../../../host/formats/document/index.ts'
import { getNetworkWarning } from '../../documents/files/network.ts'
import type { Field } from '../../files/field.ts'
import { formatInstant } from '../../files/instant.ts'
import { type IdNormalizer, parseListedKeys } from './listed-keys.ts'

export type { Deadline, Rules }

export interface Settings {
  name: string
  /** False if fund.json has no `name`, so that `name` is the directory's name. */
  isNamed: boolean
  /** False if fund.json omits `registration`. */
  hasExplicitRegistration: boolean
  rules: Rules
  /** The previous rules of a live fund, oldest first. Only an export has them. */
  earlier: { until: number; settings: Rules }[]
  /** Set if an export wrote this fund.json. Format 1 has no such key, and is recognized by having every other key. */
  exportFormat?: 1 | 2
  /** `rules` and `earlier` with IDs in their original letter case. Set only if a network has an upper-case letter. */
  asWritten?: Pick<Settings, 'rules' | 'earlier'>
  warnings: string[]
}

export const EXPORT_FORMAT = 2
const MAX_DEADLINES = 1000
const MAX_NAME_LENGTH = 200
const MAX_WARNINGS = 20
/** One author's quota slots must fit in one value of the guest's state, which is at most 16 KiB. */
const MAX_FINALS_PER_AUTHOR = 150

/** Returns the items sorted and without duplicates, so that equivalent settings compare equal. */
function parseSet(field: Field, read: (item: Field) => string): string[] {
  return [...new Set(field.optional()?.items().map(read))].sort()
}

function parseCid(field: Field): string {
  field.parse('a CID', decodeCid)
  return field.text().trim().toLowerCase()
}

export function parseName(field: Field): string {
  const name = field.text()
  if (name.trim() === '' || name.length > MAX_NAME_LENGTH) field.reject(`must have 1 to ${MAX_NAME_LENGTH} characters`)
  if (!name.isWellFormed()) field.reject('contains an unpaired surrogate')
  return name
}

function parseDeadlines(field: Field): Deadline[] {
  const items = field.optional()?.items() ?? []
  if (items.length > MAX_DEADLINES) field.reject(`has ${items.length} deadlines; the limit is ${MAX_DEADLINES}`)
  const names = new Set<string>()
  return items.map((item): Deadline => {
    const { name, at, parameters } = item.members(['name', 'at', 'parameters'])
    if (names.has(parseName(name))) name.reject('duplicates the name of an earlier deadline')
    names.add(name.text())
    const scope = parameters.optional()?.parse('a document id', (text) => parseUuid(text, 7))
    return { name: name.text(), at: at.instant(), parameters: scope }
  })
}

const FORMAT_1_KEYS = ['admins', 'moderators', 'deadlines', 'collaborators', 'keys', 'registration', 'trusted'] as const
const RULE_KEYS = [...FORMAT_1_KEYS, 'finalsPerAuthor'] as const

function parseRules(fund: Record<(typeof RULE_KEYS)[number], Field>, normalizeId: IdNormalizer): Rules {
  const parseShortId = (field: Field): string => normalizeId(field.parse('a Catalyst ID', parseCatalystId), field)
  // `admins` has no default, and `items()` throws if it is absent.
  fund.admins.items()
  return {
    admins: parseSet(fund.admins, parseShortId),
    moderators: parseSet(fund.moderators, parseShortId),
    deadlines: parseDeadlines(fund.deadlines),
    collaborators: fund.collaborators.optional()?.oneOf(['unanimous', 'opt-in']) ?? 'unanimous',
    keys: parseListedKeys(fund.keys, normalizeId),
    registration: fund.registration.optional()?.oneOf(['open', 'listed']) ?? 'open',
    trusted: parseSet(fund.trusted, parseCid),
    finalsPerAuthor: fund.finalsPerAuthor.optional()?.number(1, MAX_FINALS_PER_AUTHOR),
  }
}

function parseEarlierRules(field: Field, normalizeId: IdNormalizer): Settings['earlier'] {
  let previousUntil = 0
  return (field.optional()?.items() ?? []).map((item) => {
    const members = item.members(['until', ...RULE_KEYS])
    const until = members.until.instant()
    if (until <= previousUntil) members.until.reject('must be later than the "until" of the previous item')
    previousUntil = until
    return { until, settings: parseRules(members, normalizeId) }
  })
}

function parseExportFormat(fund: Record<(typeof RULE_KEYS)[number] | 'exportFormat', Field>): Settings['exportFormat'] {
  if (!fund.exportFormat.optional()) return FORMAT_1_KEYS.every((key) => fund[key].optional()) ? 1 : undefined
  if (fund.exportFormat.number(2) > EXPORT_FORMAT) fund.exportFormat.reject('is from a newer release; upgrade Horae')
  return EXPORT_FORMAT
}

export function parseSettings(field: Field, directoryName: string): Settings {
  const fund = field.members(['name', ...RULE_KEYS, 'earlier', 'exportFormat'])
  const isNamed = fund.name.optional() !== undefined
  const networks = new Map<string, Field>()
  const recordNetwork: IdNormalizer = ({ host, shortId }, idField) => {
    networks.getOrInsert(host, idField)
    return shortId
  }
  const [rules, earlier] = [parseRules(fund, recordNetwork), parseEarlierRules(fund.earlier, recordNetwork)]
  const hasCapitals = [...networks.keys()].some((host) => host !== host.toLowerCase())
  return {
    name: isNamed ? parseName(fund.name) : directoryName,
    isNamed,
    hasExplicitRegistration: fund.registration.optional() !== undefined,
    rules,
    earlier,
    exportFormat: parseExportFormat(fund),
    asWritten: hasCapitals
      ? { rules: parseRules(fund, getVerbatimShortId), earlier: parseEarlierRules(fund.earlier, getVerbatimShortId) }
      : undefined,
    warnings: [...networks].slice(0, MAX_WARNINGS).flatMap(([host, { location }]) => {
      const warning = getNetworkWarning(host)
      return warning ? `${location}: ${warning}` : []
    }),
  }
}

/** Returns the settings of a fund that uses a registry, in which `registration` defaults to `listed`. */
export function applyRegistryDefault(settings: Settings): Settings {
  if (settings.hasExplicitRegistration) return settings
  const { rules, asWritten } = settings
  return {
    ...settings,
    rules: { ...rules, registration: 'listed' },
    asWritten: asWritten && { ...asWritten, rules: { ...asWritten.rules, registration: 'listed' } },
  }
}

/** Converts `rules` to the form of fund.json, which has deadline times as RFC 3339 text. */
export function serializeRules(rules: Rules): object {
  return { ...rules, deadlines: rules.deadlines.map((deadline) => ({ ...deadline, at: formatInstant(deadline.at) })) }
}

// Describes how fund.json differs from the settings in the store.
import { formatInstant } from '../../files/instant.ts'
import type { Deadline, Rules } from './settings.ts'
import type { StoredFundState } from './stored-state.ts'

type CollectionKey = 'admins' | 'moderators' | 'trusted' | 'keys' | 'deadlines'

const MAX_REPORTED_CHANGES = 10

/** Describes the added, removed and changed entries of the setting `key`. An entry without a value maps to ''. */
function describeEntryChanges(key: string, before: Map<string, string>, after: Map<string, string>): string[] {
  const lines = [...new Set([...before.keys(), ...after.keys()])].flatMap((name) => {
    const [oldValue, newValue] = [before.get(name), after.get(name)]
    if (oldValue === newValue) return []
    if (newValue === undefined) return `${key}: removed ${name}`
    return oldValue === undefined
      ? `${key}: added ${name}${newValue && `, ${newValue}`}`
      : `${key}: ${name} was ${oldValue}, and is now ${newValue}`
  })
  if (lines.length <= MAX_REPORTED_CHANGES) return lines
  return [...lines.slice(0, MAX_REPORTED_CHANGES), `${key}: and ${lines.length - MAX_REPORTED_CHANGES} more changes`]
}

function formatDeadline({ at, parameters }: Pick<Deadline, 'at' | 'parameters'>): string {
  return `at ${formatInstant(at)}${parameters ? ` for ${parameters}` : ''}`
}

/** Returns a setting's values by name. `keys` can be very large, so its entries that `other` shares are omitted. */
function getEntries(rules: Rules, other: Rules, key: CollectionKey): Map<string, string> {
  if (key === 'keys') {
    const differing = Object.keys(rules.keys).filter((name) => rules.keys[name] !== other.keys[name])
    return new Map(differing.map((name) => [name, rules.keys[name] as string]))
  }
  if (key === 'deadlines')
    return new Map(rules.deadlines.map((deadline) => [`"${deadline.name}"`, formatDeadline(deadline)]))
  return new Map(rules[key].map((name) => [name, '']))
}

export function describeRuleChanges(before: Rules, after: Rules): string[] {
  const formatValue = (value: unknown): string => JSON.stringify(value) ?? 'not set'
  return [
    ...(['admins', 'moderators', 'deadlines', 'keys', 'trusted'] as const).flatMap((key) =>
      describeEntryChanges(key, getEntries(before, after, key), getEntries(after, before, key)),
    ),
    ...(['collaborators', 'registration', 'finalsPerAuthor'] as const)
      .filter((key) => before[key] !== after[key])
      .map((key) => `${key}: was ${formatValue(before[key])}, and is now ${formatValue(after[key])}`),
  ]
}

/** Returns a warning for each decided deadline whose time or scope in fund.json differs from its decision. */
export function describeIgnoredDeadlineChanges({ decisions }: StoredFundState, deadlines: Deadline[]): string[] {
  const advice = 'fund.json cannot change that; to decide again, add a deadline with a different name'
  const decided = new Map(decisions.map(({ name, at, scope }) => [name, formatDeadline({ at, parameters: scope })]))
  return deadlines
    .filter((deadline) => (decided.get(deadline.name) ?? formatDeadline(deadline)) !== formatDeadline(deadline))
    .slice(0, MAX_REPORTED_CHANGES)
    .map(({ name }) => `the deadline "${name}" was decided ${decided.get(name)}, and ${advice}`)
}

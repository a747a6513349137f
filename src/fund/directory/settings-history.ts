import type { Revision } from '#wit/hermes-signed-doc-api'
import type { Decision } from '../../../host/extensions/signed-doc/index.ts'
import { formatInstant } from '../../files/instant.ts'
import { type Deadline, type Rules, type Settings, serializeRules } from './settings.ts'

/**
 * Returns a fund.json that reproduces a store's decisions: it lists the earlier settings, and each decided deadline
 * with the time and scope of its decision.
 */
export function createFundJson(
  name: string | undefined,
  revisions: readonly Revision[],
  decisions: readonly Decision[],
): object {
  const rules: Rules[] = revisions.map(({ value }) => JSON.parse(value))
  const latest = rules.pop() as Rules
  const deadlines = new Map(latest.deadlines.map((deadline): [string, Deadline] => [deadline.name, deadline]))
  for (const { name, at, scope } of decisions) deadlines.set(name, { name, at, parameters: scope })
  const earlier = rules.map((revisionRules, index) => ({
    until: formatInstant(revisions[index + 1]?.since ?? 0),
    ...serializeRules(revisionRules),
  }))
  return {
    name,
    ...serializeRules({ ...latest, deadlines: [...deadlines.values()] }),
    earlier: earlier.length > 0 ? earlier : undefined,
  }
}

export function toRevisions({ rules, earlier }: Settings): Revision[] {
  const all = [...earlier.map(({ settings }) => settings), rules]
  return all.map((item, index) => ({ since: earlier[index - 1]?.until ?? 0, value: JSON.stringify(item) }))
}

/** Returns the revisions that changed more than `deadlines`, which affects neither verdicts nor decision options. */
function getRuleChanges(revisions: readonly Revision[]): { since: number; rules: string }[] {
  return revisions
    .map(({ since, value }) => ({ since, rules: JSON.stringify({ ...JSON.parse(value), deadlines: undefined }) }))
    .filter(({ rules }, index, all) => rules !== all[index - 1]?.rules)
}

/** Returns a string that is equal for two histories with the same rules, deadlines excluded, up to `time`. */
export function serializeRuleHistory(revisions: readonly Revision[], time: number): string {
  return JSON.stringify(getRuleChanges(revisions.filter(({ since }) => since <= time)))
}

/** Returns when the rules last changed, or 0. A document that arrived earlier might get a different verdict now. */
export function getLastRuleChangeTime(revisions: readonly Revision[]): number {
  return revisions.length > 1 ? (getRuleChanges(revisions).at(-1)?.since ?? 0) : 0
}

/** Returns the keys of fund.json, other than `name`, whose values differ. */
export function findDifferingSettings(local: Settings, remote: Settings): string[] {
  const serializeKey = ({ rules }: Settings, key: keyof Rules): string =>
    JSON.stringify(key === 'deadlines' ? rules.deadlines.toSorted((a, b) => (a.name < b.name ? -1 : 1)) : rules[key])
  const ruleKeys = Object.keys(local.rules) as (keyof Rules)[]
  const keys = ruleKeys.filter((key) => serializeKey(local, key) !== serializeKey(remote, key))
  const serializeHistory = (settings: Settings): string =>
    serializeRuleHistory(toRevisions(settings), Number.POSITIVE_INFINITY)
  return keys.every((key) => key === 'deadlines') && serializeHistory(local) !== serializeHistory(remote)
    ? [...keys, 'earlier']
    : keys
}

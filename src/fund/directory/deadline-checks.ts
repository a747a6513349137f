// Rejects likely typos in `deadlines` that would cause an irreversible decision as soon as the fund starts.
import { HoraeError } from '../../../host/errors.ts'
import type { DocumentStore } from '../../../host/extensions/signed-doc/index.ts'
import { formatInstant } from '../../files/instant.ts'
import type { ImportedFile } from './import.ts'
import type { Deadline, Rules } from './settings.ts'
import { findEmptyScopes } from './settings-warnings.ts'
import type { StoredFundState } from './stored-state.ts'

/** An operator who closes a fund manually enters a time within the last day. */
const MAX_BACKDATE_MS = 86_400_000

/** Describes the first new or moved deadline that is before the last arrival, or more than `MAX_BACKDATE_MS` ago. */
function describeBackdating(stored: StoredFundState, undecided: readonly Deadline[], now: number): string | undefined {
  const previousTimes = new Map(stored.rules.deadlines.map(({ name, at }) => [name, at]))
  const earliest = Math.max(stored.lastArrival, now - MAX_BACKDATE_MS)
  const backdated = undecided.find(({ name, at }) => at !== previousTimes.get(name) && at < earliest)
  if (!backdated) return undefined
  const previousTime = previousTimes.get(backdated.name)
  const change = previousTime === undefined ? 'adds' : 'moves'
  const reason =
    backdated.at < stored.lastArrival
      ? `before documents that the store has acknowledged, the last at ${formatInstant(stored.lastArrival)}`
      : 'over a day ago'
  const times = previousTime === undefined ? 'at' : `from ${formatInstant(previousTime)} to`
  return `fund.json ${change} the deadline "${backdated.name}" ${times} ${formatInstant(backdated.at)}, which is ${reason}`
}

/**
 * Throws `conflict` if an undecided deadline is backdated, or is due and covers nothing. If `isConfirmed` is true,
 * returns the description of that problem instead.
 */
export async function checkDeadlineChanges(
  documents: DocumentStore,
  stored: StoredFundState,
  { deadlines, trusted }: Rules,
  files: readonly ImportedFile[],
  { now, isConfirmed }: { now: number; isConfirmed: boolean },
): Promise<string | undefined> {
  const decided = new Set(stored.decisions.map(({ name }) => name))
  const undecided = deadlines.filter(({ name }) => !decided.has(name))
  const mayCover = (): boolean => trusted.length > 0 || stored.behindSince !== undefined
  const due = undecided.filter(({ at }) => at <= now)
  const problem =
    describeBackdating(stored, undecided, now) ?? (await findEmptyScopes(documents, due, files, mayCover))[0]
  if (!problem || isConfirmed) return problem
  const outcome = 'It would be decided immediately and irreversibly. Nothing was changed'
  const message = `${problem}. ${outcome}. Correct fund.json, or add --backdate to confirm`
  throw new HoraeError('conflict', message, { field: 'deadlines' })
}

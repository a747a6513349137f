import { type Filed, filedNote } from 'hermes:signed-doc/api'
import type { Person, Timestamp, Uuid } from 'hermes:signed-doc/types'
import { PROPOSALS_INDEX } from '../shared/indexes.ts'
import { applyModeration } from '../shared/moderation.ts'
import { uuidTime } from '../shared/time.ts'
import { isSuperseded } from '../shared/timing.ts'
import type {
  DecisionOptions,
  ProposalEntry,
  ProposalHistory,
  ProposalVersion,
  SubmissionEntry,
} from '../stored-types.ts'

/** Bounds `ProposalHistory.actions`, because an author can list new collaborators in every version. */
const MAX_ACTION_SIGNERS = 2000

/** Returns the `after` key for a proposal's index entries: `id` without its last digit sorts just before `id`. */
export function getIndexStartKey(id: Uuid): string {
  return id.slice(0, -1)
}

function recordAction(history: ProposalHistory, note: SubmissionEntry, { ver, cid }: Filed, deadline: Timestamp): void {
  const { action, on, since } = note
  const submits = note.submits ?? note.version
  // With clock skew, an action can be dated before the deadline and its version after it. It then submits nothing.
  const isVersionLate = submits !== undefined && uuidTime(on) > deadline
  for (const shortId of note.by) {
    const [previous, isAuthor] = [history.actions[shortId], shortId === submits?.author]
    if ((isVersionLate && isAuthor) || isSuperseded(note, previous?.since)) continue
    if (submits && isAuthor) {
      history.submitted = { ver: on, cid: submits.cid }
      history.submittedBy = { ver, cid }
    }
    if (!previous && !history.only) history.actors = (history.actors ?? 0) + 1
    if (history.only ? history.only[shortId] : previous || !exceedsSignerLimit(history))
      history.actions[shortId] = { action, on, since }
  }
}

/** Applies one index entry to `history`. Entries must be applied in order of `ver`, so that the latest wins. */
export function applyIndexEntry(history: ProposalHistory, indexEntry: Filed, options: DecisionOptions): void {
  const note: ProposalEntry = JSON.parse(indexEntry.note)
  if (note.is === 'submission') recordAction(history, note, indexEntry, options.at)
  else if (note.is === 'version') {
    if (!isSuperseded(note, history.latest?.since))
      history.latest = { ...note, ver: indexEntry.ver, cid: indexEntry.cid }
  } else applyModeration(history, note, options.moderators)
}

/** Returns true if `history` omits some signers' actions, so that no outcome can be computed from it. */
export function exceedsSignerLimit({ actors = 0 }: ProposalHistory): boolean {
  return actors > MAX_ACTION_SIGNERS
}

/** Returns the version that the decision applies to: the one that the author submitted as final, else `latest`. */
export function selectVersion({ id, actions, submitted }: ProposalHistory, latest: ProposalVersion): ProposalVersion {
  const authorAction = actions[latest.author]
  if (authorAction?.action !== 'final' || authorAction.on !== submitted?.ver || authorAction.on === latest.ver)
    return latest
  const { ver, cid } = submitted
  return { ...JSON.parse(filedNote(PROPOSALS_INDEX, id, ver, cid) as string), ver, cid }
}

/**
 * Returns an empty history for another scan of the proposal's entries, or undefined if `history` is sufficient. The
 * author's actions determine the selected version, which determines the relevant collaborators, so a proposal that
 * exceeds the signer limit needs up to two more scans.
 */
export function planRescan(history: ProposalHistory): ProposalHistory | undefined {
  const { id, latest, only } = history
  if (!latest || !(only || exceedsSignerLimit(history))) return undefined
  const relevantSigners: Person[] = [latest.author, ...(latest.listed ?? [])]
  if (only) relevantSigners.push(...(selectVersion(history, latest).listed ?? []))
  if (only && relevantSigners.every((shortId) => only[shortId])) return undefined
  return { id, actions: {}, only: Object.fromEntries(relevantSigners.map((shortId) => [shortId, true])) }
}

import type { Outcome } from 'hermes:signed-doc/api'
import type { Person, Uuid } from 'hermes:signed-doc/types'
import { isRevoked } from '../shared/revocations.ts'
import type { DecisionOptions, ProposalHistory, ProposalVersion } from '../stored-types.ts'
import { selectVersion } from './history.ts'

type StatusAndReason = [status: string, reason?: string]

export interface ProposalResult {
  outcome: Outcome
  /** The scope chain of the selected version. */
  scopeIds: Uuid[]
  submittedBy: ProposalHistory['submittedBy']
  /** The characters of index entries that were read in addition to the scan. */
  cost: number
}

/** The first condition that applies determines the status. */
function computeStatus(
  history: ProposalHistory,
  latest: ProposalVersion,
  selected: ProposalVersion,
  lacksCollaborators: boolean,
): StatusAndReason {
  const authorAction = history.actions[latest.author]
  if (latest.revokes === true) return ['revoked']
  if (history.moderation === 'disqualify') return ['disqualified', 'moderated']
  if (history.moderation === 'hide') return ['hidden', 'moderated']
  // Only a trusted action can be accepted before the version that it references.
  if (!authorAction || (authorAction.action === 'final' && authorAction.on !== selected.ver))
    return ['draft', 'no-action']
  if (authorAction.action === 'hide') return ['hidden', 'by-author']
  if (authorAction.action === 'draft') return ['draft', 'withdrawn']
  if (isRevoked(selected, latest)) return ['draft', 'version-revoked']
  if (selected.incomplete) return ['draft', 'section-incomplete']
  if (lacksCollaborators) return ['draft', 'collaborators-missing']
  return ['final']
}

/** Decides one proposal from its history. Returns undefined if the history has no version. */
export function decideProposal(history: ProposalHistory, options: DecisionOptions): ProposalResult | undefined {
  const { id, latest, actions } = history
  if (!latest) return undefined
  const selected = selectVersion(history, latest)
  const reported = latest.revokes === true ? latest : selected
  const collaborators: Person[] = []
  const waitingOn: Person[] = []
  for (const shortId of reported.listed ?? []) {
    const collaboratorAction = actions[shortId]
    if (collaboratorAction?.action === 'final' && collaboratorAction.on === reported.ver) collaborators.push(shortId)
    else waitingOn.push(shortId)
  }
  const [status, reason] = computeStatus(history, latest, selected, options.unanimous && waitingOn.length > 0)
  const { ver, cid } = reported
  return {
    outcome: { id, ver, cid, author: latest.author, status, reason, collaborators, waitingOn },
    scopeIds: selected.under,
    submittedBy: history.submittedBy,
    cost: selected === latest ? 0 : JSON.stringify(selected).length,
  }
}

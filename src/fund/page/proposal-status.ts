// Explains a proposal's status to the user. docs/fund-rules.md defines the reason codes.

import { type Content, createElement, renderMutedText, renderPanel, renderParagraph } from '../../server/page/dom.ts'
import { formatCount, renderTime } from '../../server/page/format.ts'
import type { FundResponse } from '../api/responses.ts'
import type { ProposalResponse } from '../live/proposal.ts'
import type { ProposalSummary } from '../live/proposal-status-cache.ts'
import { renderCollaborators } from './collaborators.ts'
import { renderShortIds } from './format.ts'

const REASONS: Record<string, [fact: string, remedy: string]> = {
  'no-action': ['The author has not submitted it as final.', 'The author must sign a final submission.'],
  withdrawn: ['The author took it back to draft.', 'The author must submit it as final again.'],
  'by-author': ['The author has hidden it.', 'The author must submit it as final to bring it back.'],
  'version-revoked': ['The submitted version was revoked.', 'The author must submit a version that is not revoked.'],
  'over-limit': [
    'Its author had already submitted as many final proposals as the fund allows.',
    'It will not count unless the author takes one of those back to draft.',
  ],
  'section-incomplete': [
    'A section that a final proposal needs is empty.',
    'The author must fill it in, and submit the new version as final.',
  ],
}

function explainStatus({ status, reason, waitingOn }: ProposalSummary): [fact: string, remedy?: string] {
  if (status === 'final') return ['Submitted as final.']
  if (status === 'late') return ['It came after its last deadline.']
  if (status === 'revoked')
    return ['Every version was revoked.', 'The author must publish a new version and submit it as final.']
  if (reason === 'moderated')
    return [`A moderator ${status === 'hidden' ? 'hid' : 'disqualified'} it.`, 'Only a moderator can restore it.']
  if (reason === 'collaborators-missing')
    return [
      `${formatCount(waitingOn.length, 'collaborator')} ${waitingOn.length === 1 ? 'has' : 'have'} not signed.`,
      'Every collaborator must submit this same version as final.',
    ]
  return REASONS[reason ?? ''] ?? [`Its status is ${status}${reason ? ` (${reason})` : ''}.`]
}

export function formatAuthorLimit(limit: number): string {
  return `One author may have ${formatCount(limit, 'final proposal')}. Those submitted first stand, and submitting one again puts it last.`
}

export function summarizeStatus(proposal: ProposalSummary): string {
  return explainStatus(proposal)[0]
}

/** `withCollaborators` is false while another version is shown: `proposal` then lists that version's collaborators. */
export function renderStatusPanel(
  proposal: ProposalResponse,
  fund: FundResponse,
  withCollaborators: boolean,
): HTMLElement {
  const { status, decidedBy, nextDeadline, moderationReason } = proposal
  const [fact, remedy] = explainStatus(proposal)
  const isOpen = nextDeadline !== null || (decidedBy === null && status !== 'late')
  const renderDeadline = (name: string): Content => {
    const at = fund.deadlines.find((candidate) => candidate.name === name)?.at
    return ['“', createElement('bdi', {}, name), '”', at && [', ', renderTime(at)]]
  }
  const unsignedCaption =
    fund.collaborators === 'opt-in'
      ? 'Credited only if they sign:'
      : isOpen
        ? 'Yet to sign this version as final:'
        : 'Did not sign in time:'
  const revokedBy = proposal.versions.find(({ ver }) => ver === proposal.ver)?.revokedBy ?? []
  // Count the unlisted collaborators only when missing signatures are the reason, so that the list matches that count.
  const unlistedCount =
    proposal.reason === 'collaborators-missing'
      ? proposal.waitingOn.filter((id) => !proposal.confirmed.includes(id) && !proposal.invited.includes(id)).length
      : 0
  const element = renderPanel(
    'Where it stands',
    renderParagraph(createElement('strong', {}, fact), isOpen && remedy && ` ${remedy}`),
    isOpen && fund.finalsPerAuthor !== null && renderMutedText(formatAuthorLimit(fund.finalsPerAuthor)),
    moderationReason && renderParagraph('The reason given: ', createElement('q', { dir: 'auto' }, moderationReason)),
    revokedBy.length > 0 && renderParagraph('Revoked by ', renderShortIds(revokedBy), '.'),
    withCollaborators && [
      renderCollaborators(unsignedCaption, proposal.waitingOn, proposal),
      renderCollaborators('Collaborators who signed:', proposal.collaborators, proposal),
      unlistedCount > 0 &&
        renderMutedText(`Not listed, at their own wish: ${formatCount(unlistedCount, 'collaborator')}.`),
    ],
    decidedBy !== null && renderMutedText('Decided at the deadline ', renderDeadline(decidedBy), '.'),
    nextDeadline !== null && renderMutedText('This can change until the deadline ', renderDeadline(nextDeadline), '.'),
    isOpen && nextDeadline === null && renderMutedText('No deadline covers it yet.'),
  )
  element.classList.add('standing')
  element.dataset.status = status
  return element
}

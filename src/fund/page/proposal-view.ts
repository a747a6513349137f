import { API_PREFIX, fetchApi } from '../../server/page/api.ts'
import {
  type Content,
  createElement,
  renderCode,
  renderDownloadLink,
  renderError,
  renderMutedText,
  renderPanel,
  renderViewHeader,
} from '../../server/page/dom.ts'
import { renderBadge, renderTime } from '../../server/page/format.ts'
import type { FundResponse } from '../api/responses.ts'
import type { ProposalResponse, VersionResponse } from '../live/proposal.ts'
import { renderCollaborators } from './collaborators.ts'
import { renderComments } from './comments.ts'
import { getDisplayTitle, renderCategory, renderShortIds } from './format.ts'
import { getPayloadPath, getReceiptPath } from './paths.ts'
import { renderStatusPanel } from './proposal-status.ts'
import { Sections } from './sections.ts'

function renderVersionList(proposal: ProposalResponse, shownVersion: VersionResponse): HTMLElement {
  const items = proposal.versions.map(({ ver, arrived, revoked }, index) =>
    createElement(
      'li',
      {},
      createElement(
        'a',
        {
          href: `#/proposals/${proposal.id}?ver=${ver}`,
          'aria-current': ver === shownVersion.ver ? 'true' : undefined,
        },
        `Version ${index + 1}`,
      ),
      createElement('span', { class: 'muted' }, ' · arrived ', renderTime(arrived)),
      ' ',
      ver === proposal.ver && renderBadge(proposal.status),
      revoked && !(ver === proposal.ver && proposal.status === 'revoked') && renderBadge('revoked'),
    ),
  )
  return renderPanel(
    'Versions',
    createElement('ul', { class: 'bare versions' }, items.reverse()),
    shownVersion.ver !== proposal.ver && [
      renderMutedText('The status applies to a different version than the one shown here.'),
      renderCollaborators('Its collaborators:', [...proposal.confirmed, ...proposal.invited], proposal),
    ],
  )
}

function renderRevokers({ revokedBy }: VersionResponse, { author }: ProposalResponse): Content {
  return [
    revokedBy.includes(author) ? revokedBy.length === 1 && 'its author, ' : 'a collaborator, ',
    renderShortIds(revokedBy),
  ]
}

async function loadSections({ cid, template }: VersionResponse, signal: AbortSignal): Promise<Sections> {
  const [form, payload] = await Promise.all([
    template && fetchApi(getPayloadPath(template), { signal }),
    fetchApi(getPayloadPath(cid), { signal }),
  ])
  return new Sections(form, payload)
}

export async function renderProposalView(id: string, ver: string | null, signal: AbortSignal): Promise<Content> {
  const query = ver ? `?ver=${encodeURIComponent(ver)}` : ''
  const [proposal, fund] = await Promise.all([
    fetchApi<ProposalResponse>(`/proposals/${encodeURIComponent(id)}${query}`, { signal }),
    fetchApi<FundResponse>('/fund', { signal }),
  ])
  const header = renderViewHeader(
    getDisplayTitle(proposal),
    renderBadge(proposal.status),
    ' by ',
    renderCode(proposal.author),
    proposal.category && [' in ', renderCategory(proposal)],
  )
  if (proposal.versions.length === 0) return [header, renderStatusPanel(proposal, fund, true)]
  const shownVersion = proposal.versions.find((version) => version.ver === (ver?.toLowerCase() ?? proposal.ver))
  if (!shownVersion) throw new Error(`This proposal has no version ${ver ?? proposal.ver}.`)

  const receipt = renderDownloadLink(API_PREFIX + getReceiptPath(shownVersion.cid), 'Save the signed receipt')
  if (fund.origin === null) header.append(renderMutedText(receipt, ' for this version.'))

  let sections: Sections | undefined
  let notice: Content =
    shownVersion.revoked &&
    renderMutedText('This version is not shown. It was revoked by ', renderRevokers(shownVersion, proposal), '.')
  try {
    if (!shownVersion.revoked) sections = await loadSections(shownVersion, signal)
  } catch (error) {
    notice = renderError(error)
  }
  if (sections?.isTruncated)
    notice = renderMutedText(
      'This proposal is too large to show whole. ',
      createElement('a', { href: API_PREFIX + getPayloadPath(shownVersion.cid) }, 'Read it as JSON'),
    )
  return [
    header,
    createElement(
      'div',
      { class: 'columns' },
      renderStatusPanel(proposal, fund, shownVersion.ver === proposal.ver),
      renderVersionList(proposal, shownVersion),
    ),
    notice && createElement('div', { class: 'panel' }, notice),
    sections?.content,
    await renderComments(proposal, shownVersion.ver, sections, signal),
  ]
}

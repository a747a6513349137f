import { fetchApi, pollWhileOpen } from '../../server/page/api.ts'
import {
  type Content,
  createElement,
  renderCode,
  renderError,
  renderHeading,
  renderMutedText,
  renderPanel,
  renderParagraph,
  replaceContent,
} from '../../server/page/dom.ts'
import { formatCount, formatNumber } from '../../server/page/format.ts'
import type { FundResponse } from '../api/responses.ts'
import { renderStatusChart } from './chart.ts'
import { MirrorPanel } from './mirror-panel.ts'
import { ProposalList } from './proposal-list.ts'
import { formatAuthorLimit } from './proposal-status.ts'
import { renderQuarantineNotices } from './quarantine.ts'
import { renderTimeline, updateCountdowns } from './timeline.ts'

const REFRESH_INTERVAL_MS = 5000

type Overview = Omit<FundResponse, 'now'>

function renderLimitWarning({ overLimit, finalsPerAuthor }: Overview): Content {
  if (overLimit === 0 || finalsPerAuthor === null) return null
  const message = `${formatCount(overLimit, 'proposal')} ${overLimit === 1 ? 'is' : 'are'} submitted, but over the limit, and will not count.`
  const drafts = createElement('a', { href: '#/?status=draft' }, 'See the drafts')
  return renderPanel(
    'Too many final proposals',
    renderParagraph(createElement('strong', {}, message), ' ', drafts),
    renderMutedText(formatAuthorLimit(finalsPerAuthor)),
  )
}

function renderTrustNote({ key, hasRegistrations }: Overview): Content {
  return [
    key && renderMutedText('Receipts are signed with the key ', renderCode(key)),
    hasRegistrations &&
      renderMutedText('Registered keys come from the registry. They are not checked against the chain.'),
  ]
}

export async function renderFundView(query: URLSearchParams, signal: AbortSignal): Promise<Content> {
  const list = new ProposalList(query, signal)
  const title = renderHeading('')
  const documentCounts = createElement('span')
  const errorBox = createElement('div')
  const deadlines = createElement('div')
  const statuses = createElement('div')
  const pendingLink = createElement('a', { class: 'count-link', href: '#/documents?status=pending' })
  const rejectedLink = createElement('a', { class: 'count-link', href: '#/documents?status=rejected' })
  const totals = renderMutedText(documentCounts, ' · ', pendingLink, ' · ', rejectedLink)
  /** The server's time minus `performance.now()`. The browser's wall clock may be wrong. */
  let clockOffsetMs = 0
  const notices = createElement('div', { class: 'notices' })
  const trustFooter = createElement('footer')
  let renderedNotices = ''
  let renderedDeadlines = ''
  let listedFundKey = ''
  let mirror: MirrorPanel | undefined

  async function refreshView(): Promise<void> {
    const { now, ...fund } = await fetchApi<FundResponse>('/fund', { signal })
    clockOffsetMs = Date.parse(now) - performance.now()
    const { received, accepted, pending, rejected } = fund.documents
    replaceContent(errorBox)
    replaceContent(title, fund.name)
    // Update the links' text without replacing them, so that they keep the keyboard focus.
    replaceContent(documentCounts, `${formatCount(received, 'document')} received · ${formatNumber(accepted)} accepted`)
    replaceContent(pendingLink, `${formatNumber(pending)} pending`)
    replaceContent(rejectedLink, `${formatNumber(rejected)} rejected`)
    // Render only on a change: a screen reader announces an alert every time it is rendered.
    const noticesKey = JSON.stringify([fund.stuck, fund.setAside, fund.overLimit, fund.key, fund.hasRegistrations])
    if (renderedNotices !== noticesKey) {
      replaceContent(notices, renderQuarantineNotices(fund), renderLimitWarning(fund))
      replaceContent(trustFooter, renderTrustNote(fund))
    }
    renderedNotices = noticesKey
    const isProvisional = fund.deadlines.some(({ digest, provisional }) => provisional || digest === null)
    replaceContent(
      statuses,
      renderStatusChart(fund.counts),
      isProvisional && renderMutedText('Provisional until every deadline is decided.'),
    )
    if (renderedDeadlines !== JSON.stringify(fund.deadlines)) replaceContent(deadlines, renderTimeline(fund.deadlines))
    renderedDeadlines = JSON.stringify(fund.deadlines)
    updateCountdowns(deadlines, clockOffsetMs + performance.now())
    if (fund.origin !== null) mirror ??= new MirrorPanel()
    await mirror?.refresh(signal)
    if (listedFundKey !== JSON.stringify(fund) && (await list.load())) listedFundKey = JSON.stringify(fund)
  }

  await refreshView()
  pollWhileOpen(250, signal, () => updateCountdowns(deadlines, clockOffsetMs + performance.now()))
  pollWhileOpen(REFRESH_INTERVAL_MS, signal, () =>
    refreshView().catch((error) => replaceContent(errorBox, renderError(error))),
  )
  const panels = [renderPanel('Deadlines', deadlines), renderPanel('Proposals by status', statuses)]
  return [
    createElement('header', {}, title, totals, errorBox),
    notices,
    mirror?.elements,
    createElement('div', { class: 'columns' }, panels),
    list.element,
    trustFooter,
  ]
}

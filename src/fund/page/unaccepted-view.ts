import { fetchApi } from '../../server/page/api.ts'
import {
  type Content,
  createElement,
  renderCode,
  renderMutedText,
  renderPanel,
  renderParagraph,
  renderViewHeader,
} from '../../server/page/dom.ts'
import { formatCount, formatNumber, renderBadge, renderTime, toSentenceCase } from '../../server/page/format.ts'
import type { UnacceptedDocument, UnacceptedResponse } from '../live/unaccepted.ts'
import { parsePageIndex } from './format.ts'
import { renderProblems } from './problems.ts'

const PAGE_SIZE = 25
const FILTERS = ['', 'rejected', 'pending']

function formatViewUrl(status: string, page: number = 0): string {
  const query = new URLSearchParams({ ...(status && { status }), ...(page > 0 && { page: String(page + 1) }) })
  return query.size > 0 ? `#/documents?${query}` : '#/documents'
}

function renderDocumentItem({ cid, status, problems, arrived, type, id }: UnacceptedDocument): HTMLElement {
  return createElement(
    'li',
    { class: 'unaccepted' },
    renderParagraph(
      renderBadge(status),
      ' ',
      createElement('strong', {}, type ? toSentenceCase(type.replaceAll('-', ' ')) : 'Document'),
    ),
    renderProblems(problems),
    // An imported file with no receipt and no `ver` has no arrival time, which is reported as the epoch.
    renderMutedText(
      Date.parse(arrived) > 0 && ['Arrived ', renderTime(arrived), ' · '],
      id && ['id ', renderCode(id), ' · '],
      'CID ',
      renderCode(cid),
    ),
  )
}

export async function renderUnacceptedView(query: URLSearchParams, signal: AbortSignal): Promise<Content> {
  const [status, page] = [FILTERS.find((filter) => filter === query.get('status')) ?? '', parsePageIndex(query)]
  const path = `/documents?page=${page}&limit=${PAGE_SIZE}${status && `&status=${status}`}`
  const response = await fetchApi<UnacceptedResponse>(path, { signal })
  const { total } = response.page
  const pageCount = Math.max(1, Math.ceil(total / PAGE_SIZE))
  const filters = FILTERS.map((filter) =>
    createElement(
      'a',
      { href: formatViewUrl(filter), 'aria-current': filter === status ? 'true' : undefined },
      toSentenceCase(filter || 'both'),
    ),
  )
  return [
    renderViewHeader(
      'Rejected and pending documents',
      'None of these counts. A pending one will, if what it names arrives in time.',
    ),
    renderPanel(
      formatCount(total, 'document'),
      createElement('nav', { class: 'toolbar', 'aria-label': 'Status' }, filters),
      createElement('ul', { class: 'bare' }, response.documents.map(renderDocumentItem)),
      (pageCount > 1 || page > 0) &&
        createElement(
          'nav',
          { class: 'pager', 'aria-label': 'Pages' },
          page > 0 && createElement('a', { href: formatViewUrl(status, Math.min(page, pageCount) - 1) }, 'Previous'),
          createElement('span', { class: 'muted' }, `Page ${formatNumber(page + 1)} of ${formatNumber(pageCount)}`),
          page + 1 < pageCount && createElement('a', { href: formatViewUrl(status, page + 1) }, 'Next'),
        ),
    ),
  ]
}

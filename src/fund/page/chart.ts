import { createElement, renderMutedText } from '../../server/page/dom.ts'
import { formatNumber, toSentenceCase } from '../../server/page/format.ts'
import { STATUSES } from './format.ts'

/** Renders a bar chart as a table, so that it is readable with a screen reader and without color. */
export function renderStatusChart(counts: Record<string, number>): HTMLElement {
  const maxCount = Math.max(0, ...Object.values(counts))
  if (maxCount === 0) return renderMutedText('No proposals yet.')
  const rows = STATUSES.filter((status) => counts[status]).map((status) => {
    const count = counts[status] ?? 0
    const bar = createElement('div', { class: 'bar', 'data-status': status })
    bar.style.width = `${(100 * count) / maxCount}%`
    return createElement(
      'tr',
      {},
      createElement('th', { scope: 'row' }, toSentenceCase(status)),
      createElement('td', { class: 'count' }, formatNumber(count)),
      createElement('td', { class: 'track', 'aria-hidden': 'true' }, bar),
    )
  })
  const body = createElement('tbody', {}, rows)
  return createElement('table', { class: 'chart', 'aria-label': 'Number of proposals with each status' }, body)
}

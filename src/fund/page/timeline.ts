import { type Content, createElement, renderCode, renderMutedText, renderParagraph } from '../../server/page/dom.ts'
import { formatNumber, formatTimeLeft, renderTime } from '../../server/page/format.ts'
import type { DeadlineSummary } from '../api/responses.ts'
import { STATUSES } from './format.ts'

function renderDeadline({ name, at, digest, counts }: DeadlineSummary): HTMLElement {
  const countsText = STATUSES.flatMap((status) =>
    counts[status] ? `${formatNumber(counts[status])} ${status}` : [],
  ).join(', ')
  return createElement(
    'li',
    { class: 'deadline', 'data-status': digest === null ? 'draft' : 'final' },
    createElement('h3', { dir: 'auto' }, name),
    renderMutedText(renderTime(at)),
    digest === null
      ? createElement('p', { class: 'countdown', role: 'timer', 'data-at': at })
      : [
          renderParagraph(`Decided: ${countsText || 'no proposals'}`),
          createElement('details', { class: 'muted' }, createElement('summary', {}, 'Digest'), renderCode(digest)),
        ],
  )
}

export function renderTimeline(deadlines: DeadlineSummary[]): Content {
  return deadlines.length === 0
    ? renderMutedText('This fund has no deadlines.')
    : createElement('ol', { class: 'bare' }, deadlines.map(renderDeadline))
}

/** Updates the countdowns in `container`. `now` is the server's time, since only its clock decides a deadline. */
export function updateCountdowns(container: HTMLElement, now: number): void {
  for (const timer of container.querySelectorAll<HTMLElement>('[data-at]')) {
    const remainingMs = Date.parse(timer.dataset.at ?? '') - now
    timer.textContent = remainingMs > 0 ? `${formatTimeLeft(remainingMs)} left` : 'Closed, being decided'
  }
}

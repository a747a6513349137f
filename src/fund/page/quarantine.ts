import {
  type Content,
  createElement,
  renderCode,
  renderMutedText,
  renderPanel,
  renderParagraph,
} from '../../server/page/dom.ts'
import { renderTime } from '../../server/page/format.ts'
import type { FundResponse } from '../api/responses.ts'

function renderBlockedAlert({ cid, message }: NonNullable<FundResponse['stuck']>): HTMLElement {
  return createElement(
    'section',
    { class: 'panel stuck', role: 'alert' },
    createElement('h2', {}, 'A document cannot be judged'),
    renderParagraph(renderCode(cid), ' blocks all later documents. Those documents are stored, and keep their times.'),
    renderMutedText(message),
    renderMutedText('The operator can raise the limits, or run ', renderCode(`horae fund set-aside ${cid}`)),
  )
}

/** Renders the poison document that blocks the fund, if any, and the documents that the operator has quarantined. */
export function renderQuarantineNotices({ stuck, setAside }: Pick<FundResponse, 'stuck' | 'setAside'>): Content {
  const items = setAside.map(({ cid, at, reason }) =>
    createElement('li', {}, renderCode(cid), ', ', renderTime(at), reason && [': ', createElement('bdi', {}, reason)]),
  )
  return [
    stuck && renderBlockedAlert(stuck),
    items.length > 0 &&
      renderPanel(
        'Set aside by the operator',
        renderMutedText(
          'These documents could not be judged, and count for nothing. Mirrors and replays leave them out too.',
        ),
        createElement('ul', {}, items),
      ),
  ]
}

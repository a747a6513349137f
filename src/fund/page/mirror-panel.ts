import type { MirrorResponse } from '../../documents/mirror/status.ts'
import { API_PREFIX, fetchApi } from '../../server/page/api.ts'
import {
  type Content,
  createElement,
  renderCode,
  renderDownloadLink,
  renderError,
  renderMutedText,
  renderPanel,
  renderParagraph,
  renderResponsiveTable,
  replaceContent,
} from '../../server/page/dom.ts'
import { formatCount, formatNumber, formatTimeLeft, renderBadge, renderTime } from '../../server/page/format.ts'

function renderLabelledTable(title: string, columns: string[], rows: Content[][]): Content {
  if (rows.length === 0) return null
  const table = renderResponsiveTable(columns, rows)
  table.querySelector('table')?.setAttribute('aria-label', title)
  return table
}

function renderDigest(digest: string | null): Content {
  return digest === null ? 'Undecided' : renderCode(digest)
}

function renderProgress({ behind, completeThrough, lagSeconds }: MirrorResponse): Content {
  return [
    behind === 0
      ? 'It has every document that its origin has listed.'
      : `It is ${formatCount(behind, 'document')} behind.`,
    completeThrough === null
      ? ' It is not yet complete up to any time.'
      : [' Complete up to ', renderTime(completeThrough), '.'],
    lagSeconds !== null && ` Lag: ${formatTimeLeft(lagSeconds * 1000)}.`,
  ]
}

function renderProofLink({ conflict }: MirrorResponse): Content {
  const link = renderDownloadLink(`${API_PREFIX}/mirror/conflict`, 'Save the proof')
  return conflict && renderParagraph(link, '. Anyone can check it with ', renderCode('horae receipt conflict FILE'))
}

function renderDetails(mirror: MirrorResponse): Content {
  return [
    renderParagraph('This server copies ', renderCode(mirror.origin), ' and validates every document itself.'),
    renderMutedText(renderProgress(mirror)),
    mirror.troubles.map((issue) => createElement('p', { class: 'error' }, issue)),
    renderProofLink(mirror),
    renderLabelledTable(
      'Agreement',
      ['Deadline', 'Result', 'Here', 'Origin'],
      mirror.deadlines.map(({ name, agreement, digest, originDigest }) => [
        createElement('bdi', {}, name),
        renderBadge(agreement),
        renderDigest(digest),
        renderDigest(originDigest),
      ]),
    ),
    renderLabelledTable(
      'Peers',
      ['Peer', 'Status', 'Log', 'Log length', 'Fetched', 'Decision', 'Last error'],
      mirror.peers.map((peer) => [
        renderCode(peer.url),
        renderBadge(peer.status),
        peer.log ?? 'Not compared',
        formatNumber(peer.holds),
        formatNumber(peer.fetched),
        peer.lastDecision ?? 'None',
        peer.lastFault ?? 'None',
      ]),
    ),
  ]
}

/** A rewrite and a disagreement can apply together, although `state` names only the more severe. */
function listAlerts({ state, deadlines, conflict }: MirrorResponse): string[] {
  const disputed = deadlines.filter(({ agreement }) => agreement === 'disagrees').map(({ name }) => name)
  return [
    ...(state === 'origin-rewrote' ? ['The origin rewrote its log. This mirror keeps what it had.'] : []),
    ...(conflict ? ['The origin has signed two statements that cannot both be true.'] : []),
    ...(disputed.length > 0 ? [`This mirror disagrees with its origin about: ${disputed.join(', ')}`] : []),
  ]
}

/** Shows a mirror's status and its agreement with the origin. `elements` belong at the top of the view. */
export class MirrorPanel {
  readonly #alertBox = createElement('div', { class: 'alarm', role: 'alert', hidden: '' })
  readonly #errorBox = createElement('div')
  readonly #details = createElement('div', { class: 'mirror' })
  #renderedAlerts = ''
  readonly elements: Content = [this.#alertBox, renderPanel('Mirror', this.#errorBox, this.#details)]

  /** If the request fails, the previous status stays visible, so that an outage cannot hide a disagreement. */
  async refresh(signal: AbortSignal): Promise<void> {
    try {
      this.#render(await fetchApi<MirrorResponse>('/mirror', { signal }))
    } catch (error) {
      replaceContent(this.#errorBox, renderError(error))
    }
  }

  #render(mirror: MirrorResponse): void {
    replaceContent(this.#errorBox)
    replaceContent(this.#details, renderDetails(mirror))
    const alerts = listAlerts(mirror)
    // Render only on a change: a screen reader announces an alert every time it is rendered.
    if (this.#renderedAlerts === JSON.stringify(alerts)) return
    this.#renderedAlerts = JSON.stringify(alerts)
    this.#alertBox.hidden = alerts.length === 0
    replaceContent(this.#alertBox, ...alerts.map((text) => renderParagraph(text)))
  }
}

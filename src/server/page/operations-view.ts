import type { EventSummary, OperationsResponse } from '../overview.ts'
import { fetchApi } from './api.ts'
import {
  type Content,
  createElement,
  renderCode,
  renderMutedText,
  renderPanel,
  renderResponsiveTable,
  renderViewHeader,
} from './dom.ts'
import { formatNumber, renderTime } from './format.ts'

const COLUMNS: string[] = ['Tag', 'Event', 'Due', 'Attempts']

function renderEventCells({ extension, tag, name, due, attempts }: EventSummary): Content[] {
  return [renderCode(tag), `${extension} ${name}`, renderTime(due), formatNumber(attempts)]
}

function renderList(title: string, emptyText: string, columns: string[], rows: Content[][]): HTMLElement {
  return renderPanel(title, rows.length === 0 ? renderMutedText(emptyText) : renderResponsiveTable(columns, rows))
}

function renderCollapsedText(label: string, text: string | undefined): Content {
  return text && createElement('details', {}, createElement('summary', {}, label), createElement('pre', {}, text))
}

function renderData(value: string): Content {
  return value && createElement('code', { class: 'data' }, value)
}

/** If `isBrief` is set, the timer and outbox lists are omitted when they are empty, as they always are for a fund. */
export async function renderOperationsView(signal?: AbortSignal, isBrief = false): Promise<Content> {
  const overview = await fetchApi<OperationsResponse>('/operations', { signal })
  const timers = overview.timers.map(({ name, due, when, zone, data }) => [
    renderCode(name),
    renderTime(due),
    when === undefined ? 'Once' : [renderCode(when), ` in ${zone}`],
    renderData(data),
  ])
  const requests = overview.outbox.map(({ tag, request, context, due, tries, last, nextTry }) => [
    renderCode(tag),
    [renderData(request), renderCollapsedText('Context', context)],
    renderTime(due),
    [formatNumber(tries), last && `; the last: ${last}`],
    nextTry ? renderTime(nextTry) : 'Queued',
  ])
  const deadLetters = overview.deadLetters.map((deadLetter) => [
    renderCode(deadLetter.id),
    ...renderEventCells(deadLetter),
    renderTime(deadLetter.failedAt),
    [
      deadLetter.message,
      renderCollapsedText('Detail', deadLetter.detail),
      renderCollapsedText('Data', deadLetter.data),
    ],
  ])
  const paused = overview.paused.map((tag) => [renderCode(tag)])
  return [
    renderViewHeader(
      isBrief ? 'Operations' : `Operations of ${overview.app}`,
      'Read-only, as of when you opened it. Each list shows at most 1,000.',
    ),
    paused.length > 0 && renderList('Paused tags', '', ['Tag'], paused),
    renderList('Dead letters', 'No event has failed permanently.', ['Id', ...COLUMNS, 'Failed', 'Error'], deadLetters),
    renderList('Late events', 'No event is late.', COLUMNS, overview.late.map(renderEventCells)),
    (!isBrief || requests.length > 0) &&
      renderList('Outbox', 'No request is pending.', ['Tag', 'Request', 'Stored', 'Tries', 'Next try'], requests),
    (!isBrief || timers.length > 0) &&
      renderList('Timers', 'No timer is set.', ['Name', 'Due', 'Repeats', 'Data'], timers),
    renderList('Schedules', 'Nothing is scheduled with cron.', COLUMNS, overview.schedules.map(renderEventCells)),
  ]
}

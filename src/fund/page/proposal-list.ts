import { API_PREFIX, fetchApi } from '../../server/page/api.ts'
import {
  type Content,
  createElement,
  renderDownloadLink,
  renderError,
  renderMutedText,
  renderPanel,
  replaceContent,
} from '../../server/page/dom.ts'
import { formatCount, formatNumber, renderBadge, toSentenceCase } from '../../server/page/format.ts'
import type { ProposalsResponse } from '../api/responses.ts'
import type { ProposalSummary } from '../live/proposal-status-cache.ts'
import { getDisplayTitle, parsePageIndex, renderCategory, STATUSES } from './format.ts'
import { summarizeStatus } from './proposal-status.ts'

/** Divisible by 2 and 3, so that a page fills whole rows of cards. */
const PAGE_SIZE = 24
const SEARCH_DEBOUNCE_MS = 200

function renderRow(proposal: ProposalSummary): HTMLElement {
  const link = createElement('a', { href: `#/proposals/${proposal.id}`, dir: 'auto' }, getDisplayTitle(proposal))
  const category = renderCategory(proposal)
  const summary = renderMutedText(category && [category, ' · '], summarizeStatus(proposal))
  return createElement('div', { class: 'row' }, createElement('div', {}, link, summary), renderBadge(proposal.status))
}

/** The iframe shows the title and status. Its sandbox prevents navigation, so the link is outside it. */
function renderCard(proposal: ProposalSummary): Content {
  const { id, title, status, decidedBy } = proposal
  const displayTitle = getDisplayTitle(proposal)
  const link = createElement('a', { href: `#/proposals/${id}`, 'aria-label': `Open ${displayTitle}` }, 'Open')
  const statusText = summarizeStatus(proposal)
  const footer = createElement('div', { class: 'row' }, renderMutedText(status === 'draft' && statusText), link)
  if (status === 'hidden' || status === 'revoked') {
    const heading = title && createElement('strong', { dir: 'auto' }, title)
    return [createElement('div', { class: 'no-card' }, heading, renderMutedText(statusText)), footer]
  }
  const name = status === 'final' && decidedBy !== null ? 'proposal-contest-summary' : 'draft-proposal-summary'
  // `sandbox` must be set before `src`. An empty value enables every restriction.
  const frame = createElement('iframe', {
    sandbox: '',
    loading: 'lazy',
    title: `Card: ${displayTitle}`,
    src: `${API_PREFIX}/cards/${id}?name=${name}&labelled=true`,
  })
  return [frame, footer]
}

/** The search box, its filters and a page of results. Their state is in the URL, for links and the back button. */
export class ProposalList {
  readonly element: HTMLElement
  readonly #search = createElement('input', {
    type: 'search',
    'aria-label': 'Search proposals',
    placeholder: 'Search by title, id or author',
    maxlength: '200',
  })
  readonly #status = createElement(
    'select',
    { 'aria-label': 'Status' },
    createElement('option', { value: '' }, 'Any status'),
    STATUSES.map((value) => createElement('option', { value }, toSentenceCase(value))),
  )
  readonly #listButton = this.#createButton('List', () => this.#setCardView(false))
  readonly #cardsButton = this.#createButton('Cards', () => this.#setCardView(true))
  readonly #previous = this.#createButton('Previous', () => this.#goToPage(this.#page - 1))
  readonly #next = this.#createButton('Next', () => this.#goToPage(this.#page + 1))
  readonly #position = createElement('span', { class: 'muted' })
  readonly #pager = createElement(
    'nav',
    { class: 'pager', 'aria-label': 'Pages', hidden: '' },
    this.#previous,
    this.#position,
    this.#next,
  )
  readonly #summary = createElement('div', { role: 'status' })
  readonly #results = createElement('ul', { class: 'bare' })
  readonly #signal: AbortSignal
  #page: number
  #isCardView: boolean
  #latestRequestId = 0
  #renderedKey = ''

  constructor(query: URLSearchParams, signal: AbortSignal) {
    this.#signal = signal
    this.#search.value = query.get('q') ?? ''
    this.#status.value = STATUSES.find((status) => status === query.get('status')) ?? ''
    this.#page = parsePageIndex(query)
    this.#isCardView = query.get('view') === 'cards'
    let debounceTimer: ReturnType<typeof setTimeout> | undefined
    this.#search.addEventListener('input', () => {
      clearTimeout(debounceTimer)
      debounceTimer = setTimeout(() => this.#applyFilters(), SEARCH_DEBOUNCE_MS)
    })
    this.#status.addEventListener('change', () => this.#applyFilters())
    const download = renderDownloadLink(`${API_PREFIX}/result.csv`, 'Download CSV')
    const controls = [this.#search, this.#status, this.#listButton, this.#cardsButton, download]
    const toolbar = createElement('div', { class: 'toolbar', role: 'search' }, controls)
    this.element = renderPanel('Proposals', toolbar, this.#summary, this.#results, this.#pager)
  }

  /** Resolves to whether the list is now up to date. */
  async load(): Promise<boolean> {
    const requestId = ++this.#latestRequestId
    const query = new URLSearchParams(this.#getFilters())
    query.set('page', String(this.#page))
    query.set('limit', String(PAGE_SIZE))
    try {
      const response = await fetchApi<ProposalsResponse>(`/proposals?${query}`, { signal: this.#signal })
      // Responses can arrive out of order, so only the latest request's is used.
      if (requestId !== this.#latestRequestId) return false
      const pageCount = Math.max(1, Math.ceil(response.page.total / PAGE_SIZE))
      if (this.#page >= pageCount) {
        this.#page = pageCount - 1
        return await this.load()
      }
      this.#render(response, pageCount)
      return true
    } catch (error) {
      if (requestId === this.#latestRequestId) replaceContent(this.#summary, renderError(error))
      return false
    }
  }

  #render({ proposals, page }: ProposalsResponse, pageCount: number): void {
    const emptyText = this.#getFilters().length > 0 ? 'No proposal matches.' : 'No proposals yet.'
    replaceContent(this.#summary, renderMutedText(page.total === 0 ? emptyText : formatCount(page.total, 'proposal')))
    this.#listButton.ariaPressed = String(!this.#isCardView)
    this.#cardsButton.ariaPressed = String(this.#isCardView)
    this.#pager.hidden = pageCount === 1
    this.#position.textContent = `Page ${formatNumber(this.#page + 1)} of ${formatNumber(pageCount)}`
    this.#previous.ariaDisabled = String(this.#page === 0)
    this.#next.ariaDisabled = String(this.#page === pageCount - 1)

    // Rendering unchanged results again would reload the cards' iframes.
    const renderKey = JSON.stringify([this.#isCardView, proposals])
    if (renderKey === this.#renderedKey) return
    this.#renderedKey = renderKey
    const focused = this.#results.querySelector('a:focus')?.getAttribute('href')
    this.#results.classList.toggle('cards', this.#isCardView)
    const renderItem = this.#isCardView ? renderCard : renderRow
    replaceContent(this.#results, ...proposals.map((proposal) => createElement('li', {}, renderItem(proposal))))
    for (const link of this.#results.querySelectorAll('a')) if (link.getAttribute('href') === focused) link.focus()
  }

  #getFilters(): string[][] {
    return Object.entries({ q: this.#search.value.trim(), status: this.#status.value }).filter(([, value]) => value)
  }

  #applyFilters(): void {
    this.#page = 0
    this.#syncUrlAndLoad()
  }

  #setCardView(isCardView: boolean): void {
    this.#isCardView = isCardView
    this.#syncUrlAndLoad()
  }

  #goToPage(page: number): void {
    this.#page = Math.max(0, page)
    this.#syncUrlAndLoad()
    this.element.scrollIntoView()
  }

  #syncUrlAndLoad(): void {
    if (this.#signal.aborted) return
    const query = new URLSearchParams(this.#getFilters())
    if (this.#page > 0) query.set('page', String(this.#page + 1))
    if (this.#isCardView) query.set('view', 'cards')
    history.replaceState(null, '', query.size > 0 ? `#/?${query}` : '#/')
    void this.load()
  }

  /** The button is disabled with `aria-disabled`, which, unlike `disabled`, keeps the keyboard focus. */
  #createButton(label: string, onClick: () => void): HTMLElement {
    const button = createElement('button', { type: 'button' }, label)
    button.addEventListener('click', () => button.ariaDisabled === 'true' || onClick())
    return button
  }
}

import { findTitle } from '../../../host/formats/document/index.ts'
import { isObject, resolvePointer } from '../../../host/formats/json-schema/core/index.ts'
import type { ProposalSummary } from '../live/proposal-status-cache.ts'
import { escapeHtml, truncateWithEllipsis } from './escape.ts'
import { type CardContent, renderHtmlDocument } from './html-document.ts'

const MAX_STATUS_LABEL_LENGTH = 24
const EXCERPT_LENGTH = 240
const EXCERPT_POINTERS: readonly string[] = [
  '/summary/solution/summary',
  '/summary/solution',
  '/summary/problem/statement',
  '/summary/problem',
  '/summary',
  '/description',
]
const AMOUNT_POINTERS: readonly string[] = ['/summary/budget/requestedFunds', '/budget/requestedFunds']
/** Text of five or more words is treated as prose, and not as a name, an option or a URL. */
const PROSE = /^\s*(?:\S+\s+){4}\S/

const STATUS_CSS = `
.horae-status { flex: none; padding: 0 8px; border: 1px solid; border-radius: 1em; font-size: 12px; font-weight: 600 }
.horae-status.final { color: #15703a } .horae-status.draft { color: #855a00 } .horae-status.disqualified { color: #b3261e }
@media (prefers-color-scheme: dark) {
  .horae-status.final { color: #6fd495 } .horae-status.draft { color: #e8bd5a } .horae-status.disqualified { color: #ff9c94 }
}
`
const CSS = `${STATUS_CSS}
body { display: flex; flex-direction: column; height: 100vh }
header { display: flex; gap: 8px; align-items: baseline; margin-bottom: 8px; font-size: 12px; color: var(--muted) }
.category { overflow: hidden; text-overflow: ellipsis; white-space: nowrap }
h1, .excerpt { flex: none; display: -webkit-box; -webkit-box-orient: vertical; overflow: hidden }
h1 { -webkit-line-clamp: 2 }
.excerpt { -webkit-line-clamp: 3; color: var(--muted) }
.amount { margin: auto 0 0; font-weight: 600 }
`

function findFirstProse(value: unknown, title: string | null): string | undefined {
  if (typeof value === 'string') return value.trim() !== title && PROSE.test(value) ? value : undefined
  for (const child of isObject(value) || Array.isArray(value) ? Object.values(value) : []) {
    const prose = findFirstProse(child, title)
    if (prose) return prose
  }
  return undefined
}

/** Removes the most common Markdown syntax, for display as one line of plain text. */
function stripMarkdown(markdown: string): string {
  return markdown
    .replace(/^ *(?:#+|[-*>]) +/gm, '')
    .replace(/!?\[([^[\]]*)\]\([^()]*\)/g, '$1')
    .replace(/\*\*|`/g, '')
    .replace(/\s+/g, ' ')
    .trim()
}

function getExcerpt(proposal: unknown, title: string | null): string | undefined {
  const candidates = EXCERPT_POINTERS.map((pointer) => resolvePointer(proposal, pointer))
  const text = candidates.find((value): value is string => typeof value === 'string' && value.trim() !== '')
  const source = text ?? findFirstProse(proposal, title)
  return source && truncateWithEllipsis(stripMarkdown(truncateWithEllipsis(source, 8 * EXCERPT_LENGTH)), EXCERPT_LENGTH)
}

function formatAmount(proposal: unknown): string | undefined {
  const amount = AMOUNT_POINTERS.map((pointer) => resolvePointer(proposal, pointer)).find(
    (value) => typeof value === 'number',
  )
  // No currency is shown, because the form defines it and it differs between categories.
  return amount === undefined ? undefined : `Requests ${amount.toLocaleString('en-US')}`
}

function renderElement(tag: string, classes: string, text: string | undefined): string {
  return text ? `<${tag} class="${escapeHtml(classes)}" dir="auto">${escapeHtml(text)}</${tag}>` : ''
}

/** Prepends the status and the title to a template's output, unless the output already shows them. */
export function addMissingLabels({ title, status }: ProposalSummary, { html, css }: CardContent): CardContent {
  const texts = html.split(/<[^>]*>/).map((text) => text.trim())
  // The summary truncates a long title, but the template may show all of it.
  const shownTitle = escapeHtml(title?.replace(/…$/, '') ?? '')
  const showsTitle = shownTitle !== '' && texts.some((text) => text.includes(shownTitle))
  // Prose may contain the status word by chance, so only a short text node counts.
  const showsStatus = texts.some(
    (text) => text.length <= MAX_STATUS_LABEL_LENGTH && text !== shownTitle && text.split(/\W+/).includes(status),
  )
  const labels = [
    showsStatus ? '' : `<p>${renderElement('span', `horae-status ${status}`, status)}</p>`,
    showsTitle ? '' : renderElement('h1', 'horae-title', title ?? 'Untitled proposal'),
  ]
  return { html: labels.join('') + html, css: STATUS_CSS + css }
}

/** Renders the card that is used without a template. With only a summary, it is cheap enough for the main thread. */
export function renderDefaultCard({ title, status }: ProposalSummary, proposal?: unknown, category?: unknown): string {
  const isWithheld = ['hidden', 'revoked', 'disqualified'].includes(status) && proposal === undefined
  const html = [
    `<header>${renderElement('span', `horae-status status ${status}`, status)}${renderElement('span', 'category', findTitle(category))}</header>`,
    renderElement('h1', 'title', title ?? (isWithheld ? 'This proposal is not shown' : 'Untitled proposal')),
    renderElement('p', 'excerpt', getExcerpt(proposal, title)),
    renderElement('p', 'amount', formatAmount(proposal)),
  ].join('')
  return renderHtmlDocument(title, { html, css: CSS })
}

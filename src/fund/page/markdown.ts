import { type Content, createElement, renderCode, renderTable } from '../../server/page/dom.ts'
import { Lexer, type MarkedToken, type Token } from './marked.ts'

/** The lexer takes quadratic time on some inputs, so a longer text is shown as plain text. */
const MAX_LENGTH = 20_000
const MAX_DEPTH = 24
/** The maximum lexing time without yielding to the browser, so that many slow texts cannot freeze the tab. */
const TIME_BUDGET_MS = 2000
const ALLOWED_SCHEMES = ['http:', 'https:', 'mailto:']

/** Decodes HTML character references, which the lexer leaves. The HTML parser receives one reference at a time. */
function decodeEntities(text: string): string {
  return text.replace(
    /&#?\w{1,32};/g,
    (reference) => new DOMParser().parseFromString(`<body>${reference}`, 'text/html').body.textContent,
  )
}

/** Renders a link to a user-supplied `address`, or only `label` if its scheme is not in `ALLOWED_SCHEMES`. */
export function renderExternalLink(address: string, label: Content): Content {
  const url = URL.parse(address)
  if (!url || !ALLOWED_SCHEMES.includes(url.protocol)) return label
  return createElement('a', { href: url.href, title: url.href, rel: 'noopener noreferrer nofollow' }, label)
}

export function renderPlainText(text: string): HTMLElement {
  return createElement('p', { class: 'plain', dir: 'auto' }, text)
}

function renderToken(token: MarkedToken, depth: number): Content {
  if (depth > MAX_DEPTH) return token.raw
  const renderChildren = (tokens: Token[]): Content =>
    tokens.map((child) => renderToken(child as MarkedToken, depth + 1))
  switch (token.type) {
    case 'space':
    case 'def':
      return null
    case 'paragraph':
      return createElement('p', { dir: 'auto' }, renderChildren(token.tokens))
    case 'heading':
      // The lowest level, so that a user's heading cannot pass for a section of the form.
      return createElement('h6', {}, renderChildren(token.tokens))
    case 'blockquote':
    case 'strong':
    case 'em':
    case 'del':
      return createElement(token.type, {}, renderChildren(token.tokens))
    case 'br':
    case 'hr':
      return createElement(token.type)
    case 'list':
      return token.ordered
        ? createElement('ol', { start: String(token.start) }, renderChildren(token.items))
        : createElement('ul', {}, renderChildren(token.items))
    case 'list_item':
      return createElement('li', {}, renderChildren(token.tokens))
    case 'checkbox':
      return token.checked ? '☑ ' : '☐ '
    case 'table':
      return renderTable(
        token.header.map((cell) => renderChildren(cell.tokens)),
        token.rows.map((row) => row.map((cell) => renderChildren(cell.tokens))),
      )
    case 'code':
      return createElement('pre', {}, token.text)
    case 'codespan':
      return renderCode(token.text)
    case 'link':
      return renderExternalLink(decodeEntities(token.href), renderChildren(token.tokens))
    case 'image':
      return renderExternalLink(
        decodeEntities(token.href),
        token.text ? `Image: ${decodeEntities(token.text)}` : 'Image',
      )
    case 'escape':
      return token.text
    case 'text':
      return token.tokens ? renderChildren(token.tokens) : decodeEntities(token.raw)
    case 'html':
      return token.block ? renderPlainText(token.raw) : token.raw
  }
}

let busySince: number | undefined

function isOverBudget(): boolean {
  if (busySince === undefined) {
    busySince = performance.now()
    queueMicrotask(() => {
      busySince = undefined
    })
  }
  return performance.now() - busySince > TIME_BUDGET_MS
}

/** Renders untrusted Markdown. Raw HTML stays text and images become links, so `text` cannot run or fetch anything. */
export function renderMarkdown(text: string): HTMLElement {
  if (text.length > MAX_LENGTH || isOverBudget()) return renderPlainText(text)
  try {
    const content = Lexer.lex(text).map((token) => renderToken(token as MarkedToken, 0))
    return createElement('div', { class: 'markdown' }, content)
  } catch {
    // Deep nesting overflows the lexer's stack.
    return renderPlainText(text)
  }
}

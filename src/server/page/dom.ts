export type Content = Node | string | null | undefined | false | Content[]
type Attributes = Record<string, string | undefined>

function appendContent(parent: ParentNode, content: Content): void {
  if (Array.isArray(content)) for (const item of content) appendContent(parent, item)
  else if (content) parent.append(content)
}

/** Creates an element. Strings become text nodes, so user input is never parsed as HTML. */
export function createElement<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...content: Content[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag)
  for (const [name, value] of Object.entries(attributes)) if (value !== undefined) element.setAttribute(name, value)
  appendContent(element, content)
  return element
}

export function replaceContent(parent: Element, ...content: Content[]): void {
  parent.replaceChildren()
  appendContent(parent, content)
}

export function renderPanel(title: string, ...content: Content[]): HTMLElement {
  return createElement('section', { class: 'panel', 'aria-label': title }, createElement('h2', {}, title), content)
}

export function renderParagraph(...content: Content[]): HTMLElement {
  return createElement('p', {}, content)
}

export function renderCode(text: string): HTMLElement {
  return createElement('code', {}, text)
}

export function renderDownloadLink(href: string, label: string): HTMLElement {
  return createElement('a', { href, download: '' }, label)
}

export function renderMutedText(...content: Content[]): HTMLElement {
  return createElement('p', { class: 'muted' }, content)
}

/** Renders the title of a view. It is focusable, so that it can receive the focus when the view opens. */
export function renderHeading(title: string): HTMLElement {
  return createElement('h1', { tabindex: '-1', dir: 'auto' }, title)
}

export function renderViewHeader(title: string, ...description: Content[]): HTMLElement {
  return createElement('header', {}, renderHeading(title), renderMutedText(description))
}

export function renderError(error: unknown): HTMLElement {
  return createElement('p', { class: 'error', role: 'alert' }, error instanceof Error ? error.message : String(error))
}

export function renderTable(head: Content[], rows: Content[][]): HTMLElement {
  const headerCells = head.map((cell) => createElement('th', { scope: 'col' }, cell))
  const header = createElement('thead', {}, createElement('tr', {}, headerCells))
  const renderCell = (cell: Content): HTMLElement => createElement('td', {}, cell)
  const bodyRows = rows.map((row) => createElement('tr', {}, row.map(renderCell)))
  const table = createElement('table', {}, header, createElement('tbody', {}, bodyRows))
  return createElement('div', { class: 'scrolls' }, table)
}

/** Renders a table whose cells carry their column's name, which the stylesheet shows on a narrow screen. */
export function renderResponsiveTable(columns: string[], rows: Content[][]): HTMLElement {
  const table = renderTable(columns, rows)
  table.classList.add('events')
  for (const cell of table.querySelectorAll('td')) cell.dataset.label = columns[cell.cellIndex]
  return table
}

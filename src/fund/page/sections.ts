import { type Content, createElement, renderMutedText, renderParagraph } from '../../server/page/dom.ts'
import { formatCount, formatNumber } from '../../server/page/format.ts'
import { appendPointer, getLabel, getMember, isObject, resolveSchema, type Schema, sortFieldNames } from './form.ts'
import { renderExternalLink, renderMarkdown, renderPlainText } from './markdown.ts'

const MAX_PARTS = 2000
const MAX_DEPTH = 16
const HEADINGS = ['h2', 'h3', 'h4', 'h5', 'h6'] as const

interface PartLocation {
  pointer: string
  /** The number of ancestors that have a heading. */
  level: number
  depth: number
}

function renderFieldValue(schema: Schema, value: unknown): HTMLElement {
  if (value === null || value === '' || typeof value === 'object') return renderMutedText('Not filled in.')
  if (typeof value === 'boolean') return renderPlainText(value ? 'Yes' : 'No')
  if (typeof value === 'number') {
    if (schema.format === 'datetime:duration:months') return renderPlainText(formatCount(value, 'month'))
    return renderPlainText(formatNumber(value) + (schema.format === 'token:cardano:ada' ? ' ada' : ''))
  }
  const text = String(value)
  if (/^text\/markdown\b/i.test(String(schema.contentMediaType))) return renderMarkdown(text)
  return schema.format === 'uri' ? renderParagraph(renderExternalLink(text, text)) : renderPlainText(text)
}

/** Renders a payload according to its form template, with a container for comments next to each part. */
export class Sections {
  readonly content: HTMLElement[]
  /** Whether parts were omitted because of `MAX_PARTS` or `MAX_DEPTH`. */
  isTruncated = false
  readonly #form: unknown
  readonly #commentContainers: Map<string, HTMLElement> = new Map()

  constructor(form: unknown, payload: unknown) {
    this.#form = form
    const schema = resolveSchema(form, form)
    const root = { pointer: '', level: 0, depth: 0 }
    this.content = isObject(payload)
      ? this.#renderMembers(schema, payload, root)
      : [this.#renderPart(schema, payload, null, root)]
    for (const part of this.content) part.classList.add('panel', 'sheet')
  }

  /** Returns the comment container of the part at the JSON Pointer `pointer`, or of its nearest rendered ancestor. */
  findCommentContainer(pointer: string): HTMLElement | undefined {
    const names = pointer.split('/', MAX_DEPTH + 1)
    for (; names.length > 1; names.pop()) {
      const container = this.#commentContainers.get(names.join('/'))
      if (container) return container
    }
    return undefined
  }

  #renderMembers(schema: Schema, value: Record<string, unknown>, location: PartLocation): HTMLElement[] {
    const names = sortFieldNames(schema, value).filter((name) => name !== '$schema')
    return this.#renderChildren(names, location, (name, childLocation) => {
      const field = resolveSchema(this.#form, getMember(schema.properties, name))
      return this.#renderPart(field, value[name], getLabel(field, name), childLocation)
    })
  }

  #renderEntries(schema: Schema, values: unknown[], location: PartLocation): HTMLElement[] {
    const item = resolveSchema(this.#form, schema.items)
    return this.#renderChildren(Object.keys(values.slice(0, MAX_PARTS)), location, (index, childLocation) => {
      const value = values[Number(index)]
      const label = isObject(value) ? `${getLabel(item, 'entry')} ${Number(index) + 1}` : null
      const part = this.#renderPart(item, value, label, childLocation)
      part.classList.add('entry')
      return part
    })
  }

  #renderChildren(
    names: string[],
    location: PartLocation,
    render: (name: string, childLocation: PartLocation) => HTMLElement,
  ): HTMLElement[] {
    const parts: HTMLElement[] = []
    for (const name of names) {
      if (this.#commentContainers.size >= MAX_PARTS || location.depth >= MAX_DEPTH) {
        this.isTruncated = true
        break
      }
      parts.push(
        render(name, { ...location, pointer: appendPointer(location.pointer, name), depth: location.depth + 1 }),
      )
    }
    return parts
  }

  #renderPart(schema: Schema, value: unknown, label: string | null, location: PartLocation): HTMLElement {
    const container = createElement('div', { class: 'notes' })
    this.#commentContainers.set(location.pointer, container)
    const hasParts = typeof value === 'object' && value !== null && Object.keys(value).length > 0
    const title = hasParts && schema['x-flatten'] === true ? null : label
    const childLocation = { ...location, level: location.level + (title === null ? 0 : 1) }
    let body: Content
    if (!hasParts) body = renderFieldValue(schema, value)
    else if (isObject(value)) body = this.#renderMembers(schema, value, childLocation)
    else body = this.#renderEntries(schema, value as unknown[], childLocation)
    const caption =
      title !== null &&
      createElement(
        HEADINGS[location.level] ?? 'h6',
        { class: hasParts || location.level === 0 ? undefined : 'label' },
        title,
      )
    return createElement('div', { class: 'part', 'data-pointer': location.pointer }, container, caption, body)
  }
}

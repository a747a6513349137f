import sanitizeHtml from 'sanitize-html'
import { HoraeError } from '../../../host/errors.ts'
import { isObject } from '../../../host/formats/json-schema/core/index.ts'
import { sanitizeCss } from './css.ts'
import { escapeCss, escapeHtml } from './escape.ts'
import { compileExpander, type Expansion } from './expand.ts'
import type { CardContent } from './html-document.ts'

export type CardTemplate = (context: object) => CardContent

const ALLOWED_TAGS: string[] = [
  'article aside div footer header main section h1 h2 h3 h4 h5 h6 p blockquote pre hr br figure figcaption',
  'ul ol li dl dt dd table caption thead tbody tfoot tr th td meter progress',
  'span b strong i em u s del ins small sub sup mark code q cite abbr time bdi wbr',
].flatMap((line) => line.split(' '))

const ALLOWED_ATTRIBUTES: Record<string, string[]> = {
  '*': ['class', 'id', 'style', 'title', 'lang', 'dir', 'role', 'aria-label', 'aria-hidden'],
  th: ['colspan', 'rowspan', 'scope'],
  td: ['colspan', 'rowspan'],
  meter: ['value', 'min', 'max'],
  progress: ['value', 'max'],
  time: ['datetime'],
}

function renderSafeHtml({ skeleton, fill }: Expansion): string {
  const sanitizeStyle: sanitizeHtml.Transformer = (tagName, attribs) => ({
    tagName,
    attribs: attribs.style ? { ...attribs, style: sanitizeCss(fill(attribs.style, escapeCss)) } : attribs,
  })
  const sanitized = sanitizeHtml(skeleton, {
    allowedTags: ALLOWED_TAGS,
    allowedAttributes: ALLOWED_ATTRIBUTES,
    parseStyleAttributes: false,
    transformTags: { '*': sanitizeStyle },
  })
  if (sanitized.trim() === '') throw new HoraeError('bad-input', 'the template output is empty after sanitizing')
  // After sanitizing, a placeholder can only be in text or in a quoted attribute.
  return fill(sanitized, escapeHtml)
}

/** Compiles a presentation template's payload. Compiling and rendering throw if it is invalid or exceeds a limit. */
export function compileTemplate(payload: unknown): CardTemplate {
  if (!isObject(payload) || typeof payload.template !== 'string')
    throw new HoraeError('bad-input', 'the payload field "template" must be a string', { field: 'template' })
  const expandHtml = compileExpander(payload.template)
  const expandCss = compileExpander(typeof payload.css === 'string' ? payload.css : '')
  return (context): CardContent => {
    const { skeleton, fill } = expandCss(context)
    return { html: renderSafeHtml(expandHtml(context)), css: sanitizeCss(fill(skeleton, escapeCss)) }
  }
}

/** Escapes `text` for use as HTML text or in a quoted attribute. */
export function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
}

const COLOR_OR_QUANTITY = /^(?:#[0-9a-f]{3,8}|-?\d+(?:\.\d+)?(?:%|[a-z]{1,4})?)$/i

/** Escapes `text` so that it cannot end the CSS string, declaration or rule that contains it. */
export function escapeCss(text: string): string {
  if (COLOR_OR_QUANTITY.test(text)) return text
  return text.replace(/[^\w-]/gu, (character) => `\\${character.codePointAt(0)?.toString(16)} `)
}

/** Truncates `text` to `maxLength` code units plus an ellipsis, without splitting a surrogate pair. */
export function truncateWithEllipsis(text: string, maxLength: number): string {
  return text.length <= maxLength ? text : `${text.slice(0, maxLength).replace(/\p{Cs}$/u, '')}…`
}

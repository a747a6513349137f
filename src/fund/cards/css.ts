/** A CSS identifier, including its escapes, a leading `@` and a trailing `(`. */
const NAME = /@?(?:[\w\u0080-\uffff-]|\\[0-9a-f]{1,6}[ \t\n]?|\\[^\n])+\(?/gi
const ESCAPE = /\\(?:([0-9a-f]{1,6})[ \t\n]?|([^\n]))/gi
const FETCHING_FUNCTION = /(?:url|src|image|image-set|expression)\($/
const ALLOWED_RULE = /^@(?:media|supports|container|layer|keyframes)\(?$/

function sanitizeName(name: string): string {
  const unescaped = name
    .replace(ESCAPE, (_, hex: string | undefined, character: string): string =>
      hex === undefined ? character : String.fromCodePoint(Math.min(Number.parseInt(hex, 16), 0xfffd)),
    )
    .toLowerCase()
  const isFunction = name.endsWith('(')
  if (name.startsWith('@')) return ALLOWED_RULE.test(unescaped) ? name : `@blocked${isFunction ? '(' : ''}`
  return isFunction && FETCHING_FUNCTION.test(unescaped) ? 'blocked(' : name
}

/**
 * Returns CSS that can neither fetch a resource nor close its `<style>` element. An unsafe function or at-rule is
 * renamed, so that the browser drops only that declaration or rule. Deleting it could join the adjacent text into a new
 * unsafe token.
 */
export function sanitizeCss(css: string): string {
  return css
    .replace(/\r\n?|\f/g, '\n')
    .replace(NAME, sanitizeName)
    .replaceAll('</', '<\\/')
}

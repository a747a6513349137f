import { MAX_COMPUTED_CLASSES } from './limits.ts'
import { createInapplicableError } from './mismatch.ts'

const NAME_START = String.raw`:A-Z_a-z\xc0-\xd6\xd8-\xf6\xf8-\u02ff\u0370-\u037d\u037f-\u1fff\u200c-\u200d\u2070-\u218f\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\u{10000}-\u{effff}`
/** XSD's multi-character escapes, as the bodies of JavaScript character classes. */
const CLASSES: Readonly<Record<string, string>> = {
  d: String.raw`\p{Nd}`,
  D: String.raw`\P{Nd}`,
  s: String.raw` \t\n\r`,
  S: String.raw`\x00-\x08\x0b\x0c\x0e-\x1f\x21-\u{10ffff}`,
  w: String.raw`\p{L}\p{M}\p{N}\p{S}`,
  W: String.raw`\p{P}\p{Z}\p{C}`,
  i: NAME_START,
  c: String.raw`${NAME_START}\-.0-9\xb7\u0300-\u036f\u203f-\u2040`,
}

const MAX_CODE_POINT = 0x10ffff

let allCharactersText: string | undefined

function createUnsupportedError(construct: string): Error {
  return createInapplicableError(`${construct} in a .regexp, which is not supported`)
}

function escapeCharacter(character: string): string {
  return /^[ -/:-@[-`{-~]$/.test(character) ? `\\x${character.charCodeAt(0).toString(16)}` : character
}

/** Returns a string of every Unicode code point except the surrogates, which valid text cannot contain. */
function listAllCharacters(): string {
  const characters: string[] = []
  for (let code = 0; code <= MAX_CODE_POINT; code++)
    if (code < 0xd800 || code > 0xdfff) characters.push(String.fromCodePoint(code))
  return characters.join('')
}

/** Translates XSD regular expressions to anchored JavaScript patterns without lookaround or backreferences. */
export class XsdPatternTranslator {
  readonly #subtractionCache = new Map<string, string>()
  /** The remaining tokens, in reverse order. */
  #tokens: string[] = []

  translate(pattern: string): string {
    this.#tokens = (pattern.match(/\\[pP]\{\w[\w-]{0,60}\}|\\?./gsu) ?? []).reverse()
    let source = ''
    let depth = 0
    for (let token = this.#tokens.pop(); token !== undefined; token = this.#tokens.pop()) {
      if (token === '(' && this.#tokens.at(-1) === '?') throw createUnsupportedError('"(?"')
      if (token === '(') depth++
      if (token === ')' && --depth < 0) throw createUnsupportedError('a ")" with no "("')
      if (token === '[') source += this.#translateClass(0)
      else if (token === '.') source += String.raw`[^\n\r]`
      else if (token.startsWith('\\'))
        source += `[${this.#translateClassEscape(token) ?? this.#translateCharacter(token)}]`
      else source += token === '^' || token === '$' ? escapeCharacter(token) : token
    }
    return `^(?:${source})$`
  }

  #consumeToken(token: string): boolean {
    return this.#tokens.at(-1) === token && this.#tokens.pop() !== undefined
  }

  /** Translates a character class whose "[" has been consumed. `depth` counts the enclosing subtractions. */
  #translateClass(depth: number): string {
    if (depth > MAX_COMPUTED_CLASSES) throw createUnsupportedError(`more than ${MAX_COMPUTED_CLASSES} subtractions`)
    let source = this.#consumeToken('^') ? '[^' : '['
    while (!this.#consumeToken(']')) {
      const token = this.#tokens.pop()
      if (token === undefined) throw createUnsupportedError('a "[" with no "]"')
      if (token === '-' && this.#consumeToken('[')) {
        const removed = this.#translateClass(depth + 1)
        if (!this.#consumeToken(']')) throw createUnsupportedError('a subtraction that does not end its class')
        return `[${this.#subtractClass(`${source}]`, removed)}]`
      }
      // A hyphen forms a range only between two single characters.
      source += this.#translateClassEscape(token) ?? this.#translateCharacter(token) + this.#translateRangeEnd()
    }
    return `${source}]`
  }

  #translateRangeEnd(): string {
    const end = this.#tokens.at(-2)
    if (this.#tokens.at(-1) !== '-' || end === undefined) return ''
    if (end === '[' || end === ']' || this.#translateClassEscape(end)) return ''
    this.#tokens.length -= 2
    return `-${this.#translateCharacter(end)}`
  }

  /** Returns the class body for a multi-character escape, or undefined for any other token. */
  #translateClassEscape(token: string): string | undefined {
    if (/^\\[pP]\{[A-Z][a-z]?\}$/.test(token)) return token
    if (token === '\\I' || token === '\\C')
      return this.#subtractClass('[^]', `[${this.#translateClassEscape(token.toLowerCase())}]`)
    return token.startsWith('\\') ? CLASSES[token.slice(1)] : undefined
  }

  #translateCharacter(token: string): string {
    if (!token.startsWith('\\')) return escapeCharacter(token)
    if (/^\\[nrt]$/.test(token)) return token
    if (escapeCharacter(token.slice(1)) === token.slice(1)) throw createUnsupportedError(`the escape ${token}`)
    return escapeCharacter(token.slice(1))
  }

  /** Returns the class body for `kept` minus `removed` as explicit ranges, because the automaton cannot subtract. */
  #subtractClass(kept: string, removed: string): string {
    const member = `(?:(?!${removed})${kept})`
    const cached = this.#subtractionCache.get(member)
    if (cached !== undefined) return cached
    if (this.#subtractionCache.size === MAX_COMPUTED_CLASSES)
      throw createUnsupportedError(`more than ${MAX_COMPUTED_CLASSES} subtractions`)
    let runs: RegExp
    try {
      runs = new RegExp(`(${member})(${member}){0,65535}`, 'gu')
    } catch {
      throw createUnsupportedError('the subtraction of an ill-formed class')
    }
    allCharactersText ??= listAllCharacters()
    let ranges = ''
    for (const [, first = '', last] of allCharactersText.matchAll(runs))
      ranges += last === undefined ? escapeCharacter(first) : `${escapeCharacter(first)}-${escapeCharacter(last)}`
    this.#subtractionCache.set(member, ranges)
    return ranges
  }
}

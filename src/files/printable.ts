// Control characters can send commands to a terminal, and bidirectional overrides can reorder adjacent text.
const UNSAFE_CHARACTER = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu

function escapeCharacter(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
}

/** Escapes untrusted text for output on one line of a terminal. */
export function toPrintable(text: string): string {
  return text.replace(UNSAFE_CHARACTER, escapeCharacter)
}

/** Like `toPrintable`, but keeps line breaks. */
export function toPrintableLines(text: string): string {
  return text.split(/\r?\n/).map(toPrintable).join('\n')
}

/** Serializes `value` as JSON that is safe to print. `JSON.stringify` alone does not escape C1 control characters. */
export function toPrintableJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, undefined, indent).replace(UNSAFE_CHARACTER, (character) =>
    character === '\n' ? character : escapeCharacter(character),
  )
}

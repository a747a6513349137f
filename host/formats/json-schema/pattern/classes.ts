/** The sentinel for the character before the start of a text or after its end. */
export const NO_CHARACTER = -1

export type CharacterTest = (character: number) => boolean

/** The cost in steps of testing a non-ASCII character against a class, which caches only its last such result. */
export const NON_ASCII_STEPS = 8

/** Tests a character class with the native `RegExp`, which cannot backtrack on a single character. */
export function createClassTest(source: string): CharacterTest {
  const native = new RegExp(`^${source}$`, 'u')
  const asciiResults: (boolean | undefined)[] = new Array(128)
  let lastNonAscii = NO_CHARACTER
  let lastResult = false
  return (character) => {
    if (character >= 128) {
      if (character !== lastNonAscii) lastResult = native.test(String.fromCodePoint(character))
      lastNonAscii = character
      return lastResult
    }
    asciiResults[character] ??= native.test(String.fromCharCode(character))
    return asciiResults[character]
  }
}

const matchesWordClass = createClassTest('\\w')

export function isWordCharacter(character: number): boolean {
  return character >= 0 && character < 128 && matchesWordClass(character)
}

/** Creates the test for the assertion `raw` (`^`, `$`, `\b` or `\B`) between two characters. */
export function createAssertionTest(raw: string): (before: number, after: number) => boolean {
  if (raw === '^') return (before) => before === NO_CHARACTER
  if (raw === '$') return (_, after) => after === NO_CHARACTER
  const expectsBoundary = raw === '\\b'
  return (before, after) => (isWordCharacter(before) !== isWordCharacter(after)) === expectsBoundary
}

import { distance as getEditDistance } from 'fastest-levenshtein'

/** Returns the word nearest to `input`, if their edit distance is at most a third of that word's length. */
function findClosestWord(input: string, words: readonly string[]): string | undefined {
  const normalized = input.slice(0, 100).trim().toLowerCase()
  return words
    .map((word) => ({ word, distance: getEditDistance(normalized, word) }))
    .filter(({ word, distance }) => distance <= Math.ceil(word.length / 3))
    .sort((a, b) => a.distance - b.distance)[0]?.word
}

/** Returns the end of an error message for an `input` that is not in `words`: the closest word, or all of them. */
export function suggestAlternatives(input: string, words: readonly string[]): string {
  const closest = findClosestWord(input, words)
  return closest ? `did you mean "${closest}"?` : `use one of ${words.map((word) => `"${word}"`).join(', ')}`
}

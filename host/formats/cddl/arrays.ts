import type { Item } from '../cbor/index.ts'
import type { Matcher } from './matcher.ts'
import { createMismatch, type Mismatch, prependPath } from './mismatch.ts'
import type { Entry, Group } from './syntax.ts'

const FAILED = -1

/**
 * Matches array `items` against `group`. Repetition is greedy, and the first matching choice is used. A choice in final
 * position matches only if it consumes all remaining items.
 */
export function matchArray(matcher: Matcher, group: Group, items: Item[]): Mismatch | undefined {
  const match = new ArrayMatch(matcher, items)
  return match.matchGroup(group, 0, true) === FAILED ? match.getMismatch() : undefined
}

class ArrayMatch {
  readonly #matcher: Matcher
  readonly #items: Item[]
  #mismatch: Mismatch | undefined
  #mismatchIndex = FAILED

  constructor(matcher: Matcher, items: Item[]) {
    this.#matcher = matcher
    this.#items = items
  }

  getMismatch(): Mismatch {
    if (!this.#mismatch) return createMismatch('a group with at least one choice', 'an empty socket')
    return prependPath(this.#mismatchIndex, this.#mismatch, this.#mismatchIndex)
  }

  /** Returns the index after the matched items, or `FAILED`. With `isLast`, the match must end the array. */
  matchGroup(group: Group, start: number, isLast: boolean): number {
    this.#matcher.enter()
    let position = FAILED
    for (const entries of group.choices) {
      this.#matcher.chargeSteps(1)
      position = start
      for (let entryIndex = 0; entryIndex < entries.length && position !== FAILED; entryIndex++)
        position = this.#matchEntry(entries[entryIndex] as Entry, position, isLast && entryIndex === entries.length - 1)
      if (isLast && position !== FAILED && position < this.#items.length)
        position = this.#recordMismatch(position, createMismatch('the end of the array', this.#items[position] as Item))
      if (position !== FAILED) break
    }
    this.#matcher.leave()
    return position
  }

  #recordMismatch(position: number, mismatch: Mismatch): number {
    const isTie = position === this.#mismatchIndex
    if (isTie ? mismatch.progress > (this.#mismatch as Mismatch).progress : position > this.#mismatchIndex) {
      this.#mismatch = mismatch
      this.#mismatchIndex = position
    }
    return FAILED
  }

  #matchEntry({ min, max, value }: Entry, start: number, isLast: boolean): number {
    this.#matcher.chargeSteps(1)
    const target = this.#matcher.linker.getTarget(value)
    let position = start
    let count = 0
    for (; count < max; count++) {
      const item = this.#items[position]
      let next = position + 1
      if (target.kind === 'group') next = this.matchGroup(target, position, isLast && max === 1)
      else if (!item)
        next = count < min ? this.#recordMismatch(position, createMismatch(value, 'the end of the array')) : FAILED
      else {
        const mismatch = this.#matcher.matchChild(value, item, position)
        if (mismatch) next = this.#recordMismatch(position, mismatch)
      }
      if (next === FAILED) break
      // An iteration that consumes no items can repeat any number of times, so it satisfies `min`.
      if (next === position) return min <= max ? position : FAILED
      position = next
    }
    return count >= min ? position : FAILED
  }
}

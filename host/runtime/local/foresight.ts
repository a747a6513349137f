import type { Reader } from '../../store/index.ts'
import { readWithinLimit } from '../transaction/bounded-reads.ts'
import { escapeKey } from '../transaction/keys.ts'
import { isShort } from './attempt.ts'
import type { Row } from './on-host.ts'

const MOST_TAGS = 8192
const KEYS_PER_TAG = 16
const LONGEST_KEY = 256
const FETCHED_BYTES: number = 4 << 20

/** Guesses which keys a batch's local imports will read. A wrong guess costs time and changes no result. */
export class Foresight {
  /** What the last event of each tag read. */
  readonly #keys = new Map<string, string[]>()
  #lastTag = ''

  /** Gives a function to call with each key that one event reads. */
  learner(tag: string): (key: string) => void {
    const keys: string[] = []
    if (this.#keys.set(tag, keys).size > MOST_TAGS) this.#keys.delete(this.#keys.keys().next().value as string)
    this.#lastTag = tag
    return (key): void => {
      if (keys.length < KEYS_PER_TAG && key.length <= LONGEST_KEY && !keys.includes(key)) keys.push(key)
    }
  }

  /** Reads them all at once. Call it after the batch's transaction has begun. */
  async fetch(store: Reader, steps: readonly { entry: { tag: string } }[]): Promise<Row[]> {
    if (this.#keys.size === 0) return []
    const tags = new Set(steps.map(({ entry }) => entry.tag))
    const keys = [...new Set([...tags].flatMap((tag) => this.#keys.get(tag) ?? this.#byAnalogy(tag)))]
    const values = await readWithinLimit(FETCHED_BYTES, (meter) => store.get(keys, meter))
    return values ? keys.map((key, at): Row => [key, values[at]]).filter((row) => isShort(...row)) : []
  }

  /** For a tag that is new: the keys of the last event, and the same with this tag in the place of that one's. */
  #byAnalogy(tag: string): string[] {
    const [theirs, own] = [escapeKey(this.#lastTag), escapeKey(tag)]
    return (this.#keys.get(this.#lastTag) ?? []).flatMap((key): string[] => {
      const at = key.lastIndexOf(theirs)
      const like = key.slice(0, at) + own + key.slice(at + theirs.length)
      return at < 0 || like.length > LONGEST_KEY ? [key] : [key, like]
    })
  }
}

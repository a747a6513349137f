import type { Problem } from 'hermes:signed-doc/api'
import type { Version } from 'hermes:signed-doc/types'
import type { ProblemCode } from '../shared/problem-codes.ts'

export const MAX_PROBLEMS_PER_CODE = 20
const MAX_MESSAGE_LENGTH = 4500
/** Once the messages exceed this many characters in total, only the first problem of each code is listed. */
const MAX_TOTAL_LENGTH = 8000

/** The problems of one document. The list's size is bounded, however many problems are added. */
export class ProblemList {
  readonly #listed: Problem[] = []
  /** For each code, how many problems were added, and how many of them were omitted from the list. */
  #countsByCode: Map<ProblemCode, { found: number; unlisted: number }> | undefined
  #totalLength = 0

  get isEmpty(): boolean {
    return this.#countsByCode === undefined
  }

  add(code: ProblemCode, message: string): void {
    this.#countsByCode ??= new Map()
    const counts = this.#countsByCode.get(code) ?? { found: 0, unlisted: 0 }
    this.#countsByCode.set(code, counts)
    counts.found++
    if (counts.found > 1 && (counts.found > MAX_PROBLEMS_PER_CODE || this.#totalLength > MAX_TOTAL_LENGTH))
      counts.unlisted++
    else {
      this.#listed.push({ code, message: truncateText(message, MAX_MESSAGE_LENGTH) })
      this.#totalLength += message.length
    }
  }

  count(code: ProblemCode): number {
    return this.#countsByCode?.get(code)?.found ?? 0
  }

  has(code: ProblemCode): boolean {
    return this.count(code) > 0
  }

  hasOnly(codes: readonly ProblemCode[]): boolean {
    return [...(this.#countsByCode?.keys() ?? [])].every((code) => codes.includes(code))
  }

  list(): Problem[] {
    const truncated = [...(this.#countsByCode ?? [])].filter(([, { unlisted }]) => unlisted > 0)
    const summaries = truncated.map(([code, { unlisted }]) => ({ code, message: `and ${unlisted} more like it` }))
    return [...this.#listed, ...summaries]
  }
}

/** Truncates `text` without splitting a surrogate pair, because a WIT string cannot contain a lone surrogate. */
function truncateText(text: string, maxLength: number): string {
  return text.length > maxLength ? `${text.slice(0, maxLength).replace(/[\ud800-\udbff]$/, '')}…` : text
}

export function formatVersion({ id, ver }: Version): string {
  return id === ver ? id : `${id} (ver ${ver})`
}

/** Quotes text from a document for a message, truncated to 100 characters. */
export function quoteText(text: string): string {
  return JSON.stringify(truncateText(text, 100))
}

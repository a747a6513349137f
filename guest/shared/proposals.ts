/** The outcome of a proposal that would be final, but exceeds its author's `finalsPerAuthor` quota. */
export const OVER_LIMIT_OUTCOME = { status: 'draft', reason: 'over-limit' } as const

/** Returns the collaborators of a proposal version: its header's list, sorted, without duplicates or `author`. */
export function listCollaborators(headerList: readonly string[], author: string): string[] {
  return [...new Set(headerList)].filter((shortId) => shortId !== author).sort()
}

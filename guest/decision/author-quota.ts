// Enforces `finalsPerAuthor`: of an author's would-be final proposals, the first submitted get the quota slots.
import { arrivalTimes, type Outcome, type Question } from 'hermes:signed-doc/api'
import { OVER_LIMIT_OUTCOME } from '../shared/proposals.ts'
import type { QuotaSlots } from '../stored-types.ts'
import { StateCache } from '../validation/state-cache.ts'
import type { ProposalResult } from './outcome.ts'

export interface QuotaCandidate extends ProposalResult {
  /** A sort key: the arrival time of the author's `final` action, then its `ver`, then the proposal's ID. */
  rank: string
}

export function rankCandidates(results: readonly ProposalResult[]): QuotaCandidate[] {
  const candidates = results.filter(({ outcome }) => outcome.status === 'final')
  const arrivals = arrivalTimes(candidates.map(({ submittedBy }) => submittedBy?.cid ?? ''))
  return candidates.map((result, index) => ({
    ...result,
    rank: `${String(arrivals[index] ?? 0).padStart(15, '0')}${result.submittedBy?.ver ?? ''}${result.outcome.id}`,
  }))
}

/** Returns the lowest `limit` distinct ranks, so adding the same rank twice is idempotent. */
export function selectQuotaSlots(ranks: readonly string[], limit: number): QuotaSlots {
  return [...new Set(ranks)].sort().slice(0, limit)
}

/** Returns the state key of an author's slots, which deadlines with the same time and scope share. */
function getQuotaKey({ at, scope }: Question, { author }: Outcome): string {
  return `places/${at}/${scope ?? ''}/${author}`
}

function loadCandidates(query: Question, results: readonly ProposalResult[]): [QuotaCandidate[], StateCache] {
  const [candidates, state] = [rankCandidates(results), new StateCache()]
  for (const { outcome } of candidates) state.prefetch(getQuotaKey(query, outcome))
  return [candidates, state]
}

/** First pass over the proposals: stores the lowest `limit` ranks of each author. */
export function assignQuotaSlots(query: Question, results: readonly ProposalResult[], limit: number): void {
  const [candidates, state] = loadCandidates(query, results)
  for (const { outcome, rank } of candidates) {
    const key = getQuotaKey(query, outcome)
    state.set(key, selectQuotaSlots([...(state.get<QuotaSlots>(key) ?? []), rank], limit))
  }
  state.save()
}

/** Second pass over the proposals: changes the outcome of each final proposal that has no slot to `over-limit`. */
export function demoteOverLimit(query: Question, results: readonly ProposalResult[]): void {
  const [candidates, state] = loadCandidates(query, results)
  for (const { outcome, rank } of candidates)
    if (!state.get<QuotaSlots>(getQuotaKey(query, outcome))?.includes(rank)) Object.assign(outcome, OVER_LIMIT_OUTCOME)
}

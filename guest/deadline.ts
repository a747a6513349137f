import { allowance, closeInbox, decision, type Question } from 'hermes:signed-doc/api'
import { advanceDecision } from './decision/incremental.ts'
import type { Deadline } from './shared/settings.ts'
import { validateInbox } from './validation/inbox.ts'

const CLOSE_RETRY_MS = 250

function toDecisionQuery({ name, at, parameters }: Deadline): Question {
  return { name, at, scope: parameters ?? undefined }
}

export function isDecided(deadline: Deadline): boolean {
  return decision(toDecisionQuery(deadline)).tag === 'decided'
}

/**
 * Does one event's work on `deadline`. Returns the milliseconds until the next event, or undefined once it is decided.
 * All progress is stored, so the call may run late, twice or after a restart.
 */
export function advanceDeadline(deadline: Deadline): number | undefined {
  const query = toDecisionQuery(deadline)
  const progress = decision(query)
  if (progress.tag === 'decided') return undefined
  const remainingMs = deadline.at - Date.now()
  if (remainingMs > 0) return remainingMs
  // The order matters: close the inbox so that no more documents arrive in time, validate those that did, then decide.
  if (!closeInbox(deadline.at)) return CLOSE_RETRY_MS
  const batchLimit = allowance()
  if (!validateInbox(deadline.at, batchLimit)) return 0
  return advanceDecision(query, progress.tag === 'drafting' ? progress.val : undefined, batchLimit) ? undefined : 0
}

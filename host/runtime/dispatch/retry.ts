import { getErrorMessage, hasCode } from '../../errors.ts'
import type { AppContext } from '../app-context.ts'
import { RealClock } from '../clock.ts'
import type { LogLevel, RetryHint } from '../extension.ts'
import { type CallFailure, createDeadLetter, type Failure } from '../transaction/dead-letters.ts'
import { expectEntry, FAILING_ATTEMPTS, rewriteEntry } from '../transaction/entries.ts'
import type { Transaction } from '../transaction/transaction.ts'
import { TransactionContext } from '../transaction-context.ts'
import type { Step } from './plan.ts'

/** Between the attempts of an event that is not given up. */
export const PATIENT_BACKOFF_MS = 5000
const HOUR_MS = 3_600_000
/** Without `retries.attempts`, an event is retried until its waits add up to this. */
const RETRY_PERIOD_MS: number = 24 * HOUR_MS
const MAX_DEFAULT_WAIT_MS = 600_000
const DEFAULT_BACKOFF_MS = 250
const MAX_ERROR_LENGTH = 1000
const BACKOFF_GROWTH = 4
const ATTEMPTS_PER_REMINDER = 60
/** A virtual run has to end, so there a patient app spends only this long, and this many attempts, on one event. */
const VIRTUAL_PATIENCE_MS = 10_000
const MOST_VIRTUAL_ATTEMPTS = 20

function backoffAfter(attempts: number, first: number, maxWaitMs: number): number {
  const growth = Math.min(BACKOFF_GROWTH ** (attempts - 1), maxWaitMs)
  return Math.max(first, Math.min(first * growth, maxWaitMs))
}

function persists(
  { retryOnTimeout, clock, limits }: AppContext,
  attempts: number,
  timedOut: boolean,
  needed: boolean,
): boolean {
  if (!retryOnTimeout) return false
  if (clock instanceof RealClock) return timedOut || needed
  return timedOut && attempts < Math.min(VIRTUAL_PATIENCE_MS / limits.eventTimeout, MOST_VIRTUAL_ATTEMPTS)
}

/** Tells the extensions that a failed event called, and gathers what they say. Their writes go into `transaction`. */
export async function adviceOn(
  environment: AppContext,
  transaction: Transaction,
  failed: TransactionContext,
  { entry: { tag } }: Step,
  { message }: Failure,
): Promise<RetryHint[]> {
  const advice: RetryHint[] = []
  for (const extension of environment.extensions.values()) {
    const attempt = failed.findContext(extension)
    if (!attempt || !extension.failed) continue
    const scope = new TransactionContext(environment, transaction.nest(), { tag })
    try {
      const said = await extension.failed(scope.context(extension), attempt, message)
      transaction.merge(scope.transaction)
      if (said) advice.push(said)
    } catch (error) {
      if (hasCode(error, 'store-unavailable', 'bad-store')) throw error
      const msg = `the extension "${extension.name}" failed on hearing of a failure: ${getErrorMessage(error)}`
      environment.log({ level: 'error', source: 'host', tag, msg })
    }
  }
  return advice
}

/**
 * Notes a failed attempt: the event waits with its tag, or becomes a dead letter and lets the tag move on.
 * With `retries.attempts` and no `retries.backoff`, a retry is never later than `latest`, so that a virtual run cannot
 * end with a failure still open.
 */
export function recordFailure(
  environment: AppContext,
  transaction: Transaction,
  step: Step,
  { timedOut = false, unhandled = false, advice, ...failure }: CallFailure & { advice: readonly RetryHint[] },
  latest: number,
): void {
  const { entry, row, following, last } = step
  const now = environment.clock.now()
  const say = (level: LogLevel, words: string, fields?: Record<string, unknown>): void => {
    const msg = `${words}: ${failure.message}`
    transaction.afterCommit.push(() => environment.log({ level, source: 'host', tag: entry.tag, msg, fields }))
  }
  const { attempts: maxAttempts, backoff } = environment.retries
  const { attempts: earlierAttempts = 0, wait: lastWait = 0, isLastAttempt, ...retryState } = entry.retryState ?? {}
  const attempts = earlierAttempts + 1
  const earlierWaitedMs = retryState.waitedMs ?? 0
  const waitedMs = earlierWaitedMs + (earlierAttempts > 0 ? lastWait : 0)
  const retry = (attempts: number, wait: number, isRequired?: true): void => {
    const retryAt = maxAttempts !== undefined && backoff === undefined ? Math.min(now + wait, latest) : now + wait
    const backlogUntil = maxAttempts === undefined && step.isBacklogLive ? retryAt : retryState.backlogUntil
    const error = failure.message.slice(0, MAX_ERROR_LENGTH)
    const updated = { ...entry.retryState, attempts, retryAt, wait, waitedMs, backlogUntil, error, isRequired }
    rewriteEntry(transaction, entry, { ...entry, retryState: updated })
    transaction.queues.set(entry.queueId, retryAt)
  }
  const mayRetry = !unhandled && !isLastAttempt
  const isPersistent = persists(environment, attempts, timedOut && !isLastAttempt, advice.includes('needed'))
  const persistsFrom = maxAttempts ?? FAILING_ATTEMPTS
  expectEntry(transaction, entry, row)
  if (advice.includes('smaller')) {
    retry(attempts - 1, 0)
    say('warn', 'an attempt failed and was rolled back, and the next takes on less')
  } else if (isPersistent && (attempts >= persistsFrom || !mayRetry)) {
    retry(attempts, PATIENT_BACKOFF_MS, advice.includes('needed') || undefined)
    if ((attempts - persistsFrom) % ATTEMPTS_PER_REMINDER === 0)
      say('error', `the event has failed ${attempts} times, and is tried again`)
  } else if (mayRetry && maxAttempts !== undefined && attempts < maxAttempts) {
    retry(attempts, backoffAfter(attempts, backoff ?? DEFAULT_BACKOFF_MS, HOUR_MS))
    say('warn', `attempt ${attempts} of ${maxAttempts} failed and was rolled back`)
  } else if (mayRetry && maxAttempts === undefined && waitedMs < RETRY_PERIOD_MS) {
    // A back-off of 0 would never grow, so the retry period would never end.
    const wait = backoffAfter(attempts, Math.max(backoff ?? DEFAULT_BACKOFF_MS, 1), MAX_DEFAULT_WAIT_MS)
    retry(attempts, Math.min(wait, RETRY_PERIOD_MS - waitedMs))
    const isNewHour = Math.floor(waitedMs / HOUR_MS) > Math.floor(earlierWaitedMs / HOUR_MS)
    const hoursLeft = Math.ceil((RETRY_PERIOD_MS - waitedMs) / HOUR_MS)
    const summary = `attempt ${attempts} failed and was rolled back`
    if (attempts < FAILING_ATTEMPTS) say('warn', summary)
    else if (attempts === FAILING_ATTEMPTS || isNewHour)
      say('error', `${summary}; its tag waits while it is retried for up to ${hoursLeft} h`, { detail: failure.detail })
  } else {
    if (step.reportMerged) transaction.afterCommit.push(step.reportMerged)
    rewriteEntry(transaction, entry, following)
    const letter = createDeadLetter(transaction, entry, { ...failure, failedAt: now, attempts, last })
    say('error', `dead letter ${letter.id}${unhandled ? '' : `: the event failed ${attempts} times`}`, {
      deadLetter: letter.id,
      detail: failure.detail,
    })
    transaction.afterCommit.push(() => environment.onDeadLetter(letter))
  }
}

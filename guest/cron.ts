import { type CronTagged, delay, ls, rm } from 'hermes:cron/api'
import { log } from 'hermes:logging/api'
import { allowance, expire, pending } from 'hermes:signed-doc/api'
import { advanceDeadline, isDecided } from './deadline.ts'
import { getLatestSettings, refreshSettings } from './settings.ts'
import type { Deadline } from './shared/settings.ts'
import { formatTime } from './shared/time.ts'
import { createSweepEntry, SWEEP_TAG, scheduleSweep, withExpirySchedule } from './sweep.ts'
import { validateInbox } from './validation/inbox.ts'
import { EXPIRED_PROBLEM } from './validation/verdict.ts'

const DEADLINE_TAG_PREFIX = 'deadline/'

/** A century, which fits in a u64 of nanoseconds. An event that fires before its deadline is scheduled again. */
const MAX_DELAY_MS = 100 * 365 * 86_400_000

/** Tags each deadline with its time: its name may be too long for a tag, and a delay's label has no year or seconds. */
function getDeadlinesByTag(): Map<string, Deadline> {
  const deadlinesByTag = new Map<string, Deadline>()
  const countByTime = new Map<number, number>()
  for (const deadline of getLatestSettings().deadlines) {
    const ordinal = (countByTime.get(deadline.at) ?? 0) + 1
    countByTime.set(deadline.at, ordinal)
    deadlinesByTag.set(`${DEADLINE_TAG_PREFIX}${formatTime(deadline.at)}/${ordinal}`, deadline)
  }
  return deadlinesByTag
}

function scheduleEvent(tag: string, delayMs: number): void {
  const delayNs = BigInt(Math.ceil(Math.min(Math.max(delayMs, 0), MAX_DELAY_MS))) * 1_000_000n
  if (!delay(delayNs, tag)) throw new Error(`the host rejected the schedule entry with tag "${tag}"`)
}

/** Schedules each undecided deadline, and the sweep if documents are pending. Returns false without settings. */
export function startSchedule(): boolean {
  if (!refreshSettings()) {
    const message = 'the fund app has no settings: start it on a fund directory'
    log('error', undefined, undefined, undefined, undefined, undefined, message, undefined)
    return false
  }
  const { when } = createSweepEntry()
  // Entries with other tags belong to other components of the app.
  for (const [entry] of ls(undefined))
    if (entry.tag === SWEEP_TAG ? entry.when !== when : entry.tag.startsWith(DEADLINE_TAG_PREFIX)) rm(entry)
  for (const [tag, deadline] of getDeadlinesByTag())
    if (!isDecided(deadline)) scheduleEvent(tag, deadline.at - Date.now())
  scheduleSweep(pending() > 0)
  return true
}

function runSweep(): void {
  const [now, batchLimit] = [Date.now(), allowance()]
  validateInbox(now, batchLimit)
  if (expire(now, EXPIRED_PROBLEM, batchLimit) > 0 && pending() > 0) scheduleEvent(SWEEP_TAG, 0)
}

function handleDeadlineEvent(tag: string): void {
  refreshSettings()
  const deadline = getDeadlinesByTag().get(tag)
  const delayMs = deadline && advanceDeadline(deadline)
  if (delayMs !== undefined) scheduleEvent(tag, delayMs)
}

export function onCron({ tag }: CronTagged): boolean {
  if (tag === SWEEP_TAG) withExpirySchedule(runSweep)
  else if (tag.startsWith(DEADLINE_TAG_PREFIX)) withExpirySchedule(() => handleDeadlineEvent(tag))
  return true
}

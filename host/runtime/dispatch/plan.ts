import type { Claim, Row } from '../../store/index.ts'
import type { AppContext } from '../app-context.ts'
import { VirtualClock } from '../clock.ts'
import type { Errand, EventSource, Extension } from '../extension.ts'
import { MAX_PAGE_BYTES, readWithinLimit } from '../transaction/bounded-reads.ts'
import {
  compareEntries,
  getDueRange,
  getExtensionName,
  parseQueueEntry,
  rewriteEntry,
  type StoredEntry,
} from '../transaction/entries.ts'
import { getPausedTagsRange, PAUSED_TAGS_KEY, parsePausedTags } from '../transaction/paused-tags.ts'
import type { Transaction } from '../transaction/transaction.ts'
import type { Recurrence } from './recurrence.ts'
import { PATIENT_BACKOFF_MS } from './retry.ts'

/** One occurrence of an entry. */
export interface Step {
  entry: StoredEntry
  /** The row that it was read from; absent if an earlier step writes it. */
  row?: Row
  extension: Extension
  source: EventSource<unknown>
  /** The entry as it stands once this occurrence has started; absent if this is its last. */
  following?: StoredEntry
  last: boolean
  /** The entry's later occurrences have come due while a host was up. */
  isBacklogLive: boolean
  /** Logs the missed occurrences that catch-up merges into this one. Call it once the entry has moved on. */
  reportMerged?: () => void
  /** When it runs on a virtual clock. */
  time: number
  /** It is a newcomer's, and goes ahead of those that were due before it. */
  leads: boolean
}

export interface ErrandStep extends Step {
  errand: Errand<unknown>
}

export interface Plan {
  steps: Step[]
  /** Each is first on its lane, which has no step. */
  errands: ErrandStep[]
}

export interface PlanRequest extends Claim {
  /** The first event of a quiet lane leads if it came due at or after this time. */
  newSince: number
  /** Entries due by this time take part: now, or on a virtual clock, as far as it may move. */
  horizon: number
  size: number
}

interface Waiting extends Pick<Step, 'entry' | 'row' | 'time'> {
  /** Its place in the batch. Below 0 it leads. */
  rank: number
  endsPage: boolean
  errand?: Errand<unknown>
}

/** How long a lane rests when the extension that made it is not loaded. */
const ORPHAN_REST_MS = 60_000
/** A paused lane is looked at this often, so there is no wake-up that resuming could miss. */
const PAUSED_REST_MS = 1000

/**
 * Orders the due events of some claimed lanes. Entries that are skipped or must wait are noted in `transaction`.
 * Undefined if so many entries are too large to read at once.
 */
export async function planBatch(
  environment: AppContext,
  recurrence: Recurrence,
  transaction: Transaction,
  { queues: readyAt, hasMoreReady: crowded, newSince, horizon, size }: PlanRequest,
): Promise<Plan | undefined> {
  const now = environment.clock.now()
  const virtual = environment.clock instanceof VirtualClock
  const lanes = [...readyAt.keys()]
  const perLane = size === 1 ? 1 : Math.ceil(size / lanes.length) + 1
  const ranges = [...lanes.map((lane) => getDueRange(lane, horizon, perLane)), getPausedTagsRange(perLane)]
  const most = size === 1 ? Number.POSITIVE_INFINITY : MAX_PAGE_BYTES
  const pages = await readWithinLimit(most, (meter) => environment.committer.store.scan(ranges, meter))
  if (!pages) return undefined
  const pausedValue = pages.pop()?.[0]?.[1]
  const paused = parsePausedTags(pausedValue)
  transaction.expect(PAUSED_TAGS_KEY, pausedValue)
  const stepOf = ({ entry, row, time, rank }: Waiting): Step => {
    const extension = environment.extensions.get(entry.extension) as Extension
    const source = extension.events as EventSource<unknown>
    const due = recurrence.following(entry, source)
    const { backlogUntil = -1 } = entry.retryState ?? {}
    const following =
      due === undefined ? undefined : { ...entry, due, retryState: due <= backlogUntil ? { backlogUntil } : undefined }
    const isBacklogLive = Math.max(entry.due, backlogUntil) >= recurrence.upSince
    const reportMerged = due === undefined ? undefined : recurrence.createMergeReport(entry, source, due)
    const last = entry.retryState?.replay?.last ?? following === undefined
    const leads = rank < 0
    return {
      entry,
      row,
      extension,
      source,
      following,
      last,
      isBacklogLive,
      reportMerged,
      time: Math.max(time, now),
      leads,
    }
  }
  // On the real clock, a lane that was sent to the back of the line stays behind the others.
  const sentBack = new Set<string>()
  // Only its first event has its place in line, or each such lane could keep those behind it waiting for a whole batch.
  const rankOf = (lane: string, time: number, first: boolean): number => {
    if (!sentBack.has(lane)) return time
    return first ? (readyAt.get(lane) as number) : horizon + 1
  }

  const waiting: Waiting[] = []
  const heads: Waiting[] = []
  const errands: ErrandStep[] = []
  for (const [at, page] of pages.entries()) {
    const lane = lanes[at] as string
    const extension = getExtensionName(lane)
    // Filing every claimed lane again also corrects one that was ready too soon.
    transaction.queues.set(lane, 0)
    let time = 0
    for (const [place, row] of page.entries()) {
      const entry = parseQueueEntry(lane, extension, row)
      const { retryAt = 0, wait = 0 } = entry.retryState ?? {}
      // A retry much further off than when it was set means that the clock was set back.
      time = Math.max(time, entry.due, retryAt <= now + wait + PATIENT_BACKOFF_MS ? retryAt : 0)
      const source = environment.extensions.get(entry.extension)?.events
      if (!source) time = horizon + ORPHAN_REST_MS
      else if (paused.has(entry.tag)) time = horizon + PAUSED_REST_MS
      if (time > horizon) {
        if (place === 0) transaction.queues.set(entry.queueId, time)
        break
      }
      if (!virtual && time < (readyAt.get(entry.queueId) as number)) sentBack.add(entry.queueId)
      const leads = place === 0 && entry.due >= newSince && entry.due === readyAt.get(entry.queueId)
      const rank = leads ? -time : rankOf(entry.queueId, time, place === 0)
      const errand = source?.errand?.(entry)
      const next = { entry, row, time, rank, endsPage: place === perLane - 1, errand }
      if (place === 0) heads.push(next)
      // On the real clock an errand runs beside the batch. On a virtual one it has its place in time.
      if (!errand || virtual) waiting.push(next)
      else if (place === 0) errands.push({ ...stepOf(next), errand })
      if (errand) break
    }
  }
  // Latest first, so that taking the next is a pop.
  waiting.sort((a, b) => inOrder(b, a))
  const lastHead = heads.sort(inOrder).at(-1)

  const steps: Step[] = []
  const exhausted = new Set<string>()
  for (let next = waiting.pop(); next && steps.length < size; next = waiting.pop()) {
    const { entry, row, time, errand } = next
    if (exhausted.has(entry.queueId)) continue
    // Virtual time must not pass an event that was not read.
    if (virtual && crowded && lastHead && inOrder(next, lastHead) > 0) break
    // A virtual round has either events, or the errands of one moment.
    const [sent] = virtual ? errands : []
    if (errand ? steps.length > 0 || (sent && time > sent.time) : sent) break
    if (errand) {
      errands.push({ ...stepOf(next), errand })
      continue
    }
    const source = environment.extensions.get(entry.extension)?.events as EventSource<unknown>
    const skippedTo = row && recurrence.skipped(entry, source)
    if (row && skippedTo !== undefined) {
      transaction.expect(...row)
      rewriteEntry(transaction, entry, { ...entry, due: skippedTo })
      if (environment.catchUp === 'skip')
        transaction.afterCommit.push(() => recurrence.reportSkipped(entry, source, skippedTo))
    } else {
      const step = stepOf(next)
      const { following } = step
      steps.push(step)
      if (following && following.due <= horizon) {
        const then = Math.max(time, following.due)
        insert(waiting, { entry: following, time: then, rank: rankOf(entry.queueId, then, false), endsPage: false })
      }
    }
    // What follows in this lane is unknown after its page, after a skip, and after a hook that may schedule more.
    if (next.endsPage || (skippedTo !== undefined && skippedTo <= horizon) || source.completed) {
      if (virtual) break
      exhausted.add(entry.queueId)
    }
  }
  return { steps, errands }
}

function inOrder(a: Waiting, b: Waiting): number {
  return a.rank - b.rank || a.time - b.time || compareEntries(a.entry, b.entry)
}

function insert(latestFirst: Waiting[], item: Waiting): void {
  let low = 0
  for (let high = latestFirst.length; low < high;) {
    const middle = (low + high) >>> 1
    if (inOrder(latestFirst[middle] as Waiting, item) > 0) low = middle + 1
    else high = middle
  }
  latestFirst.splice(low, 0, item)
}

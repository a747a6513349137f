import type { AppContext } from '../app-context.ts'
import type { EventSource } from '../extension.ts'
import type { StoredEntry } from '../transaction/entries.ts'

/**
 * Counting missed occurrences takes one step for each, on the main thread. The entries of one downtime share this time
 * budget, and each has a minimum number of steps. Past both, the log reports a lower bound.
 */
const COUNT_BUDGET_MS = 1000
const MIN_COUNT_STEPS = 32

/** Works out when entries are next due, given the time since which a host has been up. */
export class Recurrence {
  upSince = 0
  readonly #environment: AppContext
  /** Entries whose missed occurrences are known to be within the backlog limit. */
  readonly #counted = new Set<string>()
  #countBudgetMs: number = COUNT_BUDGET_MS

  constructor(environment: AppContext) {
    this.#environment = environment
  }

  /** Occurrences before `time` that are still undelivered count as missed. */
  resumeAt(time: number): void {
    this.upSince = time
    this.#counted.clear()
    this.#countBudgetMs = COUNT_BUDGET_MS
  }

  /** The occurrence to follow this one. It steps on from the slot, never from the clock, so none repeats. */
  following(entry: StoredEntry, source: EventSource<unknown>): number | undefined {
    if (entry.retryState?.replay) return undefined
    const next = source.next?.(entry, entry.due)
    if (next === undefined || next >= this.upSince || next <= (entry.retryState?.backlogUntil ?? -1)) return next
    return this.#environment.catchUp === 'all' ? next : source.next?.(entry, this.upSince - 1)
  }

  /** A function that logs the occurrences between `entry.due` and `nextDue`. Undefined if there are none. */
  createMergeReport(entry: StoredEntry, source: EventSource<unknown>, nextDue: number): (() => void) | undefined {
    if (entry.due >= this.upSince || source.next?.(entry, entry.due) === nextDue) return undefined
    return (): void => {
      const { count, bound } = this.#countOccurrences(entry, source, nextDue)
      this.#logMissed(
        entry,
        count,
        `merged ${bound}${count} missed occurrences into one event, dropping ${bound}${count - 1}`,
      )
    }
  }

  /** Logs the occurrences from `entry.due` to just before `nextDue` as skipped. */
  reportSkipped(entry: StoredEntry, source: EventSource<unknown>, nextDue: number): void {
    const { count, bound } = this.#countOccurrences(entry, source, nextDue)
    this.#logMissed(entry, count, `skipped ${bound}${count} missed ${count === 1 ? 'occurrence' : 'occurrences'}`)
  }

  /** Where a missed entry moves to without being delivered, if it does. */
  skipped(entry: StoredEntry, source: EventSource<unknown>): number | undefined {
    const { catchUp } = this.#environment
    if (entry.due >= this.upSince || entry.retryState || catchUp === 'once') return undefined
    return catchUp === 'skip' ? this.following(entry, source) : this.#pastBacklog(entry, source)
  }

  #countOccurrences(entry: StoredEntry, source: EventSource<unknown>, end: number): { count: number; bound: string } {
    const deadline = performance.now() + this.#countBudgetMs
    let [count, due] = [0, entry.due]
    for (; due < end && (count < MIN_COUNT_STEPS || performance.now() < deadline); count++)
      due = source.next?.(entry, due) ?? end
    this.#countBudgetMs = deadline - performance.now()
    return { count, bound: due < end ? 'at least ' : '' }
  }

  #logMissed({ tag, due }: StoredEntry, missed: number, action: string): void {
    const msg = `catch-up ${action}; the first was due at ${new Date(due).toISOString()}`
    this.#environment.log({ level: 'warn', source: 'host', tag, msg, fields: { missed } })
  }

  #pastBacklog(entry: StoredEntry, source: EventSource<unknown>): number | undefined {
    const { limits, log } = this.#environment
    if (this.#counted.has(entry.serial)) return undefined
    const latest: number[] = []
    let missed = 0
    for (
      let due: number | undefined = entry.due;
      due !== undefined && due < this.upSince;
      due = source.next?.(entry, due)
    ) {
      latest[missed++ % limits.backlog] = due
    }
    if (missed <= limits.backlog) {
      if (missed > 1) this.#counted.add(entry.serial)
      return undefined
    }
    const msg = `"${entry.name}" missed ${missed} occurrences; only the latest ${limits.backlog}, the backlog limit, are delivered`
    log({ level: 'warn', source: 'host', tag: entry.tag, msg })
    return latest[missed % limits.backlog]
  }
}

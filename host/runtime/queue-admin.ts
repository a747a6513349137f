import { KEY_END, type Range, type Store } from '../store/index.ts'
import { RealClock } from './clock.ts'
import { iteratePages, readFirstPage } from './transaction/bounded-reads.ts'
import { Committer } from './transaction/committer.ts'
import {
  DEAD_LETTER_RANGE,
  type DeadLetter,
  deleteDeadLetter,
  iterateDeadLetters,
  listDeadLetters,
  requeueDeadLetter,
} from './transaction/dead-letters.ts'
import {
  compareEntries,
  getQueueId,
  parseEntry,
  rewriteEntry,
  type StoredEntry,
  stripPrivateData,
} from './transaction/entries.ts'
import { FAILING_EVENT_RANGE, makeDue } from './transaction/failing-events.ts'
import { getPrefixRange } from './transaction/keys.ts'
import { readPausedTags, setTagPaused } from './transaction/paused-tags.ts'

/** An event that has not run yet. */
export interface ScheduledEvent {
  extension: string
  tag: string
  /** The entry's name. For cron, its `when` expression. */
  name: string
  /** The due time, in milliseconds since the epoch. */
  due: number
  /** The entry's data, without `#private`. For cron, `repeat`, `once` or `delay`. */
  data: unknown
  /** The number of failed attempts. */
  attempts: number
  /** The time of the next attempt after a failure, in milliseconds since the epoch. */
  retryAt?: number
  /** The message of the last failed attempt. */
  error?: string
}

/** Selects the events that match every property that is set. */
export interface EventFilter {
  extension?: string
  tag?: string
  /** The latest due time to include, in milliseconds since the epoch. */
  dueBy?: number
}

/** Operations that inspect and repair an app's event queues. They are safe to call while hosts run. */
export interface QueueOperations {
  /** Lists the scheduled events that match `filter`, earliest first. */
  scheduled(filter?: EventFilter): Promise<ScheduledEvent[]>
  /** Lists the dead letters, in order of due time. */
  deadLetters(): Promise<DeadLetter[]>
  /** Requeues the dead letter `id` at its original due time. Returns false if it does not exist. */
  retry(id: string): Promise<boolean>
  /** Permanently deletes the dead letter `id`. Returns false if it does not exist. */
  discard(id: string): Promise<boolean>
  /**
   * Pauses the events of `tag`, in every extension and on every host. Returns false if it was already paused.
   *
   * @throws HoraeError `limit` if 1,000 tags are already paused.
   */
  pause(tag: string): Promise<boolean>
  /** Resumes the events of `tag` within 1 second. Returns false if it was not paused. */
  resume(tag: string): Promise<boolean>
  /** Lists the paused tags, in sorted order. */
  paused(): Promise<string[]>
  /**
   * Makes the first entry of `tag`, or its first entry named `name`, due now and ends its back-off. Returns false if no
   * entry matches.
   */
  runNow(extension: string, tag: string, name?: string): Promise<boolean>
  /**
   * Retries the failing event of `tag` now, for the last time: if it fails, it becomes a dead letter. Returns false if
   * no event is failing.
   */
  abandon(extension: string, tag: string): Promise<boolean>
  /** @internal Counts the events that have failed at least `FAILING_ATTEMPTS` times and are still being retried. */
  countFailingEvents(): Promise<number>
  /** @internal Yields unordered pages. An entry that is rescheduled during the iteration may appear twice. */
  iterateScheduled(filter?: EventFilter): AsyncGenerator<ScheduledEvent[]>
  /** @internal */
  iterateDeadLetters(): AsyncGenerator<DeadLetter[]>
  /** @internal */
  countEntries(extension?: string): Promise<number>
  /** @internal */
  countDeadLetters(): Promise<number>
}

function toScheduledEvent({ extension, tag, name, due, data, retryState }: StoredEntry): ScheduledEvent {
  const { attempts = 0, retryAt, error } = retryState ?? {}
  return {
    extension,
    tag,
    name,
    due,
    data: stripPrivateData(data),
    attempts,
    ...(retryAt && { retryAt }),
    ...(error && { error }),
  }
}

/** Implements `QueueOperations` directly on the store, so it needs no loaded component. */
export class QueueAdmin implements QueueOperations {
  readonly #committer: Committer
  readonly #clock: { now(): number }

  constructor(committer: Committer, clock: { now(): number }) {
    this.#committer = committer
    this.#clock = clock
  }

  async scheduled(filter?: EventFilter): Promise<ScheduledEvent[]> {
    const entries = new Map<string, StoredEntry>()
    for await (const page of this.#iterateEntries(filter))
      for (const entry of page) entries.set(entry.serial, { ...entry, data: stripPrivateData(entry.data) })
    return [...entries.values()].sort(compareEntries).map(toScheduledEvent)
  }

  async *iterateScheduled(filter?: EventFilter): AsyncGenerator<ScheduledEvent[]> {
    for await (const page of this.#iterateEntries(filter)) yield page.map(toScheduledEvent)
  }

  countEntries(extension?: string): Promise<number> {
    return this.#committer.store.count(getPrefixRange(extension === undefined ? 'e ' : `e ${extension} `))
  }

  /** Removes the entries of `tag`, or only those named `name`. Returns the number removed. */
  async remove(extension: string, tag: string, name?: string): Promise<number> {
    let removedCount = 0
    // One commit per page, from the head of the queue, so that a host that is running the tag stops at the first
    // commit.
    for (let range: Range | undefined = getPrefixRange(getQueueId(extension, tag)); range;) {
      const { count, remainingRange } = await this.#removePage(range, name)
      removedCount += count
      range = remainingRange
    }
    return removedCount
  }

  runNow(extension: string, tag: string, name?: string): Promise<boolean> {
    return this.#makeFirstDue(getQueueId(extension, tag), (entry) => name === undefined || entry.name === name)
  }

  abandon(extension: string, tag: string): Promise<boolean> {
    return this.#makeFirstDue(getQueueId(extension, tag), ({ retryState }) => Boolean(retryState?.attempts), true)
  }

  countFailingEvents(): Promise<number> {
    return this.#committer.store.count(FAILING_EVENT_RANGE)
  }

  deadLetters(): Promise<DeadLetter[]> {
    return listDeadLetters(this.#committer.store)
  }

  iterateDeadLetters(): AsyncGenerator<DeadLetter[]> {
    return iterateDeadLetters(this.#committer.store)
  }

  countDeadLetters(): Promise<number> {
    return this.#committer.store.count(DEAD_LETTER_RANGE)
  }

  retry(id: string): Promise<boolean> {
    return this.#committer.transact((transaction) => requeueDeadLetter(transaction, id))
  }

  discard(id: string): Promise<boolean> {
    return this.#committer.transact(async (transaction) => (await deleteDeadLetter(transaction, id)) !== undefined)
  }

  pause(tag: string): Promise<boolean> {
    return this.#committer.transact((transaction) => setTagPaused(transaction, tag, true))
  }

  resume(tag: string): Promise<boolean> {
    return this.#committer.transact((transaction) => setTagPaused(transaction, tag, false))
  }

  async paused(): Promise<string[]> {
    return [...(await readPausedTags(this.#committer.store))]
  }

  #makeFirstDue(queueId: string, matches: (entry: StoredEntry) => boolean, isLastAttempt?: true): Promise<boolean> {
    return this.#committer.transact(async (transaction): Promise<boolean> => {
      for await (const rows of iteratePages(this.#committer.store, getPrefixRange(queueId))) {
        const row = rows.find((candidate) => matches(parseEntry(candidate)))
        if (!row) continue
        transaction.expect(...row)
        makeDue(transaction, parseEntry(row), this.#clock.now(), isLastAttempt)
        return true
      }
      return false
    })
  }

  async *#iterateEntries({
    extension,
    tag,
    dueBy = Number.POSITIVE_INFINITY,
  }: EventFilter = {}): AsyncGenerator<StoredEntry[]> {
    for (const extensionName of extension === undefined ? await this.#listExtensions() : [extension]) {
      const range = getPrefixRange(tag === undefined ? `e ${extensionName} ` : getQueueId(extensionName, tag))
      for await (const rows of iteratePages(this.#committer.store, range))
        yield rows.map(parseEntry).filter(({ due }) => due <= dueBy)
    }
  }

  /** Lists the extensions that have entries. */
  async #listExtensions(): Promise<string[]> {
    const names: string[] = []
    for (let range = { ...getPrefixRange('e ', 1), keysOnly: true }; ;) {
      const name = (await this.#committer.store.scan([range]))[0]?.[0]?.[0].split(' ')[1]
      if (name === undefined) return names
      names.push(name)
      range = { ...range, from: `e ${name} ${KEY_END}` }
    }
  }

  #removePage(range: Range, name: string | undefined): Promise<{ count: number; remainingRange?: Range }> {
    return this.#committer.transact(async (transaction) => {
      const { rows, remainingRange } = await readFirstPage(this.#committer.store, range)
      transaction.expectRows({ ...range, to: remainingRange?.from ?? range.to }, rows)
      const selected = rows.map(parseEntry).filter((entry) => name === undefined || entry.name === name)
      for (const entry of selected) rewriteEntry(transaction, entry, undefined)
      transaction.editsSchedule = true
      return { count: selected.length, remainingRange }
    })
  }
}

export async function openQueueAdmin(store: Store, name: string): Promise<QueueAdmin> {
  return new QueueAdmin(new Committer(await store.openApp(name)), new RealClock(() => store.clockOffset))
}

import { HoraeError } from '../../errors.ts'
import { type AppState, getRangeAfter, type Row } from '../../store/index.ts'
import type { Entry, ScanOptions, Schedule } from '../extension.ts'
import type { Limits } from '../limits.ts'
import {
  compareEntries,
  findEntries,
  generateSerial,
  getQueueId,
  getTagRanges,
  getTimeRange,
  parseEntry,
  rewriteEntry,
  type StoredEntry,
} from './entries.ts'
import { getPrefixRange } from './keys.ts'
import type { Transaction } from './transaction.ts'

/** Observes changes to the schedule, which can invalidate the later events of a planned batch. */
export interface ScheduleWatcher {
  added(due: number): void
  changed(serial: string): void
}

export interface ScheduleContext {
  transaction: Transaction
  limits: Limits
  /** Returns the app's state, excluding this transaction's changes. */
  getState(): AppState
  now(): number
  watcher?: ScheduleWatcher
}

export class ExtensionSchedule implements Schedule {
  readonly #extension: string
  readonly #context: ScheduleContext

  constructor(extension: string, context: ScheduleContext) {
    this.#extension = extension
    this.#context = context
  }

  add({ tag, name, unlisted, due, data }: Omit<Entry, 'serial'>): void {
    const { transaction, limits, watcher } = this.#context
    const state = this.#context.getState()
    const tagBytes = Buffer.byteLength(tag)
    if (tagBytes > limits.tagBytes) {
      throw new HoraeError(
        'limit',
        `the tag "${tag.slice(0, 40)}..." has ${tagBytes} bytes; the limit is ${limits.tagBytes}`,
        { field: 'limits.tagBytes', limit: limits.tagBytes },
      )
    }
    if (state.entries + transaction.entryDelta >= limits.entries) {
      throw new HoraeError('limit', `the app has ${limits.entries} entries and dead letters, which is the limit`, {
        field: 'limits.entries',
        limit: limits.entries,
      })
    }
    if (!Number.isSafeInteger(due) || due < 0) {
      throw new HoraeError('bad-input', `due must be integer milliseconds since the epoch, not ${due}`, {
        field: 'due',
        value: due,
      })
    }
    const extension = this.#extension
    const serial = generateSerial(state.version)
    rewriteEntry(transaction, undefined, {
      extension,
      queueId: getQueueId(extension, tag),
      tag,
      name,
      unlisted,
      due,
      data,
      serial,
    })
    watcher?.added(due)
  }

  async append(entry: Omit<Entry, 'serial' | 'due'>): Promise<void> {
    const now = this.#context.now()
    const laterRange = getTimeRange(getQueueId(this.#extension, entry.tag), now + 1, Number.POSITIVE_INFINITY, 1)
    const [lastRow] = await this.#context.transaction.scan({ ...laterRange, reverse: true })
    this.add({ ...entry, due: lastRow ? parseEntry(lastRow).due : now })
  }

  find(tag: string, name: string): Promise<Entry[]> {
    return findEntries(this.#context.transaction, getQueueId(this.#extension, tag), name)
  }

  async between(tag: string, from: number, to: number, limit: number = Number.MAX_SAFE_INTEGER): Promise<Entry[]> {
    return (await this.#context.transaction.scan(getTimeRange(getQueueId(this.#extension, tag), from, to, limit))).map(
      parseEntry,
    )
  }

  async list(tag?: string): Promise<Entry[]> {
    const prefix = tag === undefined ? `e ${this.#extension} ` : getQueueId(this.#extension, tag)
    const rows = await this.#context.transaction.scan(getPrefixRange(prefix))
    return rows.map(parseEntry).filter(isScheduled).sort(compareEntries)
  }

  async byTag({ prefix, after, limit = Number.MAX_SAFE_INTEGER }: Omit<ScanOptions, 'reverse'>): Promise<Entry[]> {
    const { transaction } = this.#context
    const { ordered, hashed } = getTagRanges(this.#extension, prefix, after)
    const entries: StoredEntry[] = []
    for (let range = ordered; entries.length < limit;) {
      const remaining = limit - entries.length
      const rows = await transaction.scan({ ...range, limit: remaining })
      for (const entry of rows.map(parseEntry)) if (isScheduled(entry)) entries.push(entry)
      if (rows.length < remaining) break
      range = getRangeAfter(range, (rows.at(-1) as Row)[0])
    }
    for (const entry of (await transaction.scan(hashed)).map(parseEntry))
      if (isScheduled(entry) && entry.tag.startsWith(prefix) && (after === undefined || entry.tag > after))
        entries.push(entry)
    return entries.sort((a, b) => (a.tag === b.tag ? compareEntries(a, b) : a.tag < b.tag ? -1 : 1)).slice(0, limit)
  }

  setData(entry: Entry, data: unknown): void {
    this.#rewrite(entry, { ...(entry as StoredEntry), data })
  }

  remove(entry: Entry): void {
    this.#rewrite(entry, undefined)
  }

  #rewrite(entry: Entry, replacement: StoredEntry | undefined): void {
    rewriteEntry(this.#context.transaction, entry as StoredEntry, replacement)
    this.#context.transaction.editsSchedule = true
    this.#context.watcher?.changed(entry.serial)
  }
}

/** False for a requeued dead letter, which runs as an event but is not part of the extension's schedule. */
function isScheduled({ retryState }: StoredEntry): boolean {
  return retryState?.replay === undefined
}

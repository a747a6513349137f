import type { Range, Reader, Row } from '../../store/index.ts'
import { MeteredReads } from './metered-reads.ts'
import { Overlay } from './overlay.ts'
import { ReadSet } from './read-set.ts'

/** No app ever has this version, so a transaction with it is always validated at commit. */
export const UNKNOWN_VERSION = -1

/** Buffers writes and records reads, on top of the store or of an outer transaction. It takes no locks. */
export class Transaction {
  /** The app's version before the first read. */
  version: number
  readonly overlay = new Overlay()
  /** Reads that see this transaction's writes, and are validated at commit. */
  readonly checked: Reader
  /** Reads that see this transaction's writes, and are not validated. */
  readonly unchecked: Reader
  /** The IDs of the queues whose rows changed, each with the earliest time at which it may run, or 0. */
  readonly queues = new Map<string, number>()
  /** For queues that ran under a backlog: a queue whose next entry is due by this time does not count as idle. */
  readonly busyUntil = new Map<string, number>()
  readonly afterCommit: (() => unknown)[] = []
  /** Shared with all nested transactions. */
  readonly storeReads: MeteredReads
  /** The change in the app's combined count of entries and dead letters. */
  entryDelta = 0
  /** Whether an existing entry was changed or removed, which may invalidate a planned batch. */
  editsSchedule = false
  detached = false
  #outer: Transaction | undefined
  readonly #readSet: ReadSet

  private constructor(storeReads: MeteredReads, version: number, outer?: Transaction) {
    this.storeReads = storeReads
    this.#outer = outer
    this.version = version
    this.#readSet = new ReadSet(() => (this.#outer ?? storeReads).checked)
    this.checked = this.overlay.createReader(() => this.#readSet)
    this.unchecked = this.overlay.createReader(() => (this.#outer ?? storeReads).unchecked)
  }

  static create(store: Reader, version: number): Transaction {
    return new Transaction(new MeteredReads(store), version)
  }

  /** Starts a nested transaction, to be merged or dropped. This transaction must not change until then. */
  nest(): Transaction {
    return new Transaction(this.storeReads, this.version, this)
  }

  /** Copies the expected values of `inner`. Its other reads went through this transaction, and are already recorded. */
  adoptReads(inner: Transaction): void {
    for (const [key, value] of inner.#readSet.expected) this.expect(key, value)
  }

  merge(inner: Transaction): void {
    this.adoptReads(inner)
    this.overlay.merge(inner.overlay)
    for (const [queueId, notBefore] of inner.queues) this.queues.set(queueId, notBefore)
    for (const action of inner.afterCommit) this.afterCommit.push(action)
    this.entryDelta += inner.entryDelta
    this.editsSchedule ||= inner.editsSchedule
  }

  /** Makes a nested transaction independent, after its outer transaction has committed. */
  detach(): void {
    this.#outer = undefined
    this.version = UNKNOWN_VERSION
    this.detached = true
  }

  /** Adds a row that was read outside this transaction to the read set. */
  expect(key: string, value: string | undefined): void {
    if (!this.overlay.rows.has(key)) this.#readSet.expect(key, value)
  }

  /** Whether this transaction or an outer one has written something other than `value` to `key`. */
  hasWrittenDifferentValue(key: string, value: string | undefined): boolean {
    const { rows } = this.overlay
    return rows.has(key) ? rows.get(key) !== value : (this.#outer?.hasWrittenDifferentValue(key, value) ?? false)
  }

  /** Like `expect`, for all rows of `range`. Call it before this transaction writes to the range. */
  expectRows(range: Range, rows: Row[]): void {
    this.#readSet.expectRows(range, rows)
  }

  /** Whether `reader` still returns everything that this transaction read. */
  validateReadSet(reader: Reader): Promise<boolean> {
    return this.#readSet.validate(reader)
  }

  /** Whether `other` writes a key or range that this transaction read. */
  conflictsWith(other: Transaction): boolean {
    return this.#readSet.conflictsWith(other.overlay)
  }

  async scan(range: Range): Promise<Row[]> {
    return (await this.checked.scan([range]))[0] as Row[]
  }
}

import { Mutex } from 'async-mutex'
import { getErrorMessage, HoraeError, runGuarded } from '../../errors.ts'
import type { AppStore, Reader } from '../../store/index.ts'
import type { Log } from '../log.ts'
import { Transaction } from './transaction.ts'

/**
 * Commits `transaction`, and releases the claimed queues in `release`. After a conflict, it changes nothing and returns
 * false.
 */
export type CommitFunction = (transaction: Transaction, release?: readonly string[]) => Promise<boolean>

/** A commit under the lock fails only if the store session is lost, as when `work` blocks the event loop too long. */
const MAX_LOCKED_ATTEMPTS = 5

/**
 * Commits an app's transactions with optimistic concurrency control: read sets are validated at commit, so the result
 * is serializable in commit order. After a conflict, a transaction is retried under the commit lock, where it cannot
 * conflict.
 */
export class Committer {
  readonly store: AppStore
  onCommit: (transaction: Transaction) => void = () => {}
  readonly #commitMutex = new Mutex()
  readonly #transactMutex = new Mutex()
  readonly #log: Log

  constructor(store: AppStore, log: Log = () => {}) {
    this.store = store
    this.#log = log
  }

  begin(): Transaction {
    return Transaction.create(this.store, this.store.state.version)
  }

  readonly commit: CommitFunction = (transaction, release) =>
    this.#commitMutex.runExclusive(() => this.#commit(transaction, release))

  /** Runs `work` while no other transaction, in any process, can commit. `work` must commit through its argument. */
  withCommitLock<Result>(work: (commit: CommitFunction) => Promise<Result>): Promise<Result> {
    return this.#commitMutex.runExclusive(async (): Promise<Result> => {
      const releaseLock = await this.store.acquireCommitLock()
      try {
        return await work((transaction, release) => this.#commit(transaction, release))
      } finally {
        await releaseLock()
      }
    })
  }

  /**
   * Runs `work` until it commits. Concurrent calls are serialized, because they would often conflict with each other.
   */
  transact<Result>(work: (transaction: Transaction) => Promise<Result>, release?: readonly string[]): Promise<Result> {
    const tryCommit = async (commit: CommitFunction): Promise<{ result: Result } | undefined> => {
      const transaction = this.begin()
      const result = await work(transaction)
      return (await commit(transaction, release)) ? { result } : undefined
    }
    return this.#transactMutex.runExclusive(async (): Promise<Result> => {
      let outcome = await tryCommit(this.commit)
      for (let attemptCount = 0; !outcome && attemptCount < MAX_LOCKED_ATTEMPTS; attemptCount++)
        outcome = await this.withCommitLock(tryCommit)
      if (outcome) return outcome.result
      const message = `the connection to the store was lost in each of ${MAX_LOCKED_ATTEMPTS} attempts to commit`
      throw new HoraeError('store-unavailable', message)
    })
  }

  async #commit(transaction: Transaction, release: readonly string[] = []): Promise<boolean> {
    const { version, overlay, queues, busyUntil, entryDelta } = transaction
    const { rows, blobs } = overlay
    const validateReadSet = (reader: Reader): Promise<boolean> => transaction.validateReadSet(reader)
    const commit = { version, validateReadSet, rows, blobs, queues, busyUntil, entryDelta, release }
    if (!(await this.store.commit(commit))) return false
    for (const action of transaction.afterCommit) runGuarded(action, this.#logActionError)
    this.onCommit(transaction)
    return true
  }

  readonly #logActionError = (error: unknown): void => {
    const msg = `an afterCommit action failed, and the commit stands: ${getErrorMessage(error)}`
    this.#log({ level: 'error', source: 'host', msg })
  }
}

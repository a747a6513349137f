import type { DocumentStore, InboxState } from '../../../host/extensions/signed-doc/index.ts'
import { coalesceCalls } from '../coalesce.ts'

interface Waiter {
  condition(state: InboxState): boolean
  settle(isMet: boolean): void
}

/** A commit on another node raises no local event, so the store is also polled while there is a waiter. */
const POLL_INTERVAL_MS = 25

/** Lets many callers wait for a condition on the inbox state. One read of the store serves all waiters. */
export class InboxPoller {
  readonly #waiters = new Set<Waiter>()
  readonly #checkWaiters: () => Promise<void>
  #pollTimer: NodeJS.Timeout | undefined
  #isClosed = false

  constructor(documents: Pick<DocumentStore, 'readInboxState'>) {
    this.#checkWaiters = coalesceCalls(async () => {
      const waiters = [...this.#waiters]
      const state = waiters.length > 0 ? await documents.readInboxState() : undefined
      for (const waiter of waiters) if (state && waiter.condition(state)) waiter.settle(true)
    })
  }

  /** Resolves to true once `condition` is met, or to false after `timeoutMs` or `close`. */
  waitUntil(condition: Waiter['condition'], timeoutMs: number): Promise<boolean> {
    if (this.#isClosed) return Promise.resolve(false)
    return new Promise((resolve) => {
      const settle = (isMet: boolean): void => {
        clearTimeout(timer)
        this.#waiters.delete(waiter)
        if (this.#waiters.size === 0) this.#pollTimer = void clearInterval(this.#pollTimer)
        resolve(isMet)
      }
      const waiter = { condition, settle }
      const timer = setTimeout(settle, timeoutMs, false)
      this.#waiters.add(waiter)
      this.#pollTimer ??= setInterval(() => this.notify(), POLL_INTERVAL_MS)
      this.notify()
    })
  }

  /** Signals that the inbox state may have changed. */
  notify(): void {
    // A failed read is retried by the next poll, until the waiter times out.
    if (this.#waiters.size > 0) this.#checkWaiters().catch(() => {})
  }

  close(): void {
    this.#isClosed = true
    for (const waiter of this.#waiters) waiter.settle(false)
  }
}

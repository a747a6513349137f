// The index of entries whose event has failed repeatedly. `rewriteEntry` maintains it.
import type { Range } from '../../store/index.ts'
import { iteratePages } from './bounded-reads.ts'
import type { Committer } from './committer.ts'
import { parseEntry, rewriteEntry, type StoredEntry } from './entries.ts'
import { getPrefixRange } from './keys.ts'
import type { Transaction } from './transaction.ts'

export const FAILING_EVENT_RANGE: Range = getPrefixRange('f ')
/** Bounds the memory of one commit, since an entry may hold several MiB. */
const ENTRIES_PER_COMMIT = 64

/** Makes `entry` due by `now` and ends its back-off. The transaction must have read the entry's row. */
export function makeDue(transaction: Transaction, entry: StoredEntry, now: number, isLastAttempt?: true): void {
  const retryState = entry.retryState && {
    ...entry.retryState,
    retryAt: undefined,
    wait: undefined,
    ...(isLastAttempt && { isLastAttempt }),
  }
  rewriteEntry(transaction, entry, { ...entry, due: Math.min(entry.due, now), retryState })
  // If a queue's first row is unchanged, the store keeps its ready time unless the new one is later than that row's due
  // time.
  if (entry.due <= now) transaction.queues.set(entry.queueId, Math.max(now, entry.due + 1))
  transaction.editsSchedule = true
}

/** Ends the back-off of every indexed entry, and deletes index rows whose entry is gone. */
export async function endBackoffs(committer: Committer, now: number): Promise<void> {
  for await (const rows of iteratePages(committer.store, FAILING_EVENT_RANGE))
    for (let start = 0; start < rows.length; start += ENTRIES_PER_COMMIT) {
      const keys = rows.slice(start, start + ENTRIES_PER_COMMIT).map(([key]) => `e${key.slice(1)}`)
      await committer.transact(async (transaction): Promise<void> => {
        const values = await transaction.checked.get(keys)
        for (const [index, key] of keys.entries()) {
          const value = values[index]
          if (value === undefined) transaction.overlay.set(`f${key.slice(1)}`, undefined)
          else makeDue(transaction, parseEntry([key, value]), now)
        }
      })
    }
}

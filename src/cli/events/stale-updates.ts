import { isDeepStrictEqual } from 'node:util'
import { getUpdateValue, KV_STORE, readKey } from '../../../host/extensions/kv-store/index.ts'
import type { AppData, DeadLetter, QueueAdmin } from '../../../host/runtime/index.ts'

/**
 * Returns the ids of the `kv-update` dead letters whose retry would leave the handler with an outdated value, because
 * no update with the key's current value would run afterward.
 *
 * @param deadLetters The dead letters to retry, oldest first.
 */
export async function findStaleUpdates(
  app: AppData,
  admin: QueueAdmin,
  deadLetters: readonly DeadLetter[],
): Promise<Set<string>> {
  const staleIds = new Set<string>()
  const updates = deadLetters.filter(({ extension }) => extension === KV_STORE)
  for (const [key, keyDeadLetters] of Map.groupBy(updates, ({ tag }) => tag)) {
    const current = await readKey(app, key)
    const queued = await admin.scheduled({ extension: KV_STORE, tag: key })
    const lastCurrentIndex = [...keyDeadLetters, ...queued].findLastIndex(({ data }) =>
      isDeepStrictEqual(getUpdateValue(data), current),
    )
    for (const { id } of keyDeadLetters.slice(lastCurrentIndex + 1)) staleIds.add(id)
  }
  return staleIds
}

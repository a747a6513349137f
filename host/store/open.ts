import { HoraeError } from '../errors.ts'
import { isPostgresUrl, isServerLocation, redactPasswords } from './location.ts'
import type { Store } from './store.ts'

export interface OpenOptions {
  /** Throw `not-found` instead of creating a missing store. The default is false. */
  mustExist?: boolean
  /** How long a call retries an unreachable PostgreSQL server, in milliseconds. The default is 0: no retry. */
  reconnectTimeoutMs?: number
  /** If `location` is undefined, use a temporary file instead of memory where possible. The default is false. */
  spill?: boolean
}

/** Opens the PostgreSQL URL or SQLite path `location`. If it is undefined, opens a store that persists nothing. */
export async function openStore(location: string | undefined, options: OpenOptions = {}): Promise<Store> {
  if (location === undefined) {
    const temporaryStore = options.spill ? (await import('./sqlite/temporary.ts')).createTemporaryStore() : undefined
    return temporaryStore ?? new (await import('./memory.ts')).MemoryStore()
  }
  if (isPostgresUrl(location)) {
    const { PostgresStore } = await import('./postgres/store.ts')
    return PostgresStore.open(location, options)
  }
  if (isServerLocation(location))
    throw new HoraeError(
      'bad-store',
      `the store location must be a SQLite path or a postgres:// URL, not ${redactPasswords(location)}`,
    )
  const { SqliteStore } = await import('./sqlite/store.ts')
  return new SqliteStore(location, { mustExist: options.mustExist })
}

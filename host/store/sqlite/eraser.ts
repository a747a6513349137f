import { hasCode } from '../../errors.ts'
import type { Commit } from '../store.ts'
import type { Connection } from './connection.ts'

const WAL_ERASE_DELAY_MS = 1000
/** The member of an entry's data that may hold secrets, as it appears in a row's JSON. */
const PRIVATE_MEMBER = '"#private":'
/** VACUUM takes about a second for this size, and blocks other writers meanwhile. */
const MAX_VACUUM_BYTES = 128 * 1024 * 1024

/**
 * Erases the copies of deleted rows, such as delivered outbox requests, that `secure_delete` does not reach:
 *
 * - The WAL keeps earlier versions of each page, so it is emptied soon after a commit.
 * - When SQLite moves rows between pages, about one in a thousand leaves a copy in the unused part of its old page
 *   until that space is reused. So a store that has held private data is vacuumed when it closes.
 */
export class Eraser {
  readonly #connection: Connection
  #timer: NodeJS.Timeout | undefined
  #hasWrittenPrivateData = false

  constructor(connection: Connection) {
    this.#connection = connection
  }

  recordCommit({ rows }: Commit): void {
    this.#hasWrittenPrivateData ||= rows.values().some((value) => value?.includes(PRIVATE_MEMBER))
    this.#scheduleWalErase()
  }

  /** If another connection is using the WAL, the last one to close removes it. */
  close(): void {
    const needsVacuum = this.#hasWrittenPrivateData
    if (needsVacuum) this.#tryErase(() => this.#vacuum())
    if (needsVacuum || this.#timer) this.#tryErase(() => this.#connection.truncateWal())
    clearTimeout(this.#timer)
    this.#timer = undefined
    this.#hasWrittenPrivateData = false
  }

  #scheduleWalErase(): void {
    this.#timer ??= setTimeout((): void => {
      this.#timer = undefined
      if (!this.#tryErase(() => this.#connection.truncateWal())) this.#scheduleWalErase()
    }, WAL_ERASE_DELAY_MS).unref()
  }

  #vacuum(): boolean {
    const sql =
      'SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count, pragma_page_size'
    const [usedBytes] = this.#connection.getRow(sql) as [number]
    if (usedBytes > MAX_VACUUM_BYTES) return false
    this.#connection.exec('VACUUM')
    return true
  }

  /** A failed erase changes no data, and the next commit reports the store's error to its caller. */
  #tryErase(erase: () => boolean): boolean {
    try {
      return erase()
    } catch (error) {
      if (hasCode(error, 'store-unavailable', 'bad-store')) return false
      throw error
    }
  }
}

import { existsSync } from 'node:fs'
import { Connection, isBusyError } from './connection.ts'
import { createSideFile } from './files.ts'

/**
 * A lock that the system drops when the process dies: an open transaction on a side file of the store. The transaction
 * is always rolled back, so the lock writes nothing and works on a full disk.
 */
export class FileLock {
  #isHeld = false
  readonly #storePath: string | undefined
  readonly #path: string
  readonly #label: string
  #connection: Connection | undefined

  /**
   * @param storePath Undefined for a store that no other process can open.
   * @param suffix Appended to `storePath` to name the lock file.
   * @param label Names the locked resource in error messages.
   */
  constructor(storePath: string | undefined, suffix: string, label: string) {
    this.#storePath = storePath
    this.#path = storePath ? storePath + suffix : ':memory:'
    this.#label = label
  }

  /** Returns false if another connection holds the lock. */
  tryAcquire(): boolean {
    this.#isHeld = this.#tryExecute('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE')
    return this.#isHeld
  }

  release(): void {
    if (this.#isHeld) this.#connection?.exec('ROLLBACK')
    this.#isHeld = false
  }

  get isHeldElsewhere(): boolean {
    if (this.#isHeld || !(this.#connection || existsSync(this.#path))) return false
    return !this.#tryExecute('PRAGMA schema_version')
  }

  close(): void {
    this.#isHeld = false
    this.#connection?.close()
    this.#connection = undefined
  }

  #tryExecute(sql: string): boolean {
    if (!this.#connection && this.#storePath) createSideFile(this.#path, this.#storePath, this.#label)
    this.#connection ??= new Connection(this.#path, this.#label, 0)
    try {
      this.#connection.exec(sql)
      return true
    } catch (error) {
      if (isBusyError(error)) return false
      throw error
    }
  }
}

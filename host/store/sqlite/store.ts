import { HoraeError, hasCode } from '../../errors.ts'
import { getPendingMigrations, MIGRATIONS } from '../migrations.ts'
import type { OpenOptions } from '../open.ts'
import type { AppStore, Store, StoredApp } from '../store.ts'
import { SqliteAppStore } from './app-store.ts'
import { Connection } from './connection.ts'
import { Eraser } from './eraser.ts'
import { prepareStoreFile, restrictPermissions } from './files.ts'
import { PAGE_BYTES } from './writes.ts'

/** Identifies a Horae store in the file's header. The value is "Hora" in ASCII. */
const APPLICATION_ID = 0x486f7261
const SETTINGS = `
  PRAGMA page_size = ${PAGE_BYTES}; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;
  PRAGMA journal_size_limit = 16777216; PRAGMA wal_autocheckpoint = 500; PRAGMA cache_size = -32768;
  PRAGMA secure_delete = ON`
const TEMPORARY_SETTINGS = `
  PRAGMA page_size = ${PAGE_BYTES}; PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = MEMORY;
  PRAGMA synchronous = OFF; PRAGMA cache_size = -16384`

export class SqliteStore implements Store {
  readonly location: string
  readonly clockOffset = 0
  readonly #path: string | undefined
  readonly #connection: Connection
  readonly #eraser: Eraser | undefined
  readonly #apps: SqliteAppStore[] = []

  constructor(location: string, options: OpenOptions) {
    this.location = location
    const path = prepareStoreFile(location, options.mustExist ?? false)
    this.#connection = new Connection(path, this.location)
    try {
      // Nothing may be written, not even the journal mode, until the file is identified as a Horae store or as empty.
      const format = this.#readFormat()
      const pending = getPendingMigrations(this.location, format)
      restrictPermissions(path)
      this.#connection.exec(options.spill ? TEMPORARY_SETTINGS : SETTINGS)
      if (pending.length > 0) this.#migrate()
      if (pending.length > 0 && format > 0) this.#rewriteFile()
    } catch (error) {
      this.#connection.close()
      throw error
    }
    this.#path = options.spill ? undefined : path
    this.#eraser = options.spill ? undefined : new Eraser(this.#connection)
  }

  async openApp(name: string): Promise<AppStore> {
    const findAppId = (): [number] | undefined => this.#connection.getRow('SELECT id FROM apps WHERE name = ?', name)
    if (!findAppId()) this.#connection.run('INSERT OR IGNORE INTO apps (name) VALUES (?)', name)
    const [id] = findAppId() as [number]
    const app = new SqliteAppStore(this.#connection, id, {
      path: this.#path,
      location: this.location,
      appName: name,
      eraser: this.#eraser,
    })
    this.#apps.push(app)
    return app
  }

  async listApps(): Promise<StoredApp[]> {
    const rows = this.#connection.getRows<[string, number]>('SELECT name, entries FROM apps ORDER BY name')
    return rows.map(([name, entries]) => ({ name, entries }))
  }

  async close(): Promise<void> {
    for (const app of this.#apps) await app.leave()
    this.#eraser?.close()
    this.#connection.close()
  }

  /** Returns the format version, or 0 for an empty database. Throws for another program's database. */
  #readFormat(): number {
    const [applicationId, format, tableCount] = this.#connection.getRow(
      'SELECT *, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id, pragma_user_version',
    ) as [number, number, number]
    if (applicationId === APPLICATION_ID) return format
    if (applicationId === 0 && format === 0 && tableCount === 0) return 0
    throw new HoraeError(
      'bad-store',
      `${this.location}: this SQLite database is not a Horae store. It was left unchanged`,
      { file: this.location },
    )
  }

  #migrate(): void {
    this.#connection.write((): void => {
      // Another process may have migrated the store since the constructor read its format.
      for (const migration of getPendingMigrations(this.location, this.#readFormat()))
        this.#connection.exec(migration.sqlite)
      this.#connection.exec(`PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${MIGRATIONS.length}`)
    })
  }

  /**
   * Rewrites a migrated file with the current page size, and without the deleted rows that earlier formats left in it.
   * This needs disk space for two more copies, and changing the page size needs exclusive access. If either is
   * unavailable, the rewrite is skipped.
   */
  #rewriteFile(): void {
    const hasSmallPages = this.#connection.getRow<[number]>('SELECT * FROM pragma_page_size')?.[0] !== PAGE_BYTES
    try {
      if (hasSmallPages) this.#connection.exec(`PRAGMA journal_mode = DELETE; PRAGMA page_size = ${PAGE_BYTES}`)
      this.#connection.exec('VACUUM')
      this.#connection.truncateWal()
    } catch (error) {
      if (!hasCode(error, 'store-unavailable')) throw error
    }
    this.#connection.exec(SETTINGS)
  }
}

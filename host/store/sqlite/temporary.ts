import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { runGuarded } from '../../errors.ts'
import type { Store } from '../store.ts'
import { SqliteStore } from './store.ts'

/** Creates a private, unsynced store in the temporary directory. Returns undefined if that directory is unusable. */
export function createTemporaryStore(): Store | undefined {
  let directory: string
  try {
    directory = mkdtempSync(join(tmpdir(), 'horae-'))
  } catch {
    return undefined
  }
  const removeDirectory = (): void => rmSync(directory, { recursive: true, force: true })
  try {
    return new SqliteStore(join(directory, 'temporary.db'), { spill: true })
  } finally {
    // An unlinked file lasts until it is closed, so even SIGKILL leaves nothing. Windows cannot unlink an open file.
    if (process.platform === 'win32') process.once('exit', () => void runGuarded(removeDirectory, (): void => {}))
    else removeDirectory()
  }
}

// Creates a store's files with private permissions: a store holds signing keys and outbox headers unencrypted.
// Closing any descriptor of a file drops the process's SQLite locks on it, so an existing file is never opened here.
import {
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  readdirSync,
  realpathSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { getErrorMessage, HoraeError } from '../../errors.ts'

const PRIVATE_MODE = 0o600
const OTHER_USERS_MASK = 0o007
const PERMISSIONS_MASK = 0o777
const SIDE_FILE_SUFFIX = /^-(wal|shm|journal|lock\d+r?)$/

/** Runs `action`, which creates a file of the store at `location`, and turns its error into a `HoraeError`. */
function guardCreation(location: string, action: () => void): void {
  try {
    action()
  } catch (cause) {
    if (['ENOSPC', 'EDQUOT'].includes((cause as NodeJS.ErrnoException).code ?? ''))
      throw new HoraeError('store-unavailable', `${location}: the disk is full`, { cause })
    throw new HoraeError('bad-store', `${location}: cannot create the store: ${getErrorMessage(cause)}`, { cause })
  }
}

/** Returns the real path of the store at `location`. Unless `mustExist`, a missing store is created as an empty file. */
export function prepareStoreFile(location: string, mustExist: boolean): string {
  const path = resolve(location)
  const createError = (reason: string): HoraeError =>
    new HoraeError('bad-store', `${location}: ${reason}`, { file: location })
  if (!existsSync(path)) {
    if (mustExist) throw new HoraeError('not-found', `${location}: there is no store here`, { file: location })
    guardCreation(location, (): void => {
      mkdirSync(dirname(path), { recursive: true })
      // SQLite gives the WAL and shared-memory files this file's mode.
      writeFileSync(path, '', { flag: 'a', mode: PRIVATE_MODE })
    })
  }
  const stats = statSync(path)
  if (!stats.isFile()) throw createError('a store must be a file, but this path is not a regular file')
  // SQLite treats a file of one byte as an empty database, and would overwrite it.
  if (stats.size === 1) throw createError('this file is not a Horae store')
  return realpathSync(path)
}

/** Creates `path` if it is missing, with the mode and owner of `storePath`, as SQLite does for its own side files. */
export function createSideFile(path: string, storePath: string, location: string): void {
  if (existsSync(path)) return
  guardCreation(location, (): void => {
    const { mode, uid, gid } = statSync(storePath)
    writeFileSync(path, '', { flag: 'a', mode: PRIVATE_MODE })
    chmodSync(path, mode & PERMISSIONS_MASK)
    // Otherwise a command that root runs would leave a lock file that the host cannot open.
    if (process.geteuid?.() === 0) chownSync(path, uid, gid)
  })
}

/**
 * Makes a store and its side files private if every user can access it, as after `cp` or a restore. A store that is
 * shared with a group only, or that belongs to another user, keeps its mode.
 */
export function restrictPermissions(storePath: string): void {
  const { mode, uid } = statSync(storePath)
  if ((mode & OTHER_USERS_MASK) === 0 || uid !== process.geteuid?.()) return
  const [directory, name] = [dirname(storePath), basename(storePath)]
  const isSideFile = (file: string): boolean => file.startsWith(name) && SIDE_FILE_SUFFIX.test(file.slice(name.length))
  for (const file of [name, ...readdirSync(directory).filter(isSideFile)]) {
    try {
      chmodSync(join(directory, file), PRIVATE_MODE)
    } catch {
      // The side file was just removed, or the file system has no permissions.
    }
  }
}

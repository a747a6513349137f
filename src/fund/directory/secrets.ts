// Keeps secrets out of a fund directory, which is meant to be published.
import { existsSync } from 'node:fs'
import { HoraeError } from '../../../host/errors.ts'
import { isServerLocation } from '../../../host/store/index.ts'
import { describeSecret, detectSecretInFile } from '../../documents/files/secret-files.ts'
import { isWithin, resolveRealPath } from '../../files/real-path.ts'
import type { FoundFile } from '../../files/walk.ts'

/** Compressed objects and installed packages, which are numerous and contain no key of the user's. */
const UNSCANNED_PATH = /(^|\/)(\.git\/objects|node_modules)\//

const MOVE_INSTRUCTIONS =
  'Stop every process that uses the store, move it together with its -wal and -shm files to another directory, and ' +
  "pass the new path as --store. Do not delete it or start a new one: only this store has the fund's signing key " +
  'and receipt log'

/** Calls `warn` for each of `files` that contains a secret key or is part of a store. */
export function reportSecretFiles(files: readonly FoundFile[], warn: (message: string) => void): void {
  for (const { file, path } of files) {
    const kind = UNSCANNED_PATH.test(file) ? undefined : detectSecretInFile(path)
    if (!kind) continue
    const warning = `${file} is ${describeSecret(kind)}; keep it outside the fund directory, which may be published`
    warn(kind === 'store' ? `${warning}. ${MOVE_INSTRUCTIONS}` : warning)
  }
}

/**
 * Throws if a copy of the fund directory would contain the store at `storeLocation`, which need not exist yet.
 * `directory.path` is a real path, and `directory.symlinks` are the symbolic links under it, which a copy may follow.
 */
export function checkStoreLocation(
  storeLocation: string | undefined,
  directory: { path: string; symlinks: readonly string[] },
): void {
  if (storeLocation === undefined || isServerLocation(storeLocation)) return
  const storePath = resolveRealPath(storeLocation)
  const symlink = directory.symlinks.find((path) => {
    const target = resolveRealPath(path)
    // As in `walkDirectory`, a link to an ancestor of the directory is not followed.
    return isWithin(storePath, target) && !isWithin(directory.path, target)
  })
  const isInside = isWithin(storePath, directory.path)
  if (!isInside && symlink === undefined) return
  const remedy = !isInside
    ? `Remove the symbolic link ${symlink}, which leads to it, and pass --store ${storePath}`
    : existsSync(storePath)
      ? MOVE_INSTRUCTIONS
      : `Pass a --store outside the directory, such as ${directory.path}.db`
  const message =
    `the store ${storeLocation} is inside the fund directory ${directory.path}, so publishing the directory would ` +
    `expose the fund's secret key. ${remedy}`
  throw new HoraeError('bad-config', message, { field: '--store', file: storeLocation })
}

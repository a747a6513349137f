import { existsSync, lstatSync, readlinkSync, realpathSync } from 'node:fs'
import { basename, dirname, join, resolve, sep } from 'node:path'

/** The same limit as Linux. It terminates a cycle of dangling links. */
const MAX_SYMLINK_DEPTH = 40

/** Returns the absolute path at which a file would be created. It follows every symbolic link, dangling ones included. */
export function resolveRealPath(path: string, symlinkDepth = 0): string {
  const absolutePath = resolve(path)
  if (existsSync(absolutePath)) return realpathSync.native(absolutePath)
  const parent = resolveRealPath(dirname(absolutePath), symlinkDepth)
  const candidate = join(parent, basename(absolutePath))
  return symlinkDepth < MAX_SYMLINK_DEPTH && isSymbolicLink(candidate)
    ? resolveRealPath(resolve(parent, readlinkSync(candidate)), symlinkDepth + 1)
    : candidate
}

function isSymbolicLink(path: string): boolean {
  try {
    return lstatSync(path).isSymbolicLink()
  } catch {
    // The code that opens the path reports why it is inaccessible.
    return false
  }
}

/** Returns true if `path` is `directory` or a descendant of it. Both must be real paths. */
export function isWithin(path: string, directory: string): boolean {
  return join(path, sep).startsWith(join(directory, sep))
}

import { accessSync, constants, mkdtempSync, rmSync, statfsSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'

const TMPFS_DIRECTORY = '/dev/shm'
/** Well above the tests' peak usage. A container's /dev/shm often has only 64 MiB. */
const MIN_FREE_BYTES = 2 ** 31

function hasFreeSpace(directory: string) {
  try {
    accessSync(directory, constants.W_OK)
    const { bavail, bsize } = statfsSync(directory)
    return bavail * bsize >= MIN_FREE_BYTES
  } catch {
    return false
  }
}

// No test simulates a power failure, so tmpfs is preferred: SQLite's commits then do not wait for a disk.
const DEFAULT_PARENT = !process.env.TMPDIR && hasFreeSpace(TMPFS_DIRECTORY) ? TMPFS_DIRECTORY : tmpdir()

/** Creates an empty directory, which the caller must remove. */
export const createUnmanagedTempDirectory = (parent = DEFAULT_PARENT) => mkdtempSync(join(parent, 'horae-test-'))

/** Creates an empty directory, which is removed when the current test ends. */
export function createTempDirectory(parent?: string) {
  const directory = createUnmanagedTempDirectory(parent)
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }))
  return directory
}

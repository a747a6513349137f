import { randomUUID } from 'node:crypto'
import { chmodSync, existsSync, mkdirSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { HoraeError } from '../../host/errors.ts'
import { createFileError, withFileError } from './file-error.ts'

/** Throws `already-exists` if `path` exists, even as a dangling symbolic link. `existsHint` ends that message. */
export function writeNewFile(path: string, contents: string | Uint8Array, existsHint: string, mode?: number): void {
  try {
    writeFileSync(path, contents, { flag: 'wx', mode, flush: true })
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw createFileError('write', path, error)
    throw new HoraeError('already-exists', `cannot write ${path}: it exists, and ${existsHint}`, { file: path })
  }
}

/** Creates or replaces a file atomically, and keeps the permissions of a replaced file. */
export function replaceFile(path: string, contents: string | Uint8Array): void {
  const temporaryPath = join(dirname(path), `.${randomUUID()}.tmp`)
  try {
    const mode = statSync(path, { throwIfNoEntry: false })?.mode
    writeFileSync(temporaryPath, contents, { flag: 'wx', mode, flush: true })
    // The umask may have cleared bits of `mode`.
    if (mode !== undefined) chmodSync(temporaryPath, mode & 0o777)
    renameSync(temporaryPath, path)
  } catch (error) {
    if (existsSync(temporaryPath)) rmSync(temporaryPath)
    throw createFileError('write', path, error)
  }
}

/** Creates `directory` if it does not exist. Throws `already-exists` if it has any entries. */
export function createEmptyDirectory(directory: string): void {
  const [entry] = withFileError('write', directory, () => {
    if (!existsSync(directory)) mkdirSync(directory, { recursive: true })
    return readdirSync(directory)
  })
  if (entry === undefined) return
  const message = `${directory} is not empty: it contains ${entry}. Choose a new or empty directory`
  throw new HoraeError('already-exists', message, { file: directory })
}

import { existsSync, readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'

/** Third-party test data, in a sibling of the checkout. Tests that need it are skipped if it is missing. */
const directory = resolve(import.meta.dirname, '../../../shared')

export const hasShared = existsSync(directory)
export const getSharedPath = (...parts: string[]) => join(directory, ...parts)
export const readSharedJson = (path: string) =>
  hasShared ? JSON.parse(readFileSync(getSharedPath(path), 'utf8')) : undefined

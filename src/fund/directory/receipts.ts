import { posix } from 'node:path'
import type { Field } from '../../files/field.ts'
import { MACOS_METADATA_FILE } from './unread-files.ts'

/** Normalizes path separators and Unicode composition, which differ between operating systems. */
function normalizePath(path: string): string {
  return posix.normalize(path.replaceAll('\\', '/')).normalize('NFC')
}

function suggestFile(path: string, files: readonly string[]): string {
  const foldPath = (file: string): string => normalizePath(file).trim().toLowerCase()
  const foldedPath = foldPath(path)
  const otherCase = files.find((file) => foldPath(file) === foldedPath)
  if (otherCase) return `; did you mean ${JSON.stringify(otherCase)}? Letter case and spaces are significant`
  const sameBasename = files.find(
    (file) => posix.basename(foldPath(file), '.cbor') === posix.basename(foldedPath, '.cbor'),
  )
  return sameBasename ? `; did you mean ${JSON.stringify(sameBasename)}?` : ''
}

/**
 * Parses receipts.json into arrival times by file. An entry that matches no file is rejected: its document would
 * otherwise arrive at the time that its signer chose, and a late one would count. If `isExport` is true, such an entry
 * is skipped, because the check against the log reports missing files.
 */
export function parseReceipts(receipts: Field, files: readonly string[], isExport: boolean): Map<string, number> {
  const filesByPath = Map.groupBy(files, normalizePath)

  function resolveFile(key: Field): string | undefined {
    const path = key.text()
    const matches = filesByPath.get(normalizePath(path)) ?? []
    const exact = matches.filter((file) => file === path)
    const [file, other] = exact.length > 0 ? exact : matches
    if (file === undefined && !isExport && !MACOS_METADATA_FILE.test(path))
      key.reject(`names no document in the directory${suggestFile(path, files)}`)
    if (other !== undefined) key.reject('could name either of two files whose names look alike; rename one')
    return file
  }

  const arrivals = new Map<string, number>()
  for (const [key, value] of receipts.entries()) {
    const arrived = value.instant()
    const file = resolveFile(key)
    if (file === undefined) continue
    if ((arrivals.get(file) ?? arrived) !== arrived)
      value.reject(`differs from the time that another entry gives ${JSON.stringify(file)}`)
    arrivals.set(file, arrived)
  }
  return arrivals
}

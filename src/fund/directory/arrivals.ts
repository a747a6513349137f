// Checks on the arrival times that a result depends on.

import type { Decision, VerdictRecord } from '../../../host/extensions/signed-doc/index.ts'
import { uuidTime } from '../../../host/formats/document/index.ts'
import type { ExportManifest } from './export-manifest.ts'
import type { ImportedFile } from './import.ts'

export interface ClaimedArrivals {
  /** The number of accepted documents whose arrival time is the timestamp of their own `ver`. */
  count: number
  note: string
}

/** Parameters and templates. Only admins sign these, and they do not compete for a deadline. */
const ADMIN_TYPE = /-(parameters|template)$/

/** Returns undefined if a server or receipts.json recorded every arrival time. `verdicts` is parallel to `files`. */
export function findClaimedArrivals(
  files: readonly ImportedFile[],
  verdicts: readonly (VerdictRecord | undefined)[],
  manifest: ExportManifest | undefined,
): ClaimedArrivals | undefined {
  // An export has a receipt for every file. Its log entries without `holdUntil` were imported from a directory.
  const importedCids = new Set(
    manifest?.log?.receipts.flatMap(({ cid, holdUntil }) => (holdUntil === undefined ? cid : [])),
  )
  const claimedCids = new Set<string>()
  for (const [index, { cid, ver, type = '', hasReceipt }] of files.entries()) {
    const verdict = verdicts[index]
    if (verdict?.status !== 'accepted' || ADMIN_TYPE.test(type)) continue
    if ((!hasReceipt || importedCids.has(cid)) && verdict.arrived === uuidTime(ver)) claimedCids.add(cid)
  }
  const count = claimedCids.size
  if (count === 0) return undefined
  const subject = count === 1 ? '1 document' : `${count.toLocaleString('en-US')} documents`
  const note = `Arrival times are the signers' own claims for ${subject}, so a backdated document would count.`
  return { count, note }
}

/**
 * Returns a failure message for each stored decision that omits an accepted file dated before its deadline. That
 * happens when the file is added after the store's first run.
 */
export function findStaleDecisions(
  decisions: readonly Decision[],
  files: readonly ImportedFile[],
  verdicts: readonly (VerdictRecord | undefined)[],
): string[] {
  const fileArrivals = new Set(files.map(({ cid, arrived }) => cid + arrived))
  const redatedFiles = files.flatMap(({ file, cid, ver, arrived }, index) => {
    const verdict = verdicts[index]
    if (verdict?.status !== 'accepted' || fileArrivals.has(cid + verdict.arrived)) return []
    return { file, fileTime: Math.max(arrived, uuidTime(ver)), storeTime: verdict.arrived }
  })
  return decisions.flatMap(({ name, at }) => {
    const [first, ...rest] = redatedFiles.filter(({ fileTime, storeTime }) => fileTime <= at && at < storeTime)
    if (!first) return []
    const omitted = rest.length > 0 ? `${first.file} and ${rest.length} more files` : first.file
    return `the stored decision for deadline "${name}" omits ${omitted}, dated before it; run without --store, or with a new one`
  })
}

// The warnings that `serve` prints at startup. Unlike `decide`, it has no report in which to show them.

import type { VerdictRecord } from '../../../host/extensions/signed-doc/index.ts'
import { isScope } from '../../../host/formats/document/index.ts'
import { formatInstant } from '../../files/instant.ts'
import { findClaimedArrivals } from '../directory/arrivals.ts'
import type { ExportManifest } from '../directory/export-manifest.ts'
import type { ImportedFile } from '../directory/import.ts'
import { toPublicStatus } from '../directory/report.ts'
import { findEmptyScopes, findMislistedModerators } from '../directory/settings-warnings.ts'
import type { LiveFund } from './fund.ts'

const MAX_LISTED_WARNINGS = 20
const MAX_PROBLEM_LENGTH = 300

function describeUnacceptedFiles(
  { view }: LiveFund,
  files: readonly ImportedFile[],
  verdicts: readonly (VerdictRecord | undefined)[],
): string[] {
  const unaccepted = files.flatMap(({ file }, index) => {
    const verdict = verdicts[index]
    return verdict && verdict.status !== 'accepted' ? { file, ...verdict, status: toPublicStatus(verdict.status) } : []
  })
  if (unaccepted.length === 0) return []
  // List rejected files first, earliest first, since a pending document often waits for one of them.
  unaccepted.sort((a, b) => b.status.localeCompare(a.status) || a.position - b.position)
  const rejectedCount = unaccepted.filter(({ status }) => status === 'rejected').length
  const remedy =
    view.decisions.length > 0
      ? '; a decided deadline does not change unless you use a new --store'
      : ', and they are validated again'
  return [
    ...unaccepted.slice(0, MAX_LISTED_WARNINGS).map(({ file, status, problems }) => {
      const causes = problems.map(({ code, message }) => `${code}: ${message}`).join('; ')
      return `${file} is ${status}: ${causes.length > MAX_PROBLEM_LENGTH ? `${causes.slice(0, MAX_PROBLEM_LENGTH)}…` : causes}`
    }),
    `of the directory's ${files.length} documents, ${rejectedCount} rejected and ${unaccepted.length - rejectedCount} pending; the page lists them` +
      (rejectedCount > 0 ? `. If fund.json is the cause, correct it and restart${remedy}` : ''),
    ...(unaccepted.some(({ problems }) => problems.some(({ code }) => code === 'key-unknown'))
      ? ['horae fund keys lists the signers whose key is unknown, and can fetch their registrations']
      : []),
  ]
}

/**
 * Warns of a deadline that precedes every document, as with a mistyped year. This is not an error, since at a first
 * start it invalidates no acknowledged document.
 */
function describePrematureDeadlines({ view }: LiveFund, files: readonly ImportedFile[]): string[] {
  const datedFiles = files.filter(({ id }) => id !== undefined)
  return view.decisions
    .filter(
      ({ at, outcomes }) =>
        outcomes.length === 0 && datedFiles.length > 0 && datedFiles.every(({ arrived }) => at < arrived),
    )
    .slice(0, MAX_LISTED_WARNINGS)
    .map(
      ({ name, at }) =>
        `the deadline "${name}", ${formatInstant(at)}, was before the fund's first document, so nothing counted for it. If that time is a mistake, correct it and use a new --store`,
    )
}

export async function getStartupWarnings(
  fund: LiveFund,
  files: readonly ImportedFile[],
  manifest: ExportManifest | undefined,
): Promise<string[]> {
  const { documents, view } = fund
  const verdicts = await documents.readVerdicts(files.map(({ cid }) => cid))
  // A claimed arrival time matters only for a deadline that passed before the file was imported.
  const claimedArrivals = view.decisions.length > 0 ? findClaimedArrivals(files, verdicts, manifest) : undefined
  const hasChildScope = async (id: string): Promise<boolean> => {
    await view.refreshDocuments()
    return view.documentIndex.all.some(({ kind, parameters }) => isScope(kind) && parameters[0]?.id === id)
  }
  return [
    ...describeUnacceptedFiles(fund, files, verdicts),
    ...(claimedArrivals ? [claimedArrivals.note] : []),
    ...(await findEmptyScopes(documents, view.rules.deadlines, files, hasChildScope)),
    ...(await findMislistedModerators(documents, view.rules.moderators, files)),
    ...describePrematureDeadlines(fund, files),
  ]
}

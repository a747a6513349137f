// Selects the files of a directory to append to the log of a store that already contains the fund.
import type { FundApp } from './app.ts'
import type { FundDirectory } from './fund-directory.ts'
import type { ImportedFile } from './import.ts'
import { filterNewerRegistrations, getSavedRegistrations, type KeySources } from './registrations/key-sources.ts'
import { getLastRuleChangeTime } from './settings-history.ts'
import type { StoredFundState } from './stored-state.ts'

/**
 * Returns the files that are not in the log, and the unaccepted files that were only submitted over HTTP or were
 * validated under different rules.
 */
async function findNewOrRetryableFiles(
  { documents }: FundApp,
  { arrivals }: StoredFundState,
  { settings, manifest, isFormat1Export }: FundDirectory,
  files: readonly ImportedFile[],
): Promise<ImportedFile[]> {
  const rulesChangedAt = getLastRuleChangeTime(await documents.readRevisions())
  // An export contains every submission, and its log already records each retry under the settings that it lists.
  const isExport = manifest !== undefined || isFormat1Export
  const mayRetry = rulesChangedAt > (settings.earlier.at(-1)?.until ?? 0)
  const wasOnlySubmitted = (cid: string): boolean => !isExport && arrivals.has(cid) && arrivals.get(cid) === undefined
  const hadOtherRules = (cid: string): boolean => mayRetry && (arrivals.get(cid) ?? rulesChangedAt) < rulesChangedAt
  const candidates = files.filter(({ cid, id }) => id !== undefined && (wasOnlySubmitted(cid) || hadOtherRules(cid)))
  const verdicts = await documents.readVerdicts(candidates.map(({ cid }) => cid))
  // A pending document is validated when its dependency arrives. It is imported again only if it was submitted over
  // HTTP, because such a document can expire.
  const retryable = candidates.filter(({ cid }, index) =>
    verdicts[index]?.status === 'pending' ? wasOnlySubmitted(cid) : verdicts[index]?.status !== 'accepted',
  )
  return [...files.filter(({ cid }) => !arrivals.has(cid)), ...retryable]
}

/** Returns the files rejected for a key or signature, if a signer has a newer registration or the registry changed. */
async function findFilesWithNewKeys(
  { documents }: FundApp,
  files: readonly ImportedFile[],
  { saved, registry }: KeySources,
  stored: StoredFundState,
): Promise<ImportedFile[]> {
  const signed = files.filter(({ kids }) => kids?.length)
  const verdicts = await documents.readVerdicts(signed.map(({ cid }) => cid))
  const selected: ImportedFile[] = []
  for (const [index, file] of signed.entries()) {
    const [{ problems = [], arrived = 0 } = {}, { kids = [] }] = [verdicts[index], file]
    if (!problems.some(({ code }) => code === 'key-unknown' || code === 'signature-bad')) continue
    const logged = await documents.registrations.readLatest(kids.map(({ person }) => person))
    const hasNewKeySource =
      (registry && registry.url !== stored.registry) || logged.some((latest) => latest && latest.arrived > arrived)
    if (hasNewKeySource || (await filterNewerRegistrations(documents, getSavedRegistrations(saved, kids))).length > 0)
      selected.push(file)
  }
  return selected
}

export async function selectFilesToImport(
  fund: FundApp,
  stored: StoredFundState,
  directory: FundDirectory,
  files: readonly ImportedFile[],
  sources: KeySources,
): Promise<Set<ImportedFile>> {
  // An export's log already determines which registration applies to each document.
  const withNewKeys = directory.manifest ? [] : await findFilesWithNewKeys(fund, files, sources, stored)
  return new Set([...(await findNewOrRetryableFiles(fund, stored, directory, files)), ...withNewKeys])
}

// Synchronizes a store with a fund directory. Nothing is written until the directory is confirmed as the store's fund.
import type { Registration } from '../../../host/extensions/signed-doc/index.ts'
import { MAX_TIME_MS } from '../../../host/runtime/index.ts'
import type { FundApp, FundLabels } from './app.ts'
import { checkDeadlineChanges } from './deadline-checks.ts'
import { findManifestErrors } from './export-manifest.ts'
import { selectFilesToImport } from './files-to-import.ts'
import type { FundDirectory } from './fund-directory.ts'
import { type ImportedFile, type ImportListener, importFiles, importLog, readFiles } from './import.ts'
import { filterNewerRegistrations, type KeySources, resolveRegistrations } from './registrations/key-sources.ts'
import { readRegistration } from './registrations/saved.ts'
import { applyRegistryDefault, type Settings } from './settings.ts'
import { describeIgnoredDeadlineChanges, describeRuleChanges } from './settings-changes.ts'
import { assertSameFund } from './store-mismatch.ts'
import { readStoredFundState, type StoredFundState } from './stored-state.ts'

/** Flags with which the operator confirms a change that would otherwise be rejected as a likely mistake. */
export interface Confirmations {
  /** Skips `assertSameFund`. */
  sameFund?: boolean
  /** Allows the deadlines that `checkDeadlineChanges` rejects. */
  backdate?: boolean
}

export interface SyncOptions extends ImportListener, Confirmations {
  /** The current time for a fund on the real clock. Arrival times are clamped to it. */
  now: number | undefined
  sources: KeySources
}

interface SyncContext extends SyncOptions {
  withKids: boolean
  /** The registrations of an export, by CID. */
  exported: ReadonlyMap<string, Registration>
}

function formatDocumentCount(count: number): string {
  return count === 1 ? 'the document that is' : `the ${count} documents that are`
}

function reportLateDocuments(lateCount: number, reason: string, { onWarning }: ImportListener): void {
  if (lateCount > 0)
    onWarning?.(
      `${reason}, so ${formatDocumentCount(lateCount)} new to it arrived after its last entry, not at the times in the directory`,
    )
}

/** Keeps the letter case of the IDs in `settings` if the fund started in format 1, which compares IDs verbatim. */
export function applyLegacyIdCase(settings: Settings, startedInFormat1: boolean, listener: ImportListener): Settings {
  if (!startedInFormat1 || !settings.asWritten) return settings
  listener.onWarning?.(
    'fund.json has a network with a capital letter. This fund began in format 1, so each ID must have the same letter case as in its documents',
  )
  return { ...settings, ...settings.asWritten }
}

async function storeSettings({ documents }: FundApp, directory: FundDirectory, options: SyncOptions): Promise<void> {
  const { path, settings } = directory
  await documents.configure(settings.rules, settings.earlier)
  const metadata: Partial<FundLabels> = { name: settings.name, folder: path }
  if (options.sources.registry) metadata.requiresRegistration = true
  if (options.now !== undefined) metadata.served = true
  await documents.updateMetadata(metadata)
}

async function populateStore(fund: FundApp, directory: FundDirectory, options: SyncContext): Promise<ImportedFile[]> {
  const { manifest, isFormat1Export } = directory
  const maxArrivalTime = options.now ?? MAX_TIME_MS
  const startedInFormat1 = isFormat1Export || Boolean(manifest?.log?.editionSince)
  const settings = applyLegacyIdCase(directory.settings, startedInFormat1, options)
  await storeSettings(fund, { ...directory, settings }, options)
  const files = await readFiles(directory, options, maxArrivalTime, fund)
  const logged = new Set(manifest?.log?.receipts.map(({ cid }) => cid))
  const kids = files.flatMap(({ cid, kids = [] }) => (logged.has(cid) ? [] : kids))
  const registrations = await resolveRegistrations(options.sources, kids, settings.rules, options)
  if (manifest?.log) await importLog(fund, manifest.log, files, options.exported, maxArrivalTime)
  else if (isFormat1Export && files.length > 0) {
    const editionSince = files.reduce((last, { arrived }) => Math.max(last, arrived), 0) + 1
    await fund.documents.importLog(files, { setAside: [], editionSince })
  }
  const late = await importFiles(fund, files, await filterNewerRegistrations(fund.documents, registrations))
  reportLateDocuments(late.length, manifest?.log ? 'a log comes first' : 'the store was not empty', options)
  return files
}

function reportSettingsChanges(stored: StoredFundState, settings: Settings, { onWarning }: ImportListener): void {
  const { name, rules } = settings
  const changes = describeRuleChanges(stored.rules, rules)
  if ((stored.name ?? name) !== name) changes.unshift(`name: was "${stored.name}", and is now "${name}"`)
  if (changes.length > 0)
    onWarning?.(
      'fund.json differs from the stored settings. It applies from now on; accepted documents and decisions are unchanged',
    )
  for (const change of changes) onWarning?.(`changed ${change}`)
  for (const warning of describeIgnoredDeadlineChanges(stored, rules.deadlines)) onWarning?.(warning)
}

async function updateStore(
  fund: FundApp,
  directory: FundDirectory,
  stored: StoredFundState,
  options: SyncContext,
): Promise<ImportedFile[]> {
  const settings = applyLegacyIdCase(directory.settings, stored.startedInFormat1, options)
  const maxArrivalTime = options.now ?? MAX_TIME_MS
  const files = await readFiles(directory, options, maxArrivalTime)
  if (!options.sameFund) await assertSameFund(fund.documents, stored, directory, files)
  const { now, backdate: isConfirmed = false, onWarning } = options
  // Deadlines are checked only on the real clock: a store that was never served can be rebuilt from its directory.
  const deadlineProblem =
    now !== undefined &&
    (await checkDeadlineChanges(fund.documents, stored, settings.rules, files, { now, isConfirmed }))
  if (isConfirmed)
    onWarning?.(deadlineProblem || 'no deadline needs --backdate; omit it, or it will allow a later typo')

  await storeSettings(fund, { ...directory, settings }, options)
  reportSettingsChanges(stored, settings, options)
  const filesToImport = await selectFilesToImport(fund, stored, directory, files, options.sources)
  const kids = [...filesToImport].flatMap((file) => file.kids ?? [])
  const registrations = await resolveRegistrations(options.sources, kids, settings.rules, options)
  const documents = directory.documents.filter((_, index) => filesToImport.has(files[index] as ImportedFile))
  const late = await importFiles(
    fund,
    await readFiles({ ...directory, documents }, options, maxArrivalTime, fund),
    await filterNewerRegistrations(fund.documents, registrations),
    stored.received,
  )
  const retriedCount = late.filter((cid) => stored.arrivals.has(cid)).length
  reportLateDocuments(late.length - retriedCount, 'the store was not empty', options)
  const decisionNote =
    stored.decisions.length > 0 ? '; existing decisions do not change, and only a new store decides again' : ''
  if (retriedCount > 0)
    onWarning?.(
      `${formatDocumentCount(retriedCount)} in the directory and not accepted will be validated again, with the current arrival time${decisionNote}`,
    )
  return files
}

/** Stores the directory's settings and imports its files. `errors` lists an export's differences from its manifest. */
export async function syncDirectoryToStore(
  fund: FundApp,
  directory: FundDirectory,
  options: SyncOptions,
): Promise<{ files: ImportedFile[]; errors: string[] }> {
  const stored = await readStoredFundState(fund.documents)
  const { manifest, registrationFiles, earlierRegistrationFiles, settings } = directory
  const { saved, registry } = options.sources
  const exportedRegistrations = manifest
    ? [...registrationFiles, ...earlierRegistrationFiles].flatMap((found) => readRegistration(found) ?? [])
    : []
  const exported = new Map(exportedRegistrations.map((registration) => [registration.cid, registration]))
  const withKids = !saved.isEmpty || registry !== undefined || Boolean(stored?.registrations)
  const context = { ...options, withKids, exported }
  // The stored flag keeps a restart without --registry from admitting unregistered signers.
  const usesRegistry = registry !== undefined || (await fund.documents.readMetadata<FundLabels>()).requiresRegistration
  const effective = usesRegistry ? { ...directory, settings: applyRegistryDefault(settings) } : directory
  const files = await (stored ? updateStore(fund, effective, stored, context) : populateStore(fund, effective, context))
  if (registry) await fund.documents.updateMetadata({ registry: registry.url } satisfies Partial<FundLabels>)
  return { files, errors: manifest ? findManifestErrors(manifest, files, exported, settings.rules.deadlines) : [] }
}

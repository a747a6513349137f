import { describePoisonDocument } from '../../../host/extensions/signed-doc/index.ts'
import { MAX_TIME_MS, VirtualClock } from '../../../host/runtime/index.ts'
import { toQuarantineRecordJson } from '../../documents/log/json.ts'
import { formatInstant } from '../../files/instant.ts'
import { type FundApp, type FundAppOptions, type FundLabels, loadFundApp, reportPausedTags } from './app.ts'
import { findClaimedArrivals, findStaleDecisions } from './arrivals.ts'
import { findDigestMismatches, getSignedSummary } from './export-manifest.ts'
import { type FundDirectory, readFundDirectory } from './fund-directory.ts'
import type { ImportedFile, ImportListener } from './import.ts'
import { findModeratorHiddenIds } from './moderation.ts'
import { REGISTRY_TRUST_NOTE } from './registrations/key-sources.ts'
import { SavedRegistrations } from './registrations/saved.ts'
import {
  createDeadlineReports,
  createDocumentReport,
  type DocumentStatus,
  type FundReport,
  hasPassed,
  markProvisional,
  redactTitles,
} from './report.ts'
import { checkStoreLocation } from './secrets.ts'
import type { Deadline } from './settings.ts'
import { findEmptyScopes, findMislistedModerators } from './settings-warnings.ts'
import { type Confirmations, syncDirectoryToStore } from './sync.ts'
import { assertNoUnreadFiles, UnreadFilesError } from './unread-files.ts'

export type DecideOptions = ImportListener &
  Confirmations &
  Pick<FundAppOptions, 'store' | 'app' | 'beside' | 'extensions' | 'limits' | 'onLog'>

const PROGRESS_INTERVAL_MS = 200
/** Above this count the temporary store spills to disk. A document takes about 6 KB in memory. */
const MAX_IN_MEMORY_DOCUMENTS = 40_000

/**
 * Runs the fund app over a fund directory on a virtual clock, through every deadline. If an input file cannot be read,
 * the report has a failure and no decisions.
 */
export async function decideFund(path: string, options: DecideOptions = {}): Promise<FundReport> {
  const directory = readFundDirectory(path, (message) => options.onWarning?.(message))
  if (directory.documents.length === 0) options.onWarning?.(`${path} contains no *.cbor files`)
  try {
    return await withDecidedFund(directory, options, async (report) => report)
  } catch (error) {
    if (!(error instanceof UnreadFilesError)) throw error
    return {
      name: directory.settings.name,
      counts: { accepted: 0, pending: 0, rejected: 0, unjudged: 0 },
      documents: [],
      deadlines: createDeadlineReports(directory.settings.rules.deadlines, []),
      passedOver: error.files.map(({ file }) => file),
      failures: [error.message],
    }
  }
}

/** Like `decideFund`, but also passes the open fund to `callback`, and throws `UnreadFilesError`. */
export async function withDecidedFund<Result>(
  directory: FundDirectory,
  options: DecideOptions,
  callback: (report: FundReport, fund: FundApp) => Promise<Result>,
): Promise<Result> {
  assertNoUnreadFiles(directory.unreadFiles)
  const { store, beside, extensions, limits, onLog, onWarning } = options
  checkStoreLocation(store, directory)
  const sources = { saved: new SavedRegistrations(directory.registrationFiles, (message) => onWarning?.(message)) }
  const { settings } = directory
  const spill = directory.documents.length > MAX_IN_MEMORY_DOCUMENTS
  const appOptions = { store, app: options.app, beside, extensions, limits, onLog }
  const fund = await loadFundApp(settings.rules, { ...appOptions, spill, clock: new VirtualClock(0) })
  const { runtime, app, documents } = fund
  try {
    await app.reserve()
    await reportPausedTags(app, onWarning)
    // On a served fund's store, a deadline must not be decided before it has passed in real time.
    const { served } = await documents.readMetadata<FundLabels>()
    const maxTime = served ? Date.now() : MAX_TIME_MS
    if (served) await runtime.skipTo(maxTime)
    const now = served ? maxTime : undefined
    const imported = await syncDirectoryToStore(fund, directory, { ...options, sources, now })
    if (!served) await recordProvisionalDeadlines(fund, settings.rules.deadlines)
    for (const { id } of await app.deadLetters()) await app.retry(id)
    await app.start()
    using _progressTimer = setInterval(() => void showProgress(fund, options), PROGRESS_INTERVAL_MS)
    // A verdict does not depend on when it is computed, so the clock stops only at deadlines and the last arrival.
    const { lastArrival } = await documents.readInboxState()
    const stopTimes = [...settings.rules.deadlines.map(({ at }) => Math.min(at, maxTime)), lastArrival]
    for (const time of stopTimes.sort((a, b) => a - b)) {
      await runtime.skipTo(time)
      // A poison document would fail again at every later stop.
      if ((await app.deadLetters()).length > 0 && (await documents.readPoisonDocument())) break
    }
    return await callback(await createFundReport(fund, directory, imported, options), fund)
  } finally {
    await runtime.close()
  }
}

/** A stored decision never changes, so one that is made before its deadline stays provisional. */
async function recordProvisionalDeadlines({ documents }: FundApp, deadlines: readonly Deadline[]): Promise<void> {
  const { provisionalDeadlines: previous = [] } = await documents.readMetadata<FundLabels>()
  const decidedNames = new Set((await documents.readDecisions()).map(({ name }) => name))
  const provisionalDeadlines = [
    ...previous.filter((name) => decidedNames.has(name)),
    ...deadlines.filter(({ name, at }) => !decidedNames.has(name) && at >= Date.now()).map(({ name }) => name),
  ]
  await documents.updateMetadata({ provisionalDeadlines } satisfies Partial<FundLabels>)
}

function showProgress({ documents }: FundApp, { onProgress }: DecideOptions): Promise<void> {
  // A store error is ignored here, because the main run reports it.
  return documents.readInboxState().then(
    ({ validatedCount, received }) => onProgress?.('Validating documents', validatedCount, received),
    () => {},
  )
}

async function createFundReport(
  { app, documents }: FundApp,
  { settings: { name, rules }, manifest, isFormat1Export }: FundDirectory,
  { files: imported, errors }: { files: ImportedFile[]; errors: string[] },
  { onWarning }: DecideOptions,
): Promise<FundReport> {
  const verdicts = await documents.readVerdicts(imported.map(({ cid }) => cid))
  const reports = imported.map((file, index) => createDocumentReport(file, verdicts[index]))
  const counts: Record<DocumentStatus, number> = { accepted: 0, pending: 0, rejected: 0, unjudged: 0 }
  for (const { status } of reports) counts[status] += 1
  const decisions = await documents.readDecisions()
  const { served, provisionalDeadlines = [] } = await documents.readMetadata<FundLabels>()
  const moderatorHiddenIds = await findModeratorHiddenIds(documents, rules.moderators, imported)
  const latestStatuses = new Map(decisions.flatMap(({ outcomes }) => outcomes.map(({ id, status }) => [id, status])))
  const isHidden = (id: string): boolean => moderatorHiddenIds.has(id) || latestStatuses.get(id) === 'hidden'
  const deadlines = markProvisional(
    redactTitles(createDeadlineReports(rules.deadlines, decisions), isHidden),
    (deadline) =>
      !hasPassed(deadline, Date.now()) ||
      provisionalDeadlines.includes(deadline.name) ||
      // The export was taken before the fund decided this deadline, so its log may be incomplete.
      manifest?.expected?.digests.has(deadline.name) === false,
  )
  // A served fund has its own arrival times, and `serve` has already checked the scopes of its deadlines.
  const isPlainDirectory = !served && !manifest && !isFormat1Export
  const claimedArrivals = findClaimedArrivals(imported, verdicts, manifest)

  const hasProposalsInScope = (id: string): boolean =>
    deadlines.some(({ parameters, proposals }) => parameters === id && proposals.length > 0)
  const scopeWarnings = await findEmptyScopes(documents, rules.deadlines, imported, hasProposalsInScope)
  const scopeFailures = isPlainDirectory ? scopeWarnings : []
  const warnings = [...scopeWarnings, ...(await findMislistedModerators(documents, rules.moderators, imported))]
  for (const warning of warnings) if (!scopeFailures.includes(warning)) onWarning?.(warning)

  const poisonDocument = await documents.readPoisonDocument()
  const { setAside: quarantineRecords } = await documents.readReplayOptions()
  const undecided = deadlines.filter(({ digest }) => digest === null)
  const deadLetters = await app.deadLetters()
  const failures = [
    ...errors,
    ...scopeFailures,
    ...(isPlainDirectory ? findStaleDecisions(decisions, imported, verdicts) : []),
    ...(manifest ? findDigestMismatches(manifest, deadlines) : []),
    ...(poisonDocument ? [describePoisonDocument(poisonDocument)] : []),
    ...deadLetters.map(({ tag, due, message }) => `the event "${tag}" of ${formatInstant(due)} failed: ${message}`),
    ...undecided.map((deadline) => `the deadline "${deadline.name}" was not decided`),
    ...(counts.unjudged > 0 ? [`the app gave no verdict on ${counts.unjudged} of the documents`] : []),
  ]
  const { registrations } = await documents.readInboxState()
  const signed = manifest && failures.length === 0 ? getSignedSummary(manifest, onWarning) : undefined
  return {
    name,
    counts,
    documents: reports,
    deadlines,
    ...(registrations > 0 && { registrations: { answers: registrations, note: REGISTRY_TRUST_NOTE } }),
    ...(signed && { signed }),
    ...(quarantineRecords.length > 0 && { setAside: quarantineRecords.map(toQuarantineRecordJson) }),
    ...(claimedArrivals && { claimedArrivals }),
    ...(scopeWarnings.length > 0 && { doubts: scopeWarnings }),
    failures,
  }
}

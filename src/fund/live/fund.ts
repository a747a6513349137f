import { setTimeout as sleep } from 'node:timers/promises'
import type { Revision } from '#wit/hermes-signed-doc-api'
import { HoraeError } from '../../../host/errors.ts'
import { type DocumentStore, type LogHead, Replica } from '../../../host/extensions/signed-doc/index.ts'
import type { App, Runtime } from '../../../host/runtime/index.ts'
import { InboxPoller } from '../../documents/intake/inbox-poller.ts'
import { SubmissionBatcher } from '../../documents/intake/submission-batcher.ts'
import { LogSigner } from '../../documents/log/signer.ts'
import { formatInstant } from '../../files/instant.ts'
import { type FundApp, type FundAppOptions, type FundLabels, loadFundApp, reportPausedTags } from '../directory/app.ts'
import { type FundDirectory, readFundDirectory } from '../directory/fund-directory.ts'
import type { ImportedFile, ImportListener } from '../directory/import.ts'
import type { KeySources } from '../directory/registrations/key-sources.ts'
import type { Registry } from '../directory/registrations/registry.ts'
import { SavedRegistrations } from '../directory/registrations/saved.ts'
import { checkStoreLocation } from '../directory/secrets.ts'
import type { Settings } from '../directory/settings.ts'
import { describeRuleChanges } from '../directory/settings-changes.ts'
import { serializeRuleHistory, toRevisions } from '../directory/settings-history.ts'
import { applyLegacyIdCase, type Confirmations, syncDirectoryToStore } from '../directory/sync.ts'
import { assertNoUnreadFiles } from '../directory/unread-files.ts'
import { ProposalStatusCache } from './proposal-status-cache.ts'
import { RegistrationSync } from './registration-sync.ts'
import { getStartupWarnings } from './startup-warnings.ts'
import { FundView } from './view.ts'

export type LiveFundOptions = ImportListener &
  Confirmations &
  Pick<FundAppOptions, 'store' | 'beside' | 'extensions' | 'limits' | 'onLog' | 'onDeadLetter'> & {
    /** Set for a mirror, which imports nothing from the directory and copies this server's log instead. */
    origin?: { beganInFormat1(): Promise<boolean> }
    registry?: Registry
  }

/** How far a store's time may be ahead of the clock, as after a clock correction. */
const MAX_CLOCK_SKEW_MS = 60_000
const STARTUP_POLL_INTERVAL_MS = 20

/** A fund that runs on the real clock, as an origin or as a mirror. */
export class LiveFund {
  readonly settings: Settings
  readonly app: App
  readonly documents: DocumentStore
  readonly inboxPoller: InboxPoller
  readonly submissionBatcher: SubmissionBatcher
  readonly view: FundView
  readonly proposalStatuses: ProposalStatusCache
  readonly registrationSync: RegistrationSync
  /** Undefined on a mirror. */
  logSigner: LogSigner | undefined
  /** On a mirror, the end of the stored log at startup. */
  mirrorHead: LogHead | undefined
  readonly #runtime: Runtime

  private constructor(
    settings: Settings,
    { runtime, app, documents, prefetch }: FundApp,
    sources: KeySources,
    warn: (message: string) => void,
  ) {
    this.settings = settings
    this.#runtime = runtime
    this.app = app
    this.documents = documents
    this.inboxPoller = new InboxPoller(documents)
    this.submissionBatcher = new SubmissionBatcher(documents, this.inboxPoller, (rawDocuments) => {
      // The worker threads may not have a newly registered key yet, and would verify with the wrong one.
      if (!this.registrationSync.hasSources) prefetch(rawDocuments)
    })
    this.view = new FundView(documents, settings.rules)
    this.proposalStatuses = new ProposalStatusCache(app, documents, this.view)
    this.registrationSync = new RegistrationSync(documents, this.view, sources, warn)
  }

  /** Resolves once the directory's documents are validated and past deadlines are decided. A mirror does not wait. */
  static async open(path: string, options: LiveFundOptions): Promise<LiveFund> {
    const warn = (message: string): void => options.onWarning?.(message)
    const directory = readFundDirectory(path, warn)
    if (!options.origin) assertNoUnreadFiles(directory.unreadFiles)
    checkStoreLocation(options.store, directory)
    const sources = {
      saved: new SavedRegistrations(options.origin ? [] : directory.registrationFiles, warn),
      registry: options.registry,
    }
    const { store, beside, extensions, limits, onLog, onDeadLetter } = options
    let fund: LiveFund | undefined
    const onEvent = (): void => fund?.inboxPoller.notify()
    const appOptions = { store, beside, extensions, limits, onLog, onDeadLetter, onEvent }
    const fundApp = await loadFundApp(directory.settings.rules, appOptions)
    fund = new LiveFund(directory.settings, fundApp, sources, warn)
    try {
      await fund.app.reserve()
      await reportPausedTags(fund.app, options.onWarning)
      if (options.origin) return await fund.#startAsMirror(directory, options)
      const files = await fund.#importDirectory(fundApp, directory, { ...options, sources })
      const secret = await fund.documents.signatures.ensureSecret()
      fund.logSigner = new LogSigner(secret, directory.settings.name, fund.documents)
      const initialDeadLetterCount = (await fund.app.deadLetters()).length
      await fund.app.start()
      await fund.#waitUntilCaughtUp(initialDeadLetterCount, options)
      for (const line of await getStartupWarnings(fund, files, directory.manifest)) options.onWarning?.(line)
      return fund
    } catch (error) {
      await fund.close()
      throw error
    }
  }

  async close(): Promise<void> {
    this.inboxPoller.close()
    await this.#runtime.close()
  }

  async #startAsMirror(
    { settings, documents: files, registrationFiles }: FundDirectory,
    options: LiveFundOptions,
  ): Promise<LiveFund> {
    const { origin, onWarning } = options
    if (files.length + registrationFiles.length > 0)
      onWarning?.(
        'a mirror takes its documents and registrations from its origin, so those in the directory are ignored',
      )
    const checkFormat1 = async (): Promise<boolean | undefined> =>
      (await this.documents.readInboxState()).received > 0
        ? (await this.documents.readReplayOptions()).editionSince > 0
        : origin?.beganInFormat1()
    const localSettings = applyLegacyIdCase(settings, Boolean(settings.asWritten && (await checkFormat1())), options)
    const [revisions, latestStored] = [toRevisions(localSettings), (await this.documents.readRevisions()).at(-1)]
    const isCompatible = (stored: Revision[], throughTime: number): boolean =>
      serializeRuleHistory(stored, throughTime) === serializeRuleHistory(revisions, throughTime)
    this.mirrorHead = await new Replica(this.app).startFollowing(revisions, isCompatible)
    for (const change of latestStored ? describeRuleChanges(JSON.parse(latestStored.value), localSettings.rules) : [])
      onWarning?.(`changed ${change}`)
    await this.documents.updateMetadata({ name: settings.name, served: true } satisfies FundLabels)
    await this.app.start()
    return this
  }

  async #importDirectory(
    fundApp: FundApp,
    directory: FundDirectory,
    options: LiveFundOptions & { sources: KeySources },
  ): Promise<ImportedFile[]> {
    const { documents, app } = this
    const { closedThrough, lastArrival } = await documents.readInboxState()
    const storeTime = Math.max(closedThrough, lastArrival)
    if (storeTime > app.now() + MAX_CLOCK_SKEW_MS) {
      const advice = 'Either the clock is wrong, or horae decide has run ahead on it, and the fund needs a new store'
      throw new HoraeError('bad-store', `the store has already reached ${formatInstant(storeTime)}. ${advice}`)
    }
    const [provisionalName] = (await documents.readMetadata<FundLabels>()).provisionalDeadlines ?? []
    if (provisionalName !== undefined)
      throw new HoraeError(
        'bad-store',
        `horae decide ran on this store before the deadline "${provisionalName}", so its decision is provisional; use a new --store`,
      )
    const { files, errors } = await syncDirectoryToStore(fundApp, directory, { ...options, now: app.now() })
    for (const error of errors) options.onWarning?.(error)
    return files
  }

  /**
   * Waits for the startup backlog and past deadlines. A dead letter, a failing event, a poison document or a paused tag
   * ends the wait early, so that the server can start and report it.
   */
  async #waitUntilCaughtUp(initialDeadLetterCount: number, { onProgress }: LiveFundOptions): Promise<void> {
    const [startTime, { received }] = [this.app.now(), await this.documents.readInboxState()]
    for (;;) {
      const { validatedCount, behindSince = Number.POSITIVE_INFINITY } = await this.documents.readInboxState()
      await this.view.refreshDeadlines()
      const isCaughtUp =
        validatedCount >= received && behindSince > startTime && this.view.undecided.every(({ at }) => at > startTime)
      if (isCaughtUp || (await this.documents.readPoisonDocument())) return
      if ((await this.app.deadLetters()).length > initialDeadLetterCount) return
      if ((await this.app.paused()).length > 0 || (await this.app.countFailingEvents()) > 0) return
      onProgress?.('Validating documents', validatedCount, received)
      await Promise.race([sleep(STARTUP_POLL_INTERVAL_MS), this.app.stopped])
    }
  }
}

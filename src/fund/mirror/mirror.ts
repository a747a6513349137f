import { setMaxListeners } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { getErrorMessage, hasCode } from '../../../host/errors.ts'
import { type LogHead, LogIntegrityError, Replica } from '../../../host/extensions/signed-doc/index.ts'
import type { LogLevel } from '../../../host/runtime/index.ts'
import type { ConflictProofJson } from '../../documents/log/conflict.ts'
import type { OriginSignatureStore } from '../../documents/log/origin-signatures.ts'
import { ConsistencyChecker } from '../../documents/mirror/consistency-checker.ts'
import { chooseFetchMode } from '../../documents/mirror/fetch-decision.ts'
import { FetchLoop } from '../../documents/mirror/fetch-loop.ts'
import { LogCopy } from '../../documents/mirror/log-copy.ts'
import type { OriginRecord } from '../../documents/mirror/origin-record.ts'
import { Peer, type PeerHost } from '../../documents/mirror/peer.ts'
import type { LogPage } from '../../documents/mirror/peer-client.ts'
import type { MirrorResponse } from '../../documents/mirror/status.ts'
import { formatInstant } from '../../files/instant.ts'
import { parseRegistration, parseResponseJson } from '../directory/registrations/response.ts'
import { parseSettings, type Settings } from '../directory/settings.ts'
import type { LiveFund } from '../live/fund.ts'
import {
  compareDigests,
  describeInconsistency,
  describeSettingsMismatch,
  describeUnsignedDigests,
  formatConflict,
  formatDigestComparison,
} from './comparison.ts'

/** Pages end at multiples of this, so that each page of a downstream mirror ends at a signed head that this one has. */
const PAGE_SIZE = 2000
/** Short, because even an empty page advances the time through which the log is complete. */
const LONG_POLL_SECONDS = 1
const RETRY_DELAY_MS = 500
const POLL_INTERVAL_MS = 20
/** The interval while the window is full or waits for the origin's verdicts. */
const BLOCKED_POLL_INTERVAL_MS = 100
const LAG_REPORT_INTERVAL_MS = 10_000
const CONSISTENCY_CHECK_INTERVAL_MS = 2000

/** Copies an origin's log and bodies into a live fund, which validates and decides independently. */
export class Mirror {
  readonly origin: string
  readonly #fund: LiveFund
  readonly #log: (level: LogLevel, message: string) => void
  readonly #stopping = new AbortController()
  readonly #logCopy: LogCopy
  readonly #peers: [origin: Peer, ...others: Peer[]]
  readonly #fetchLoop: FetchLoop
  readonly #running: Promise<unknown>
  /** The last message logged for each topic, so that an unchanged state is logged once. */
  readonly #lastMessages = new Map<string, string>()
  readonly #record: OriginRecord
  readonly #consistencyChecker: ConsistencyChecker
  #originSettings: { hash: string; settings: Settings } | undefined
  /** Identifies the local and origin settings that were last compared. */
  #comparedVersions = ''
  #issues: { settings?: string; connection?: string } = {}
  #lagReportedAt = Number.NEGATIVE_INFINITY

  /** Starts following. The first URL is the origin, and the others are peers. `head` is the end of the stored log. */
  constructor(
    fund: LiveFund,
    head: LogHead,
    record: OriginRecord,
    [origin, ...others]: [string, ...string[]],
    log: (level: LogLevel, message: string) => void,
  ) {
    this.origin = origin
    this.#fund = fund
    this.#log = log
    this.#record = record
    this.#consistencyChecker = new ConsistencyChecker(fund.documents, record)
    if (record.rewrite) this.#logOnce('rewrite', 'error', record.rewrite)
    this.#logCopy = new LogCopy(new Replica(fund.app), fund.documents, head, (bytes) =>
      parseRegistration(parseResponseJson(bytes, 'its body')),
    )
    const trace = (peer: string, event: string): void => log('trace', `${peer}: ${event}`)
    setMaxListeners(0, this.#stopping.signal)
    const host: PeerHost = {
      signal: this.#stopping.signal,
      storeBodies: (rawDocuments) =>
        this.#logCopy.storeBodies(rawDocuments).catch((error: unknown) => this.#recordError(error)),
      onChange: () => this.#fetchLoop.wake(),
      warn: (message) => log('warn', message),
      trace,
    }
    const otherPeers = [...new Set(others)].filter((url) => url !== origin).map((url) => new Peer(url, host))
    this.#peers = [new Peer(origin, host), ...otherPeers]
    this.#fetchLoop = new FetchLoop(this.#logCopy, this.#peers, () => chooseFetchMode(this.#receiptsBehind), trace)
    this.#running = Promise.all([
      this.#followOrigin(),
      ...otherPeers.flatMap((peer) => [peer.poll(), this.#monitorConsistency(peer)]),
    ])
  }

  get originSignatures(): OriginSignatureStore {
    return this.#record.signatures
  }

  get proof(): ConflictProofJson | undefined {
    return this.#record.conflict?.proof
  }

  async getStatus(): Promise<MirrorResponse> {
    await this.#fund.view.refreshDeadlines()
    await this.#record.save()
    this.#compareSettings()
    const { digests, rewrite, conflict, signatures } = this.#record
    const deadlines = compareDigests(this.#fund.view.deadlines, digests)
    const cause = this.#disagreementCause
    const disputed = deadlines.filter(({ agreement }) => agreement === 'disagrees')
    const { completeThrough } = this.#logCopy
    return {
      origin: this.origin,
      state: rewrite ? 'origin-rewrote' : conflict ? 'two-logs' : disputed.length > 0 ? 'disagrees' : 'following',
      signing: signatures.key ? 'signed' : 'unknown',
      key: signatures.key ?? null,
      conflict: conflict ? { text: conflict.text, statements: conflict.proof.statements } : null,
      mode: chooseFetchMode(this.#receiptsBehind),
      behind: this.#receiptsBehind,
      completeThrough: completeThrough < 0 ? null : formatInstant(completeThrough),
      lagSeconds: completeThrough < 0 ? null : Math.max(this.#fund.app.now() - completeThrough, 0) / 1000,
      deadlines,
      troubles: [
        ...disputed.map((comparison) => formatDigestComparison(comparison, cause)),
        ...[
          rewrite,
          conflict && formatConflict(conflict.text),
          describeUnsignedDigests(this.#record.unsignedDigests),
          this.#issues.settings,
          this.#issues.connection,
          ...this.#peers.map(describeInconsistency),
        ].filter((text) => text !== undefined),
      ],
      peers: this.#peers.map((peer) => ({
        url: peer.url,
        status: peer.status,
        holds: peer.logLength,
        fetched: peer.fetchedCount,
        log: peer.consistency,
        lastFault: peer.lastError,
        lastDecision: peer.lastDecision,
      })),
    }
  }

  async stop(): Promise<void> {
    this.#stopping.abort()
    for (const peer of this.#peers) peer.shutDown()
    await this.#running
  }

  get #receiptsBehind(): number {
    return Math.max(this.#peers[0].logLength - this.#logCopy.storedCount, 0)
  }

  get #disagreementCause(): string {
    if (!this.#originSettings) return "the origin's settings have not been read since this mirror started"
    return (
      this.#issues.settings ?? 'the settings are the same, so one side has a different log or does not follow the rules'
    )
  }

  async #followOrigin(): Promise<void> {
    while (!this.#stopping.signal.aborted) {
      let delayMs = RETRY_DELAY_MS
      try {
        await this.#readOrigin()
        const isBlocked = this.#logCopy.remainingCapacity < PAGE_SIZE || this.#logCopy.hasUnsettledReceipts
        delayMs = isBlocked ? BLOCKED_POLL_INTERVAL_MS : POLL_INTERVAL_MS
      } catch (error) {
        if (error instanceof LogIntegrityError) await this.#findConflictProof()
        this.#recordError(error)
      }
      await this.#logStatus().catch((error: unknown) => this.#recordError(error))
      await this.#sleep(delayMs)
    }
  }

  /** Looks for signed proof of a rewrite. The rewrite is reported even if there is none. */
  async #findConflictProof(): Promise<void> {
    if (!this.#record.conflict) await this.#consistencyChecker.checkPeer(this.#peers[0].client).catch(() => {})
  }

  /** Compares the peer's log with the local one until the mirror stops. `Peer.poll` reports an unreachable peer. */
  async #monitorConsistency(peer: Peer): Promise<void> {
    while (!this.#stopping.signal.aborted) {
      if (this.originSignatures.key)
        peer.consistency = await this.#consistencyChecker.checkPeer(peer.client).catch(() => peer.consistency)
      const issue = describeInconsistency(peer)
      if (issue) this.#logOnce(`log of ${peer.url}`, 'warn', issue)
      await this.#sleep(peer.consistency ? CONSISTENCY_CHECK_INTERVAL_MS : RETRY_DELAY_MS)
    }
  }

  async #readOrigin(): Promise<void> {
    const [origin] = this.#peers
    const logCopy = this.#logCopy
    // Retry what a store error left uncommitted, even if the origin is now unreachable.
    await logCopy.flush()
    const waitSeconds = this.#originSettings && !logCopy.hasUnsettledReceipts ? LONG_POLL_SECONDS : 0
    const limit = Math.min(PAGE_SIZE - (logCopy.listedCount % PAGE_SIZE), logCopy.remainingCapacity)
    const page = await origin.client.fetchLogPage(logCopy.listedCount, limit, waitSeconds)
    await logCopy.extend(page, this.originSignatures.key)
    this.#record.clearFalseRewrite(page.receipts)
    this.#record.pinSignatures(page.signatures)
    await this.#record.save()
    origin.setLogLength(Math.max(page.received, logCopy.listedCount))
    await logCopy.flush()
    await this.#recordSettingsAndDecisions(page)
    if (this.#issues.connection) this.#logOnce('connection', 'info', 'following the origin again')
    this.#issues.connection = undefined
  }

  async #recordSettingsAndDecisions({ settingsHash: hash, decisions, signatures }: LogPage): Promise<void> {
    if (hash !== this.#originSettings?.hash)
      this.#originSettings = { hash, settings: parseSettings(await this.#peers[0].client.fetchSettings(), '') }
    this.#record.recordDigests(decisions)
    await this.#consistencyChecker.checkStatements(signatures.decisions)
  }

  #compareSettings(): void {
    const { settings, view } = this.#fund
    const versions = `${view.revisionCounter} ${this.#originSettings?.hash}`
    if (!this.#originSettings || versions === this.#comparedVersions) return
    this.#comparedVersions = versions
    const remoteSettings = this.#originSettings.settings
    this.#issues.settings = describeSettingsMismatch(settings, view.decisions, remoteSettings, this.origin)
    if (this.#issues.settings) this.#logOnce('settings', 'warn', this.#issues.settings)
  }

  async #logStatus(): Promise<void> {
    const { deadlines, behind, mode, completeThrough, key, conflict } = await this.getStatus()
    if (conflict) this.#logOnce('conflict', 'error', formatConflict(conflict.text))
    const unsignedIssue = describeUnsignedDigests(this.#record.unsignedDigests)
    if (unsignedIssue) this.#logOnce('decisions', 'warn', unsignedIssue)
    if (key) this.#logOnce('key', 'info', `the origin signs its log with the key ${key}, which is pinned`)
    for (const comparison of deadlines) {
      if (comparison.agreement === 'waiting') continue
      const level = comparison.agreement === 'agrees' ? 'info' : 'error'
      this.#logOnce(`deadline ${comparison.name}`, level, formatDigestComparison(comparison, this.#disagreementCause))
    }
    if (behind === 0 && completeThrough && !this.#issues.connection && !this.#record.rewrite)
      this.#logOnce('lag', 'info', 'caught up with the origin')
    if (mode !== 'bulk' || performance.now() - this.#lagReportedAt < LAG_REPORT_INTERVAL_MS) return
    this.#lagReportedAt = performance.now()
    this.#logOnce('lag', 'info', `catching up: ${behind} documents behind the origin`)
  }

  #recordError(error: unknown): void {
    if (this.#stopping.signal.aborted) return
    if (error instanceof LogIntegrityError) {
      const detection = `seen at ${formatInstant(this.#fund.app.now())} on ${this.origin}`
      this.#record.recordRewrite(
        `the origin has rewritten its log (${detection}): ${error.message}. This mirror keeps its copy`,
      )
      this.#logOnce('rewrite', 'error', this.#record.rewrite as string)
      // The origin responded, so any earlier outage is over.
      this.#issues.connection = undefined
    } else {
      const cause = hasCode(error, 'store-unavailable', 'bad-store')
        ? "this mirror's store is unavailable"
        : getErrorMessage(error).slice(0, 300)
      this.#issues.connection = `cannot follow ${this.origin}: ${cause}`
      this.#logOnce('connection', 'warn', this.#issues.connection)
    }
  }

  /** Resolves early if the mirror stops. */
  #sleep(delayMs: number): Promise<void> {
    return sleep(delayMs, undefined, { signal: this.#stopping.signal }).catch(() => {})
  }

  #logOnce(topic: string, level: LogLevel, message: string): void {
    if (this.#lastMessages.get(topic) !== message) this.#log(level, message)
    this.#lastMessages.set(topic, message)
  }
}

import type { Revision } from '#wit/hermes-signed-doc-api'
import type { Header, Version } from '#wit/hermes-signed-doc-types'
import { HoraeError } from '../../errors.ts'
import type { AppData, DataReader } from '../../runtime/index.ts'
import { readAccepted } from './accepted-rows.ts'
import { readPoisonDocument } from './batch-limit.ts'
import { RECORDS_PER_READ, splitIntoChunks } from './batching.ts'
import { type Decision, readDecisions } from './decisions.ts'
import { getNextInboxTime, hasRequeuedDocuments } from './event.ts'
import { findIndexNote } from './indexes.ts'
import { iterateFullHeaders } from './long-headers.ts'
import { appendQuarantineRecords, quarantineDocument, readQuarantineRecords } from './quarantine.ts'
import { appendSubmissions, type RawDocument, type Submission } from './raw-documents.ts'
import { type AppendResult, appendEntries, closeInbox, type NewLogEntry } from './receipts.ts'
import {
  type AcceptedRecord,
  iterateLog,
  KEYS,
  type LogHead,
  type PoisonDocument,
  PREFIXES,
  type QuarantineRecord,
  type Receipt,
  readCursor,
  readHead,
  readLog,
  restoreDefaultVersions,
  SIGNED_DOC,
  type ValidationRecord,
  type VerdictRecord,
} from './records.ts'
import { RegistrationStore } from './registration-store.ts'
import { SignatureStore } from './signature-store.ts'

export interface InboxState {
  /** The store has started its own receipt log, so it contains a fund and is not a mirror. */
  isOwn: boolean
  /** The number of receipts in the log. */
  received: number
  /** The number of receipts that are registrations. */
  registrations: number
  /** The number of receipts that the inbox has processed. */
  validatedCount: number
  /** The number of pending documents. */
  pending: number
  /** The number of rows in the validation log. */
  validationRecordCount: number
  /** The estimated bytes that are stored for rejected, pending and unvalidated documents. */
  unaccepted: number
  /** The arrival time of the last receipt. */
  lastArrival: number
  /** No further document can arrive at or before this time. */
  closedThrough: number
  /** The arrival time of the first document that has no verdict yet. */
  behindSince: number | undefined
}

/** The inputs of a replay other than the receipts and the settings. */
export interface ReplayOptions {
  setAside: QuarantineRecord[]
  /** Documents that arrived before this time were first validated in a store of format 1. */
  editionSince: number
}

const KEYS_PER_READ = 2000

/** Gives host code access to one app's documents, outside the app's events. */
export class DocumentStore {
  readonly registrations: RegistrationStore
  readonly signatures: SignatureStore
  readonly #app: AppData
  readonly #reader: DataReader

  constructor(app: AppData) {
    this.registrations = new RegistrationStore(app)
    this.signatures = new SignatureStore(app)
    this.#app = app
    this.#reader = app.read({ name: SIGNED_DOC })
  }

  /**
   * Sets the app's settings for all documents that arrive from now on.
   * `history` has the earlier revisions for a replay, and is ignored once the receipt log has been opened.
   */
  configure(settings: unknown, history: readonly { until: number; settings: unknown }[] = []): Promise<void> {
    const value = JSON.stringify(settings)
    return this.#app.transact({ name: SIGNED_DOC }, async ({ data, now }) => {
      const revisions = await readLog<Revision>(data, PREFIXES.revisions, 0)
      const latest = revisions.at(-1)
      const head = await readHead(data)
      if (head.following)
        throw new HoraeError('conflict', 'this store belongs to a mirror; serve it with --follow, or export it')
      if (!latest || !head.opened) {
        for (const index of revisions.keys()) data.delete(KEYS.revision(index))
        for (const [index, text] of [...history.map((revision) => JSON.stringify(revision.settings)), value].entries())
          data.put(KEYS.revision(index), { since: history[index - 1]?.until ?? 0, value: text } satisfies Revision)
        return
      }
      if (latest.value === value) return
      const since = Math.max(now(), head.arrived + 1, head.closed + 1, latest.since + 1)
      data.put(KEYS.revision(revisions.length), { since, value } satisfies Revision)
      data.put(KEYS.head, { ...head, closed: since - 1 } satisfies LogHead)
    })
  }

  /** Returns the settings revisions, oldest first, skipping the first `skipCount`. */
  readRevisions(skipCount: number = 0): Promise<Revision[]> {
    return readLog(this.#reader, PREFIXES.revisions, skipCount)
  }

  /** Returns the host's metadata about the store, which the guest cannot read. */
  async readMetadata<Metadata extends object>(): Promise<Partial<Metadata>> {
    return (await this.#reader.get<Metadata>(KEYS.metadata)) ?? {}
  }

  updateMetadata(metadata: object): Promise<void> {
    return this.#app.transact({ name: SIGNED_DOC }, async ({ data }) => {
      data.put(KEYS.metadata, { ...(await data.get<object>(KEYS.metadata)), ...metadata })
    })
  }

  /** Logs `submissions` as arriving now, in one commit. */
  receive(submissions: readonly Submission[]): Promise<AppendResult[]> {
    return this.#app.transact({ name: SIGNED_DOC }, (context) => appendSubmissions(context, submissions))
  }

  /** Guarantees that no further document gets an arrival time before the current millisecond. */
  async sealInbox(): Promise<void> {
    await this.#app.transact({ name: SIGNED_DOC }, (context) => closeInbox(context, context.now() - 1))
  }

  /** Stores document bodies for a later `importAll` or `importLog`, without logging their arrival. */
  stage(rawDocuments: readonly RawDocument[]): Promise<void> {
    return this.#app.transact({ name: SIGNED_DOC }, async ({ data }) => {
      for (const { cid, bytes } of rawDocuments) data.putBlob(cid, bytes)
    })
  }

  /**
   * Logs staged documents atomically. If the receipt log is unopened, the entries keep their `arrived` times, and the
   * result is empty. Otherwise entries with no receipt from position `from` on arrive now, and their CIDs are returned.
   */
  importAll(entries: readonly NewLogEntry[], from: number = 0): Promise<Set<string>> {
    return this.#app.transact({ name: SIGNED_DOC }, async (context): Promise<Set<string>> => {
      if (!(await readHead(context.data)).opened) {
        await appendEntries(context, entries)
        return new Set()
      }
      const unseen = new Map(entries.map((entry) => [entry.cid, entry]))
      for await (const page of iterateLog<Receipt>(context.data.unchecked, PREFIXES.receipts, KEYS_PER_READ, from))
        for (const { cid } of page) unseen.delete(cid)
      const now = context.now()
      const lateEntries = [...unseen.values()].map((entry) => ({ ...entry, arrived: now }))
      await appendEntries(context, lateEntries)
      return new Set(unseen.keys())
    })
  }

  /** Imports another store's receipt log, whose documents must be staged. Does nothing if this store's log is open. */
  importLog(entries: readonly NewLogEntry[], { setAside, editionSince }: ReplayOptions): Promise<void> {
    return this.#app.transact({ name: SIGNED_DOC }, async (context) => {
      if ((await readHead(context.data)).opened) return
      await appendEntries(context, entries)
      await appendQuarantineRecords(context, setAside)
      context.data.put(KEYS.rulesVersionSince, editionSince)
    })
  }

  /** Quarantines the document that blocks the inbox. `reason` defaults to the error that the document caused. */
  quarantine(cid: string, reason?: string): Promise<QuarantineRecord> {
    return this.#app.transact({ name: SIGNED_DOC }, (context) => quarantineDocument(context, cid, reason))
  }

  async readReplayOptions(): Promise<ReplayOptions> {
    return {
      setAside: await readQuarantineRecords(this.#reader),
      editionSince: (await this.#reader.get(KEYS.rulesVersionSince)) ?? 0,
    }
  }

  readPoisonDocument(): Promise<PoisonDocument | undefined> {
    return readPoisonDocument(this.#reader)
  }

  /** Counts the receipts that are validated, with every document they requeued. No later quarantine affects them. */
  async countSettledReceipts(): Promise<number> {
    const cursor = await readCursor(this.#reader)
    return (await hasRequeuedDocuments(this.#reader, cursor)) ? cursor.next - 1 : cursor.next
  }

  async readInboxState(): Promise<InboxState> {
    // The cursor is read first, so that it is never ahead of the head.
    const cursor = await readCursor(this.#reader)
    const head = await readHead(this.#reader)
    return {
      isOwn: head.opened === true && !head.following,
      received: head.count,
      registrations: head.registrations ?? 0,
      validatedCount: cursor.next,
      pending: cursor.pending,
      validationRecordCount: cursor.judgements,
      unaccepted: Math.max((head.footprint ?? 0) - (cursor.earned ?? 0), 0),
      lastArrival: head.arrived,
      closedThrough: head.closed,
      behindSince: await getNextInboxTime(this.#reader, cursor),
    }
  }

  async readVerdicts(cids: readonly string[]): Promise<(VerdictRecord | undefined)[]> {
    const pages: (VerdictRecord | undefined)[][] = []
    for (const chunk of splitIntoChunks(cids, KEYS_PER_READ))
      pages.push(await this.#reader.getMany(chunk.map(KEYS.verdict)))
    return pages.flat()
  }

  readReceipts(first: number, limit: number): Promise<Receipt[]> {
    return readLog(this.#reader, PREFIXES.receipts, first, limit)
  }

  /** `position` must exist in the receipt log. */
  async readLogEntry(position: number): Promise<AppendResult> {
    const { arrived, chain } = (await this.#reader.get<Receipt>(KEYS.receipt(position))) as Receipt
    return { position, arrived, chain }
  }

  /** Yields the first `count` receipts in pages. */
  async *iterateReceipts(count: number): AsyncGenerator<Receipt[]> {
    for (let first = 0; first < count; first += KEYS_PER_READ)
      yield await this.readReceipts(first, Math.min(KEYS_PER_READ, count - first))
  }

  /** Returns the type of the accepted document `id`. */
  async readDocumentType(id: string): Promise<string | undefined> {
    return (await readAccepted(this.#reader, [KEYS.latest(id)]))[0]?.header.docType
  }

  /** Reads rows of the validation log. Each row has the verdicts of one guest call, in order. */
  async readValidationRecords(first: number, limit: number): Promise<ValidationRecord[][]> {
    const rows = await readLog<ValidationRecord[]>(this.#reader, PREFIXES.validations, first, limit)
    return rows.map(restoreDefaultVersions)
  }

  /** Yields the headers of `versions` in order, in chunks. Every version must be accepted. */
  async *iterateHeaders(versions: readonly Version[]): AsyncGenerator<Header[]> {
    for (const chunk of splitIntoChunks(versions, RECORDS_PER_READ)) {
      // The latest rows are read first, so that a version that is superseded between the two reads is still found.
      const latestKeys = chunk.map(({ id }) => KEYS.latest(id))
      const latest = await readAccepted(this.#reader, latestKeys)
      const older = chunk.filter(({ ver }, index) => latest[index]?.header.ver !== ver)
      const found = (await readAccepted(this.#reader, older.map(KEYS.superseded))).reverse()
      const records = chunk.map(({ ver }, index) => (latest[index]?.header.ver === ver ? latest[index] : found.pop()))
      yield* iterateFullHeaders(this.#reader, records as AcceptedRecord[])
    }
  }

  /** Returns the note of one entry in one of the app's indexes, or undefined. */
  readIndexNote(index: string, key: string, ver: string, cid: string): Promise<string | undefined> {
    return findIndexNote(this.#reader, KEYS.indexEntry(index, key, ver, cid))
  }

  readBodies(cids: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    return this.#reader.getBlobs(cids)
  }

  /** Returns the final decisions in chronological order, except those named in `excludedNames`. */
  readDecisions(excludedNames: ReadonlySet<string> = new Set()): Promise<Decision[]> {
    return readDecisions(this.#reader, excludedNames)
  }
}

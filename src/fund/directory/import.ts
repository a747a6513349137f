// Reads the document files of a fund directory, and imports them into a store's inbox.

import { HoraeError } from '../../../host/errors.ts'
import type { NewLogEntry, RawDocument, Registration } from '../../../host/extensions/signed-doc/index.ts'
import {
  splitIntoChunks,
  toLogEntry,
  toRawDocument,
  toRegistrationEntry,
} from '../../../host/extensions/signed-doc/index.ts'
import { MAX_TAGGED_BYTES, typeName, uuidTime } from '../../../host/formats/document/index.ts'
import { MAX_TIME_MS } from '../../../host/runtime/index.ts'
import { readDocumentBytes } from '../../documents/files/document.ts'
import { describeSecret, detectSecret } from '../../documents/files/secret-files.ts'
import { readPrefix } from '../../files/read.ts'
import type { FundApp } from './app.ts'
import type { ExportManifest } from './export-manifest.ts'
import type { DocumentFile, FundDirectory } from './fund-directory.ts'
import { getKids } from './registrations/key-sources.ts'
import type { Kid } from './registrations/registry.ts'
import { assertNoUnreadFiles, checkDocumentContainer, type UnreadFile } from './unread-files.ts'

/** The log entry and header fields of a document file. */
export interface ImportedFile extends NewLogEntry {
  file: string
  /** True if receipts.json has an entry for this file or for a copy of it. */
  hasReceipt: boolean
  id?: string
  type?: string
  /** The key IDs of the signers. Set only if `withKids` is true. */
  kids?: Kid[]
}

export interface ImportListener {
  onProgress?(step: string, done: number, total: number): void
  onWarning?(message: string): void
}

type DocumentListing = Pick<FundDirectory, 'documents' | 'manifest'>

const FILES_PER_YIELD = 200
const FILES_PER_COMMIT = 2000
const BYTES_PER_COMMIT = 16 << 20

/** Returns a function that reads a document file, and decodes it if it is hex or base64. */
export function createDocumentReader({ manifest }: DocumentListing): (file: DocumentFile) => RawDocument {
  const logged = new Set(manifest?.log?.receipts.map(({ cid }) => cid))
  return ({ file, path }): RawDocument => {
    const contents = readPrefix(path, MAX_TAGGED_BYTES + 1)
    const rawDocument = toRawDocument(contents)
    // An export has the submitted bytes. The live fund rejected any that are text, so a replay must not decode them.
    if (rawDocument.document || logged.has(rawDocument.cid) || file.includes(rawDocument.cid)) return rawDocument
    const secretKind = detectSecret(contents)
    if (secretKind) {
      const remedy = "a fund's documents are public; move it out of the directory"
      throw new HoraeError('bad-input', `${file} is ${describeSecret(secretKind)}, and ${remedy}`, { file })
    }
    const bytes = readDocumentBytes(path, contents)
    return bytes === contents ? rawDocument : toRawDocument(bytes)
  }
}

/**
 * Assigns to a file without a receipt the earliest receipt of its copies. The file would otherwise arrive at the time
 * that its signer chose, and override that receipt.
 */
function shareReceipts(files: readonly ImportedFile[]): void {
  const earliest = new Map<string, number>()
  for (const { cid, arrived, hasReceipt } of files)
    if (hasReceipt) earliest.set(cid, Math.min(arrived, earliest.get(cid) ?? arrived))
  for (const file of files)
    if (!file.hasReceipt && earliest.has(file.cid))
      Object.assign(file, { arrived: earliest.get(file.cid), hasReceipt: true })
}

/** Reads every document, and stages it in `fund` if that is passed. Clamps arrival times to `maxArrivalTime`. */
export async function readFiles(
  directory: DocumentListing,
  listener: ImportListener & { withKids?: boolean },
  maxArrivalTime: number,
  fund?: FundApp,
): Promise<ImportedFile[]> {
  const readDocument = createDocumentReader(directory)
  const fileCount = directory.documents.length
  const imported: ImportedFile[] = []
  const unreadFiles: UnreadFile[] = []
  let rawDocuments: RawDocument[] = []
  let batchBytes = 0
  for (const documentFile of directory.documents) {
    const { file, arrived } = documentFile
    const rawDocument = readDocument(documentFile)
    // An export contains every submission, valid or not, in a file that is named by its CID.
    const reason =
      rawDocument.document || file.includes(rawDocument.cid) ? undefined : checkDocumentContainer(documentFile)
    if (reason) unreadFiles.push({ file, reason })
    const { id, ver, type } = rawDocument.document ?? {}
    const logEntry = toLogEntry(rawDocument, Math.min(arrived ?? (ver ? uuidTime(ver) : 0), maxArrivalTime))
    const kids = listener.withKids && id ? getKids(rawDocument.bytes) : undefined
    const displayType = type && (typeName(type) ?? type)
    imported.push(Object.assign(logEntry, { file, hasReceipt: arrived !== undefined, id, kids, type: displayType }))
    batchBytes += rawDocument.bytes.length
    if (rawDocuments.push(rawDocument) % FILES_PER_YIELD === 0) {
      // Yield to the event loop, so that results from the worker threads are received.
      await new Promise(setImmediate)
      // Until the registrations are in the log, the workers would verify with the wrong keys.
      if (!listener.withKids) fund?.prefetch(rawDocuments.slice(-FILES_PER_YIELD))
    }
    if (rawDocuments.length < FILES_PER_COMMIT && batchBytes < BYTES_PER_COMMIT && imported.length < fileCount) continue
    await fund?.documents.stage(rawDocuments)
    listener.onProgress?.('Reading documents', imported.length, fileCount)
    rawDocuments = []
    batchBytes = 0
  }
  assertNoUnreadFiles(unreadFiles)
  shareReceipts(imported)
  return imported
}

async function stageRegistrations({ documents }: FundApp, registrations: readonly Registration[]): Promise<void> {
  for (const batch of splitIntoChunks(registrations, FILES_PER_COMMIT)) await documents.stage(batch)
}

/** Imports an export's log, except entries whose file is missing. `registrations` is keyed by CID. */
export async function importLog(
  fund: FundApp,
  { receipts, setAside, editionSince }: NonNullable<ExportManifest['log']>,
  files: readonly ImportedFile[],
  registrations: ReadonlyMap<string, Registration>,
  maxArrivalTime: number,
): Promise<void> {
  const byCid = new Map(files.map((file) => [file.cid, file]))
  const logEntries: NewLogEntry[] = []
  const positions = receipts.map(({ cid, arrived: logged, holdUntil, registration }): number => {
    const [file, response] = registration ? [undefined, registrations.get(cid)] : [byCid.get(cid)]
    const holdFor = holdUntil === undefined ? undefined : holdUntil - logged + 1
    const [position, arrived] = [logEntries.length, Math.min(logged, maxArrivalTime)]
    if (file) logEntries.push({ cid, size: file.size, ver: file.ver, arrived, holdFor })
    if (response) logEntries.push(toRegistrationEntry(response, arrived))
    return position
  })
  const records = setAside.map((record) => ({ ...record, position: positions[record.position] ?? logEntries.length }))
  await stageRegistrations(fund, [...registrations.values()])
  await fund.documents.importLog(logEntries, { setAside: records, editionSince })
}

/**
 * Appends `registrations` and then the staged `files` to the log, except those that it already has at or after
 * `fromPosition`. Returns the CIDs of the files that got a later arrival time than their own.
 */
export async function importFiles(
  fund: FundApp,
  files: readonly ImportedFile[],
  registrations: readonly Registration[],
  fromPosition = 0,
): Promise<string[]> {
  const firstArrival = files.reduce((time, { ver, arrived }) => (ver ? Math.min(time, arrived) : time), MAX_TIME_MS)
  await stageRegistrations(fund, registrations)
  const logEntries = registrations.map((registration) => toRegistrationEntry(registration, firstArrival))
  const late = await fund.documents.importAll([...logEntries, ...files], fromPosition)
  for (const { cid } of registrations) late.delete(cid)
  return [...late]
}

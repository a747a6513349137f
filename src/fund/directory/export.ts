import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { HoraeError } from '../../../host/errors.ts'
import { type DocumentStore, INITIAL_CHAIN_HASH, splitIntoChunks } from '../../../host/extensions/signed-doc/index.ts'
import { toReceiptJson, toReplayOptionsJson } from '../../documents/log/json.ts'
import { listSignedDecisions, loadSignatureProvider } from '../../documents/log/origin-signatures.ts'
import { createFileError } from '../../files/file-error.ts'
import { formatInstant } from '../../files/instant.ts'
import { formatJsonFile } from '../../files/json.ts'
import { createEmptyDirectory } from '../../files/write.ts'
import type { FundLabels } from './app.ts'
import { DIGESTS_FILE, LOG_FILE } from './export-manifest.ts'
import { getRegistrationPath, REGISTRATIONS_DIRECTORY } from './registrations/saved.ts'
import { EXPORT_FORMAT } from './settings.ts'
import { createFundJson } from './settings-history.ts'
import { withStoredFund } from './stored-fund.ts'

export interface ExportSummary {
  documents: number
  expired: number
  deadlines: { name: string; digest: string; provisional?: true }[]
}

const BODIES_PER_READ = 32

function writeFile(path: string, contents: Uint8Array | string): void {
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(path, contents)
}

function writeJson(path: string, value: unknown): void {
  writeFile(path, formatJsonFile(value))
}

/** Writes each document once. `receipts` has the arrival time of each verdict, for tools that do not read the log. */
async function writeDocuments(
  documents: DocumentStore,
  receiptCount: number,
  directory: string,
): Promise<{ receipts: Map<string, string>; expired: number }> {
  const receipts = new Map<string, string>()
  const seen = new Set<string>()
  for await (const page of documents.iterateReceipts(receiptCount)) {
    const unseen = page.filter(({ cid, registration }) => !registration && !seen.has(cid) && seen.add(cid))
    for (const batch of splitIntoChunks(unseen, BODIES_PER_READ)) {
      const cids = batch.map(({ cid }) => cid)
      const [verdicts, bodies] = [await documents.readVerdicts(cids), await documents.readBodies(cids)]
      for (const [index, { cid, arrived }] of batch.entries()) {
        // A running server may have stored a verdict for a receipt that is after the end of this export.
        const verdict = (verdicts[index]?.position ?? receiptCount) < receiptCount ? verdicts[index] : undefined
        // An expired document is not a *.cbor file: without the log it would stay pending and could be accepted.
        const file = verdict?.status === 'expired' ? `expired/${cid}.bin` : `documents/${cid}.cbor`
        writeFile(join(directory, file), bodies[index] as Uint8Array)
        if (verdict?.status !== 'expired') receipts.set(file, formatInstant(verdict?.arrived ?? arrived))
      }
    }
  }
  return { receipts, expired: seen.size - receipts.size }
}

/** Writes each user's latest registration to `registrations/`, and superseded ones to `registrations/earlier/`. */
async function writeRegistrations(documents: DocumentStore, receiptCount: number, directory: string): Promise<void> {
  const [latest, cids] = [new Map<string, string>(), new Set<string>()]
  for await (const page of documents.iterateReceipts(receiptCount))
    for (const { cid, registration } of page) {
      if (!registration) continue
      latest.set(registration, cid)
      cids.add(cid)
    }
  const files = new Map([...latest].map(([shortId, cid]) => [cid, getRegistrationPath(shortId)]))
  for (const batch of splitIntoChunks([...cids], BODIES_PER_READ))
    for (const [index, body] of (await documents.readBodies(batch)).entries()) {
      const file = files.get(batch[index] as string) ?? `${REGISTRATIONS_DIRECTORY}/earlier/${batch[index]}.json`
      writeFile(join(directory, file), body as Uint8Array)
    }
}

/** Writes the log with one receipt per line, and returns the last hash of its chain. */
async function writeLog(documents: DocumentStore, receiptCount: number, path: string): Promise<string> {
  const replayOptions = JSON.stringify(toReplayOptionsJson(await documents.readReplayOptions()))
  writeFile(path, `${replayOptions.slice(0, -1)},"receipts":[`)
  let chain = INITIAL_CHAIN_HASH
  for await (const page of documents.iterateReceipts(receiptCount)) {
    const lines = page.map((receipt) => `\n${JSON.stringify(toReceiptJson(receipt))}`)
    appendFileSync(path, (chain === INITIAL_CHAIN_HASH ? '' : ',') + lines.join())
    chain = page.at(-1)?.chain ?? chain
  }
  appendFileSync(path, '\n]}\n')
  return chain
}

async function writeFund(documents: DocumentStore, directory: string): Promise<ExportSummary> {
  // The order matters while a host is running: each read must include everything that the previous reads depend on.
  const decisions = await documents.readDecisions()
  const { received: receiptCount, registrations, closedThrough } = await documents.readInboxState()
  const revisions = await documents.readRevisions()
  const { receipts, expired } = await writeDocuments(documents, receiptCount, directory)
  if (registrations > 0) await writeRegistrations(documents, receiptCount, directory)
  const chain = await writeLog(documents, receiptCount, join(directory, LOG_FILE))
  const { name, provisionalDeadlines = [] } = await documents.readMetadata<FundLabels>()
  const deadlines = decisions.map(({ name, at, digest }) => ({
    name,
    digest,
    ...((provisionalDeadlines.includes(name) || at > Date.now()) && { provisional: true as const }),
  }))
  const signatureProvider = await loadSignatureProvider(documents)
  writeJson(join(directory, DIGESTS_FILE), {
    chain,
    // A replay marks a deadline as provisional if it has no digest here.
    decisions: deadlines.filter((deadline) => !provisionalDeadlines.includes(deadline.name)),
    ...(signatureProvider.key && {
      signedHead: await signatureProvider.getSignedHead({ count: receiptCount, chain, completeThrough: closedThrough }),
      signedDecisions: await listSignedDecisions(signatureProvider, decisions),
    }),
  })
  writeJson(join(directory, 'receipts.json'), Object.fromEntries(receipts))
  // fund.json is written last, so that an interrupted export cannot be decided.
  const fundJson = { ...createFundJson(name, revisions, decisions), exportFormat: EXPORT_FORMAT }
  writeJson(join(directory, 'fund.json'), fundJson)
  return { documents: receipts.size, expired, deadlines }
}

/** Writes a store's fund to a new or empty directory, which `decide` replays to the same digests. */
export function exportFund(storeLocation: string, directory: string): Promise<ExportSummary> {
  return withStoredFund(storeLocation, async (documents): Promise<ExportSummary> => {
    try {
      createEmptyDirectory(directory)
      return await writeFund(documents, directory)
    } catch (error) {
      throw error instanceof HoraeError ? error : createFileError('write', directory, error)
    }
  })
}

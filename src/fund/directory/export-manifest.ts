// An export's record of the live fund (its log and digests), and the checks of a replay against that record.
import type { ReplayOptions } from '../../../host/extensions/signed-doc/index.ts'
import {
  type LoggedReceipt,
  parseDecisionDigests,
  parseDigest,
  parseReceipt,
  parseReplayOptions,
} from '../../documents/log/json.ts'
import {
  computeChainLinks,
  findViolations,
  type LogSignatures,
  parseLogSignatures,
} from '../../documents/log/signatures.ts'
import type { Field } from '../../files/field.ts'
import { formatInstant } from '../../files/instant.ts'
import type { DeadlineReport, FundReport } from './report.ts'
import type { Deadline } from './settings.ts'

// The prefix keeps these names from colliding with a user's files.
export const LOG_FILE = 'horae-log.json'
export const DIGESTS_FILE = 'horae-digests.json'

/** `log` is the contents of `LOG_FILE`, and `expected` of `DIGESTS_FILE`. Each is undefined if its file is missing. */
export interface ExportManifest {
  log?: ReplayOptions & { receipts: LoggedReceipt[] }
  expected?: { chain: string; digests: Map<string, string>; signed: LogSignatures }
}

/** A document file of the directory. If `hasReceipt` is true, `arrived` is its time in receipts.json. */
interface PresentFile {
  file: string
  cid: string
  arrived: number
  hasReceipt: boolean
}

const MAX_REPORTED_ERRORS = 20

export function parseManifest(log: Field | undefined, digests: Field | undefined): ExportManifest {
  return {
    log: log && { ...parseReplayOptions(log), receipts: log.member('receipts').items().map(parseReceipt) },
    expected: digests && {
      chain: parseDigest(digests.member('chain')),
      digests: parseDecisionDigests(digests.member('decisions')),
      signed: parseLogSignatures(digests),
    },
  }
}

/** Returns a message for each difference between the directory and its manifest. `registrations` is keyed by CID. */
export function findManifestErrors(
  { log, expected }: ExportManifest,
  files: readonly PresentFile[],
  registrations: ReadonlyMap<string, unknown>,
  deadlines: readonly Deadline[],
): string[] {
  /** Appends to `error` the deadlines at or after `arrived`, whose replay the error could affect. */
  function addDeadlines(error: string, arrived = 0): string {
    const names = deadlines.filter(({ at }) => at >= arrived).map(({ name }) => `"${name}"`)
    return names.length === 0 ? error : `${error}, so the replay proves nothing of the deadline ${names.join(' or ')}`
  }
  const describeMissingFile = (name: string): string => addDeadlines(`this is an export, and its ${name} is missing`)
  if (!log) return [describeMissingFile(LOG_FILE)]
  const errors = expected ? [] : [describeMissingFile(DIGESTS_FILE)]
  const links = computeChainLinks(log.receipts)
  if (expected && links.at(-1) !== expected.chain)
    errors.push(addDeadlines(`the receipts in ${LOG_FILE} are not those that were exported`))
  else if (expected)
    errors.push(...findViolations(expected.signed, log.receipts, expected.digests, links).slice(0, MAX_REPORTED_ERRORS))

  const documentReceipts = log.receipts.filter(({ registration }) => !registration)
  const firstArrivals = new Map(documentReceipts.toReversed().map(({ cid, arrived }) => [cid, arrived]))
  const arrivals = new Set(documentReceipts.map(({ cid, arrived }) => cid + arrived))
  const presentCids = new Set(files.map(({ cid }) => cid))
  const entryErrors: string[] = []
  for (const { cid, registration, arrived } of log.receipts)
    if (registration && !registrations.has(cid))
      entryErrors.push(addDeadlines(`a logged registration of ${registration} is missing or altered`, arrived))
  for (const [cid, arrived] of [...firstArrivals].reverse())
    if (!presentCids.has(cid))
      entryErrors.push(addDeadlines(`the logged document ${cid} is missing or altered`, arrived))
  for (const { file, cid, arrived, hasReceipt } of files) {
    const firstArrival = firstArrivals.get(cid)
    if (!hasReceipt || firstArrival === undefined || arrivals.has(cid + arrived)) continue
    const error = `receipts.json dates ${file} ${formatInstant(arrived)}, and ${LOG_FILE} does not`
    entryErrors.push(addDeadlines(error, Math.min(arrived, firstArrival)))
  }
  const omittedCount = entryErrors.splice(MAX_REPORTED_ERRORS).length
  if (omittedCount > 0) entryErrors.push(`and ${omittedCount} more documents differ from the log`)
  return [...errors, ...entryErrors]
}

/** Returns a message for each deadline whose replayed digest differs from the live fund's. */
export function findDigestMismatches({ expected }: ExportManifest, deadlines: readonly DeadlineReport[]): string[] {
  const replayed = new Map(deadlines.map(({ name, digest }) => [name, digest]))
  return [...(expected?.digests ?? [])]
    .filter(([name, digest]) => replayed.get(name) !== digest)
    .map(
      ([name, digest]) =>
        `the replay DISAGREES on the deadline "${name}": the live fund reached ${digest}, and the replay ${replayed.get(name) ?? 'no digest'}`,
    )
}

/**
 * Returns the signing key and the signed deadlines, if the signed head covers the whole log. A head for a prefix of the
 * log proves nothing, because anyone can request one.
 */
export function getSignedSummary(
  { log, expected }: ExportManifest,
  warn?: (message: string) => void,
): FundReport['signed'] {
  const { head, decisions = [] } = expected?.signed ?? {}
  if (!head || !log) return undefined
  const receiptCount = log.receipts.length
  if (head.count === receiptCount) return { key: head.key, deadlines: decisions.map(({ name }) => name) }
  warn?.(`the export counts as unsigned: its signed head covers only ${head.count} of its ${receiptCount} receipts`)
  return undefined
}

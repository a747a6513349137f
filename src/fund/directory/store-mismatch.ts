// Distinguishes an edited fund directory from the directory of a different fund. No single signal is conclusive, so
// several are scored.
import { existsSync } from 'node:fs'
import { HoraeError } from '../../../host/errors.ts'
import { type DocumentStore, splitIntoChunks } from '../../../host/extensions/signed-doc/index.ts'
import { peekDocument, tryReadDocument } from '../../../host/formats/document/index.ts'
import type { FundDirectory } from './fund-directory.ts'
import { createDocumentReader, type ImportedFile } from './import.ts'
import type { Rules } from './settings.ts'
import type { StoredFundState } from './stored-state.ts'

/** How the directory's documents overlap with the store's. */
interface DocumentOverlap {
  /** The directory has a document that the store has received, or that depends on an accepted document. */
  hasShared: boolean
  /** The directory has a document that the store has not received. */
  hasNew: boolean
  /**
   * The directory has no version of an accepted document that was imported from a directory. If all its documents are
   * unrelated to the store's, documents that were submitted over HTTP count too.
   */
  hasMissing: boolean
}

const MISMATCH_THRESHOLD = 3
const VERDICTS_PER_READ = 500
const SAMPLE_FILE_COUNT = 100

/**
 * Returns true if a sampled file is a version of, or refers to, an accepted document. An operator may delete the
 * imported files and then add new ones.
 */
async function hasAcceptedDependency(documents: DocumentStore, directory: FundDirectory): Promise<boolean> {
  const read = createDocumentReader(directory)
  for (const file of directory.documents.slice(0, SAMPLE_FILE_COUNT)) {
    const document = tryReadDocument(read(file).bytes)
    const references = 'type' in document ? [document, document.ref[0], document.parameters[0]] : []
    for (const reference of references) if (reference && (await documents.readDocumentType(reference.id))) return true
  }
  return false
}

/** Returns true if `cids` includes an accepted document whose `id` is not in `ids`. */
async function hasAcceptedOutside(documents: DocumentStore, cids: string[], ids: Set<unknown>): Promise<boolean> {
  for (const batch of splitIntoChunks(cids, VERDICTS_PER_READ))
    for (const [index, verdict] of (await documents.readVerdicts(batch)).entries()) {
      const [body] = verdict?.status === 'accepted' ? await documents.readBodies(batch.slice(index, index + 1)) : []
      if (body && !ids.has(peekDocument(body)?.id)) return true
    }
  return false
}

async function computeOverlap(
  documents: DocumentStore,
  { arrivals }: StoredFundState,
  directory: FundDirectory,
  files: readonly ImportedFile[],
): Promise<DocumentOverlap> {
  const readable = files.filter(({ id }) => id !== undefined)
  const hasShared = readable.some(({ cid }) => arrivals.has(cid)) || (await hasAcceptedDependency(documents, directory))
  const hasNew = readable.some(({ cid }) => !arrivals.has(cid))
  const present = new Set(readable.map(({ cid }) => cid))
  const absent = [...arrivals.keys()].filter(
    (cid) => !present.has(cid) && ((hasNew && !hasShared) || arrivals.get(cid) !== undefined),
  )
  const hasMissing = await hasAcceptedOutside(documents, absent, new Set(readable.map(({ id }) => id)))
  return { hasShared, hasNew, hasMissing }
}

/**
 * Returns a weight for each property that differs. One difference alone may be a correction, and a directory may be
 * renamed or extended.
 */
function scoreDifferences(
  { hasShared, hasNew, hasMissing }: DocumentOverlap,
  stored: StoredFundState,
  { path, settings }: FundDirectory,
): [property: string, weight: number][] {
  const isElsewhere = stored.folder !== undefined && stored.folder !== path
  const wasMoved = isElsewhere && !existsSync(stored.folder as string)
  // If the original directory still exists, a copy may be a test run or the next round, so it is scored.
  if (hasShared && !hasNew && !hasMissing && (!isElsewhere || wasMoved)) return []
  const areDisjoint = (getValues: (rules: Rules) => unknown[]): boolean => {
    const [values, storedValues] = [getValues(settings.rules), new Set(getValues(stored.rules))]
    return storedValues.size > 0 && values.length > 0 && !values.some((value) => storedValues.has(value))
  }
  const isNameSignificant = settings.isNamed || (!wasMoved && (!hasShared || hasMissing))
  return [
    [hasNew || hasMissing ? 'documents' : '', hasNew && hasMissing ? (hasShared ? 2 : 3) : 1],
    ['name', Number(isNameSignificant && stored.name !== undefined && stored.name !== settings.name)],
    ['admins', Number(areDisjoint(({ admins }) => admins.map((admin) => admin.toLowerCase())))],
    ['deadlines', Number(areDisjoint(({ deadlines }) => deadlines.map(({ at }) => at)))],
  ]
}

/** Throws `conflict` if the weights of the differences add up to `MISMATCH_THRESHOLD`. */
export async function assertSameFund(
  documents: DocumentStore,
  stored: StoredFundState,
  directory: FundDirectory,
  files: readonly ImportedFile[],
): Promise<void> {
  const differences = scoreDifferences(await computeOverlap(documents, stored, directory, files), stored, directory)
  if (differences.reduce((sum, [, weight]) => sum + weight, 0) < MISMATCH_THRESHOLD) return
  const differing = new Intl.ListFormat('en-GB').format(
    differences.flatMap(([property, weight]) => (property && weight ? property : [])),
  )
  const storedFund = `${stored.name === undefined ? '' : `, "${stored.name}"`}${stored.folder ? `, last started from ${stored.folder}` : ''}`
  throw new HoraeError(
    'conflict',
    `the store holds another fund${storedFund}: this directory differs from it in its ${differing}. Nothing was changed.\n` +
      'If this is a new fund, use a separate store, such as --store .horae/other.db\n' +
      'If it is the same fund, and must keep the documents that were submitted to it, add --same-fund',
  )
}

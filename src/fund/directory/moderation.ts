// Finds the content that moderators have hidden. It controls only what is displayed, never a status or a digest.
import {
  applyModeration,
  isSignedByModerator,
  MODERATION_INDEXES,
  type ModerationState,
  type ModerationType,
} from '../../../guest/shared/moderation.ts'
import { MODERATION_ACTIONS, type ModerationAction } from '../../../guest/shared/schemas.ts'
import type { Timing } from '../../../guest/shared/timing.ts'
import type { DocumentStore } from '../../../host/extensions/signed-doc/index.ts'
import { readDocument, readJsonPayload, typeName } from '../../../host/formats/document/index.ts'
import type { ImportedFile } from './import.ts'

/** An accepted moderation document. */
export interface ModerationDocument {
  cid: string
  ver: string
  signers: readonly string[]
}

/** The payload of a moderation document. */
export interface Moderation {
  action: ModerationAction
  reason?: unknown
}

const PROPOSAL_MODERATION_TYPE = 'proposal-moderation-action'
const ROWS_PER_READ = 64

/** Returns the timing in a guest's index entry. The entry may be absent, and a custom guest's may not be JSON. */
function parseTiming(entry = '{}'): Timing {
  try {
    const { since, revived }: Timing = JSON.parse(entry)
    return { since, revived }
  } catch {
    return {}
  }
}

/** Returns the actions among `candidates` that took effect on the document `targetId`, oldest first. */
export async function readModerations(
  documents: DocumentStore,
  type: ModerationType,
  targetId: string,
  candidates: readonly ModerationDocument[],
  moderatorIds: readonly string[],
): Promise<Moderation[]> {
  const moderators = new Set(moderatorIds)
  // Anyone can sign a moderation document, so filter by signer before reading from the store.
  const signed = candidates.filter(({ signers }) => isSignedByModerator(signers, moderators))
  const state: ModerationState = {}
  const applied: Moderation[] = []
  for (const { cid, ver, signers } of signed.sort((a, b) => (a.ver + a.cid < b.ver + b.cid ? -1 : 1))) {
    const [[body], entry] = await Promise.all([
      documents.readBodies([cid]),
      documents.readIndexNote(MODERATION_INDEXES[type], targetId, ver, cid),
    ])
    const moderation = (body && readJsonPayload(readDocument(body))) as Moderation | undefined
    if (!moderation || !MODERATION_ACTIONS.includes(moderation.action)) continue
    if (applyModeration(state, { action: moderation.action, by: signers, ...parseTiming(entry) }, moderators))
      applied.push(moderation)
  }
  return applied
}

/** A `hide` lasts until a `restore`, even if the proposal has another status, such as `revoked` or `disqualified`. */
export async function isHiddenByModerator(
  documents: DocumentStore,
  proposalId: string,
  candidates: readonly ModerationDocument[],
  moderators: readonly string[],
): Promise<boolean> {
  const moderations = await readModerations(documents, PROPOSAL_MODERATION_TYPE, proposalId, candidates, moderators)
  return moderations.findLast(({ action }) => action !== 'disqualify')?.action === 'hide'
}

/** Returns the IDs of the proposals that moderators have hidden. It skips the headers of `files` of other types. */
export async function findModeratorHiddenIds(
  documents: DocumentStore,
  moderators: readonly string[],
  files: readonly ImportedFile[],
): Promise<Set<string>> {
  const hiddenIds = new Set<string>()
  if (moderators.length === 0) return hiddenIds
  const otherCids = new Set(files.filter(({ type }) => type !== PROPOSAL_MODERATION_TYPE).map(({ cid }) => cid))
  const candidatesByProposal = new Map<string, ModerationDocument[]>()
  const { validationRecordCount: rowCount } = await documents.readInboxState()
  for (let rowIndex = 0; rowIndex < rowCount; rowIndex += ROWS_PER_READ) {
    const versions = (await documents.readValidationRecords(rowIndex, ROWS_PER_READ))
      .flat()
      .filter(([cid, status]) => status === 'accepted' && !otherCids.has(cid))
      .map(([, , , , id, ver]) => ({ id, ver }))
    for await (const headers of documents.iterateHeaders(versions))
      for (const { cid, ver, docType, ref, signers } of headers) {
        if (typeName(docType) !== PROPOSAL_MODERATION_TYPE || !ref[0]) continue
        candidatesByProposal.getOrInsert(ref[0].id, []).push({ cid, ver, signers: signers.map(({ person }) => person) })
      }
  }
  for (const [id, candidates] of candidatesByProposal)
    if (await isHiddenByModerator(documents, id, candidates, moderators)) hiddenIds.add(id)
  return hiddenIds
}

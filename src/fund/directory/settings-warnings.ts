// Finds settings that are valid, but that the fund's documents show to be probable mistakes.

import { type DocumentStore, splitIntoChunks } from '../../../host/extensions/signed-doc/index.ts'
import { isScope, peekSignatures, typeName } from '../../../host/formats/document/index.ts'
import type { ImportedFile } from './import.ts'
import type { Deadline } from './settings.ts'

const BODIES_PER_READ = 32

/**
 * Returns a warning for each deadline whose `parameters` is not a brand, campaign or category. An unpublished ID can
 * still be the parent of trusted documents, so it is not reported if `hasProposalsInScope` returns true.
 */
export async function findEmptyScopes(
  documents: DocumentStore,
  deadlines: readonly Deadline[],
  files: readonly ImportedFile[],
  hasProposalsInScope: (id: string) => boolean | Promise<boolean>,
): Promise<string[]> {
  const warnings: string[] = []
  for (const { name, parameters: id } of deadlines) {
    const type = id && (await documents.readDocumentType(id))
    if (!id || (type ? isScope(typeName(type)) : await hasProposalsInScope(id))) continue
    const matchingFile = files.find(({ ver }) => ver === id)
    const kind = type && (typeName(type) ?? type)
    const cause = kind
      ? `it is a ${kind}${matchingFile ? `, ${matchingFile.file}` : ''}`
      : matchingFile && matchingFile.id !== id
        ? `it is the ver of ${matchingFile.file}, whose id is ${matchingFile.id}`
        : 'no accepted document has that id'
    warnings.push(
      `the deadline "${name}" covers nothing: its parameters, ${id}, is not a brand, campaign or category; ${cause}`,
    )
  }
  return warnings
}

/**
 * Returns a warning for each moderator who is listed under a different network than the one in their signature. No
 * verdict shows this mistake, because a moderation action is accepted from any signer.
 */
export async function findMislistedModerators(
  documents: DocumentStore,
  moderators: readonly string[],
  files: readonly ImportedFile[],
): Promise<string[]> {
  const getKeyPart = (shortId: string): string => shortId.slice(shortId.indexOf('/')).toLowerCase()
  const listed = new Set(moderators)
  const byKey = new Map(moderators.map((moderator) => [getKeyPart(moderator), moderator]))
  const warnings = new Map<string, string>()
  const actions = moderators.length > 0 ? files.filter(({ type }) => type?.endsWith('-moderation-action')) : []
  for (const batch of splitIntoChunks(actions, BODIES_PER_READ))
    for (const [index, body] of (await documents.readBodies(batch.map(({ cid }) => cid))).entries())
      for (const { kid } of (body && peekSignatures(body)?.signatures) ?? []) {
        const listedId = listed.has(kid.shortId) ? undefined : byKey.get(getKeyPart(kid.shortId))
        if (!listedId) continue
        const reason = `${kid.shortId} signed it, and moderators lists ${listedId}`
        warnings.set(listedId, `${batch[index]?.file} has no effect: ${reason}`)
      }
  return [...warnings.values()]
}

// Finds the signers of a directory's documents for whom no key is available, from the fund app's verdicts.
import { peekSignatures, verifySignature } from '../../../../host/formats/document/index.ts'
import { withDecidedFund } from '../decide.ts'
import type { FundDirectory } from '../fund-directory.ts'
import { createDocumentReader, type ImportListener } from '../import.ts'
import { selectSigningKey } from '../signing-keys.ts'
import { formatKid } from './key-sources.ts'
import type { Kid } from './registry.ts'
import type { SavedRegistrations } from './saved.ts'

export interface MissingKey {
  /** The signer's short ID. */
  person: string
  kids: Kid[]
  files: string[]
  /** The fund app's explanation for the first kid. */
  cause: string
}

/** Returns true if the kid's key was rotated out or deleted, so that no lookup could make it valid. */
function isRetiredKey(saved: SavedRegistrations, { person, role, rotation }: Kid): boolean {
  const registeredKey = saved.get(person)?.keys.find((key) => key.role === role && key.rotation === rotation)
  return registeredKey !== undefined && !registeredKey.unreadable
}

export async function findMissingKeys(
  directory: FundDirectory,
  saved: SavedRegistrations,
  { onProgress }: ImportListener,
): Promise<MissingKey[]> {
  const reports = await withDecidedFund(directory, { onProgress }, async ({ documents }) => documents)
  const readDocument = createDocumentReader(directory)
  const missingKeys = new Map<string, MissingKey>()
  for (const [index, documentFile] of directory.documents.entries()) {
    const report = reports[index]
    const parts =
      report?.problems.some(({ code }) => code === 'key-unknown') && peekSignatures(readDocument(documentFile).bytes)
    if (!parts) continue
    const arrived = Date.parse(report?.arrived ?? '')
    for (const signature of parts.signatures) {
      const { shortId, role, rotation, encrypt } = signature.kid
      const kid: Kid = { person: shortId, role, rotation }
      const registered = saved.get(shortId)?.keys ?? []
      const { key, cause } = selectSigningKey(directory.settings.rules, { ...kid, encrypt }, registered, arrived)
      if (!cause || (key && verifySignature(parts, signature, key)) || isRetiredKey(saved, kid)) continue
      const missingKey = missingKeys.getOrInsert(kid.person, { person: kid.person, kids: [], files: [], cause })
      if (!missingKey.kids.some((other) => formatKid(other) === formatKid(kid))) missingKey.kids.push(kid)
      if (missingKey.files.at(-1) !== documentFile.file) missingKey.files.push(documentFile.file)
    }
  }
  return [...missingKeys.values()]
}

// Loads the target of --fund: its rules, and the parameters and templates that it has accepted.
import { getTypeInfo, type SignedDocument, tryReadDocument, typeName } from '../../../../host/formats/document/index.ts'
import { FundClient } from '../../../fund/api/client.ts'
import { DryRun } from '../../../fund/directory/dry-run.ts'
import { readFundDirectory } from '../../../fund/directory/fund-directory.ts'
import { createDocumentReader } from '../../../fund/directory/import.ts'
import { SavedRegistrations } from '../../../fund/directory/registrations/saved.ts'
import type { Rules } from '../../../fund/directory/settings.ts'
import { parseServerUrl } from '../../../server/client.ts'
import { SETUP_TYPES } from './links.ts'

export interface TargetFund {
  rules: Rules
  setupDocuments: SignedDocument[]
  /** Set for a running server, where a document arrives when it is sent, and not at the timestamp of its `ver`. */
  isServed?: true
  /** True if the fund may know keys that `rules` does not list. */
  hasRegistrations: boolean
}

async function fetchServedFund(url: string): Promise<TargetFund> {
  const client = new FundClient(parseServerUrl(url, '--fund'))
  const { rules } = await client.fetchSettings()
  return {
    rules,
    isServed: true,
    hasRegistrations: (await client.fetchSummary()).hasRegistrations,
    setupDocuments: await client.fetchDocumentsByType(SETUP_TYPES.map((name) => getTypeInfo(name)?.uuid ?? name)),
  }
}

async function readDirectoryFund(path: string): Promise<TargetFund> {
  // The directory's warnings are left to `decide` and `serve`.
  const directory = readFundDirectory(path, () => {})
  const readDocument = createDocumentReader(directory)
  const { rules } = directory.settings
  const candidates = directory.documents.flatMap((file): SignedDocument[] => {
    const { bytes, document: claimed } = readDocument(file)
    const kind = claimed && typeName(claimed.type)
    const document = kind && getTypeInfo(kind)?.signer === 'admin' && tryReadDocument(Buffer.from(bytes))
    return document && 'type' in document ? [document] : []
  })
  // Documents signed by an export's earlier admins remain valid.
  const admins = [rules, ...directory.settings.earlier.map(({ settings }) => settings)].flatMap(({ admins }) => admins)
  const saved = new SavedRegistrations(directory.registrationFiles, () => {})
  const verdicts = await DryRun.run({ ...rules, admins }, async (dryRun) => {
    await dryRun.register(saved, candidates)
    return dryRun.validate(candidates)
  })
  const setupDocuments = candidates.filter((_, index) => verdicts[index]?.status === 'accepted')
  return { rules, setupDocuments, hasRegistrations: !saved.isEmpty }
}

export function loadTargetFund(location: string): Promise<TargetFund> {
  return /^https?:/i.test(location) ? fetchServedFund(location) : readDirectoryFund(location)
}

import type { Decision, DocumentStore, InboxState } from '../../../host/extensions/signed-doc/index.ts'
import type { FundLabels } from './app.ts'
import type { Rules } from './settings.ts'

/** The state of a stored fund before a directory is imported. */
export interface StoredFundState extends Partial<FundLabels>, InboxState {
  rules: Rules
  decisions: Decision[]
  startedInFormat1: boolean
  /** Maps the CID of every logged document to the time of its last import from a directory, if there was one. */
  arrivals: Map<string, number | undefined>
}

/** Returns undefined if the store has no fund, or is a mirror's. */
export async function readStoredFundState(documents: DocumentStore): Promise<StoredFundState | undefined> {
  const [state, revisions] = [await documents.readInboxState(), await documents.readRevisions()]
  const latest = revisions.at(-1)
  if (!state.isOwn || !latest) return undefined
  const arrivals: StoredFundState['arrivals'] = new Map()
  // Only documents imported from a directory have no pending timeout (`holdUntil`).
  for await (const page of documents.iterateReceipts(state.received))
    for (const { cid, arrived, holdUntil, registration } of page)
      if (!registration) arrivals.set(cid, holdUntil === undefined ? arrived : arrivals.get(cid))
  return {
    ...(await documents.readMetadata<FundLabels>()),
    ...state,
    rules: JSON.parse(latest.value),
    decisions: await documents.readDecisions(),
    startedInFormat1: (await documents.readReplayOptions()).editionSince > 0,
    arrivals,
  }
}

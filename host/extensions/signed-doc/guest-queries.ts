// Queries that call the guest in a transaction that is always rolled back.
import { setTimeout as sleep } from 'node:timers/promises'
import type { Shown } from '#wit/hermes-signed-doc-credits'
import type { Standing } from '#wit/hermes-signed-doc-preview'
import { hasCode } from '../../errors.ts'
import type { App, Context, Guest } from '../../runtime/index.ts'
import { ON_ARRIVAL } from './event.ts'
import { appendSubmissions, type Submission } from './raw-documents.ts'
import type { AppendResult } from './receipts.ts'
import { KEYS, readCursor, SIGNED_DOC, type VerdictRecord } from './records.ts'

/** The number of consecutive guest calls without a verdict after which a simulation stops. */
const MAX_IDLE_CALLS = 20
const IDS_PER_CALL = 500

/** Returns the verdicts that `submissions` would get if they arrived now, or undefined if the guest produces none. */
export function simulateSubmission(app: App, submissions: readonly Submission[]): Promise<VerdictRecord[] | undefined> {
  const simulate = async (context: Context, guest: Guest): Promise<VerdictRecord[] | undefined> => {
    const { data } = context
    const results = (await appendSubmissions(context, submissions)).sort((a, b) => a.position - b.position)
    const [first, last] = [results[0], results.at(-1)] as [AppendResult, AppendResult]
    const verdictKeys = submissions.map(({ rawDocument }) => KEYS.verdict(rawDocument.cid))
    // Skip any backlog, so that the simulation validates only `submissions`.
    let cursor = { ...(await readCursor(data)), next: first.position }
    data.put(KEYS.cursor, cursor)
    for (let idleCalls = 0; idleCalls < MAX_IDLE_CALLS;) {
      await guest.call(ON_ARRIVAL)
      const before = cursor
      cursor = await readCursor(data)
      if (cursor.next > last.position) return (await data.unchecked.getMany(verdictKeys)) as VerdictRecord[]
      idleCalls = cursor.judgements === before.judgements ? idleCalls + 1 : 0
      if (context.now() <= last.arrived + 1) await sleep(1)
    }
    return undefined
  }
  return app.withGuest({ name: SIGNED_DOC }, simulate, { commit: false })
}

/**
 * Returns the statuses of the proposals `ids`, earlier ids first, using at most `maxCalls` guest calls. An id maps to
 * undefined if the app cannot report its status, and is missing from the map if the calls ran out.
 */
export async function queryProposalStatuses(
  app: App,
  ids: readonly string[],
  maxCalls: number,
): Promise<Map<string, Standing | undefined>> {
  const statuses = new Map<string, Standing | undefined>()
  let sortedIds: string[] = []
  for (let offset = 0, batchSize = IDS_PER_CALL, calls = 0; calls < maxCalls && statuses.size < ids.length; calls++) {
    if (sortedIds.length === 0) {
      sortedIds = ids.slice(offset, offset + IDS_PER_CALL).sort()
      offset += IDS_PER_CALL
    }
    const batchIds = sortedIds.slice(0, batchSize)
    const results = await callStandings(app, batchIds)
    // After a failure the batch shrinks, so that one proposal on which the guest fails does not affect the others.
    batchSize = results ? Math.min(batchSize * 2, IDS_PER_CALL) : Math.ceil(batchIds.length / 8)
    const resolvedCount = results?.length || (results || batchIds.length === 1 ? batchIds.length : 0)
    for (const [index, id] of sortedIds.splice(0, resolvedCount).entries())
      statuses.set(id, results?.[index] ?? undefined)
  }
  return statuses
}

/** Returns undefined if the guest fails, and an empty list if the guest does not export `preview`. */
async function callStandings(app: App, ids: string[]): Promise<(Standing | undefined)[] | undefined> {
  const results = await callGuest(app, 'preview', 'standings', [ids])
  return results && (Array.isArray(results[0]) ? results[0] : [])
}

/** Returns undefined if the guest fails, lacks the export or returns none. */
export async function queryVisibleCollaborators(app: App, id: string, listed: string[]): Promise<Shown | undefined> {
  return ((await callGuest(app, 'credits', 'collaborators', [id, listed]))?.[0] ?? undefined) as Shown | undefined
}

/** Returns undefined if the guest fails, lacks the export or returns none. */
export async function queryOverLimit(app: App, ids: string[]): Promise<string[] | undefined> {
  return ((await callGuest(app, 'quota', 'overLimit', [ids.toSorted()]))?.[0] ?? undefined) as string[] | undefined
}

/** Returns each component's result, or undefined if the guest fails. */
async function callGuest(
  app: App,
  witInterface: string,
  name: string,
  args: unknown[],
): Promise<unknown[] | undefined> {
  const call = { interface: `hermes:signed-doc/${witInterface}`, function: name, args }
  try {
    return await app.withGuest({ name: SIGNED_DOC }, (_, guest) => guest.call(call), { commit: false })
  } catch (error) {
    if (hasCode(error, 'guest-failed')) return undefined
    throw error
  }
}

import { addOutcomes, type Cutoff, decide, type Question, readIndex } from 'hermes:signed-doc/api'
import { getSettingsAt } from '../settings.ts'
import { PROPOSALS_INDEX } from '../shared/indexes.ts'
import type { DecisionCursor, DecisionOptions } from '../stored-types.ts'
import { assignQuotaSlots, demoteOverLimit } from './author-quota.ts'
import { applyIndexEntry, getIndexStartKey, planRescan } from './history.ts'
import { decideProposal, type ProposalResult } from './outcome.ts'
import { createCoverageTest } from './scope.ts'

const PAGE_SIZE = 500

/** Characters of index entries for each unit of `batchLimit`: about two typical entries. */
const CHARACTERS_PER_UNIT = 600
/** The fixed cost of reading a page, because even an empty page needs a scan. */
const PAGE_COST_CHARACTERS = 30_000

/** Does one event's part of a decision, resuming from `cursorJson`. Returns true once the decision is written. */
export function advanceDecision(query: Question, cursorJson: string | undefined, batchLimit: number): boolean {
  const { at, scope } = query
  const cutoff: Cutoff = { acceptedBy: at, writtenBy: at }
  const { unanimous, moderators, finalsPerAuthor } = getSettingsAt(at)
  const options: DecisionOptions = { at, unanimous, moderators }
  const isCovered = createCoverageTest(scope, cutoff)
  const cursor: DecisionCursor = cursorJson ? JSON.parse(cursorJson) : {}
  let { after, open } = cursor
  const decided: ProposalResult[] = []
  let totalCost = 0

  /** Decides the `open` proposal. Returns false if its entries must be scanned again first. */
  const finishOpenProposal = (): boolean => {
    const rescan = open && planRescan(open)
    const result = open && !rescan && decideProposal(open, options)
    if (result && isCovered(result.scopeIds)) decided.push(result)
    if (result) totalCost += result.cost
    open = rescan
    if (rescan) after = getIndexStartKey(rescan.id)
    return !rescan
  }

  /** Applies the next page of entries. Returns true at the end of the index. */
  const readPage = (): boolean => {
    const page = readIndex(PROPOSALS_INDEX, cutoff, after, Math.min(PAGE_SIZE, batchLimit * 2))
    totalCost += PAGE_COST_CHARACTERS
    for (const indexEntry of page.items) {
      if (open && indexEntry.key < open.id) continue
      if (indexEntry.key !== open?.id) {
        if (!finishOpenProposal()) return false
        open = { id: indexEntry.key, actions: {} }
        // Finishing a proposal may have read a long entry outside this page, so check the cost again.
        after = getIndexStartKey(indexEntry.key)
        if (totalCost > 2 * (batchLimit * CHARACTERS_PER_UNIT + PAGE_COST_CHARACTERS)) return false
      }
      applyIndexEntry(open, indexEntry, options)
      totalCost += indexEntry.note.length
    }
    after = page.next ?? undefined
    return after === undefined && finishOpenProposal()
  }

  let isDone = false
  while (!isDone && totalCost < batchLimit * CHARACTERS_PER_UNIT) isDone = readPage()
  const { placed } = cursor
  if (finalsPerAuthor !== undefined && !placed) {
    assignQuotaSlots(query, decided, finalsPerAuthor)
    addOutcomes(query, [], JSON.stringify((isDone ? { placed: true } : { after, open }) satisfies DecisionCursor))
    return false
  }
  if (placed) demoteOverLimit(query, decided)
  const outcomes = decided.map(({ outcome }) => outcome)
  addOutcomes(query, outcomes, isDone ? '' : JSON.stringify({ after, open, placed } satisfies DecisionCursor))
  if (isDone) decide(query, cutoff)
  return isDone
}

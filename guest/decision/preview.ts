import { type Filed, readIndex } from 'hermes:signed-doc/api'
import type { Shown } from 'hermes:signed-doc/credits'
import type { Standing } from 'hermes:signed-doc/preview'
import type { Person, Uuid } from 'hermes:signed-doc/types'
import { isDecided } from '../deadline.ts'
import { getLatestSettings, refreshSettings } from '../settings.ts'
import { PROPOSALS_INDEX } from '../shared/indexes.ts'
import { isCovered } from '../shared/scope.ts'
import type { DecisionOptions, ProposalHistory } from '../stored-types.ts'
import { rankCandidates, selectQuotaSlots } from './author-quota.ts'
import { applyIndexEntry, exceedsSignerLimit, getIndexStartKey } from './history.ts'
import { decideProposal, type ProposalResult } from './outcome.ts'
import { createAncestorResolver } from './scope.ts'

const PAGE_SIZE = 64
const MAX_ENTRIES_PER_CALL = 5000
/** A decision can span any number of events, but a preview must finish in one call. */
const MAX_ENTRIES_PER_PROPOSAL = 40_000
/** An entry counts once for each started run of this many characters. */
const CHARACTERS_PER_ENTRY = 400

/** Reads the proposals index in order of ID, and seeks when the requested proposal is past the current page. */
class ProposalIndexReader {
  entryCount = 0
  #items: Filed[] = []
  #position = 0
  #nextKey: string | undefined

  #readPage(after: string, size: number): void {
    const page = readIndex(PROPOSALS_INDEX, undefined, after, size)
    this.#items = page.items
    this.#position = 0
    this.#nextKey = page.next ?? undefined
    for (const { note } of page.items) this.entryCount += Math.ceil(note.length / CHARACTERS_PER_ENTRY)
  }

  *readEntries(id: Uuid): Generator<Filed> {
    if ((this.#items.at(-1)?.key ?? '') < id) this.#readPage(getIndexStartKey(id), PAGE_SIZE)
    for (;;) {
      if (this.entryCount > MAX_ENTRIES_PER_PROPOSAL) return
      if (this.#position === this.#items.length && this.#nextKey !== undefined)
        this.#readPage(this.#nextKey, PAGE_SIZE * 4)
      const indexEntry = this.#items[this.#position]
      if (!indexEntry || indexEntry.key > id) return
      this.#position++
      if (indexEntry.key === id) yield indexEntry
    }
  }
}

function getCurrentOptions(): DecisionOptions {
  refreshSettings()
  const { unanimous, moderators } = getLatestSettings()
  return { at: Number.POSITIVE_INFINITY, unanimous, moderators }
}

/**
 * Splits `listed` into confirmed and invited collaborators by each one's latest action on any version, and omits those
 * who chose `hide`. Returns undefined if the history is too long.
 */
export function listVisibleCollaborators(id: Uuid, listed: Person[]): Shown | undefined {
  const [options, reader] = [getCurrentOptions(), new ProposalIndexReader()]
  const history: ProposalHistory = { id, actions: {}, only: Object.fromEntries(listed.map((user) => [user, true])) }
  for (const indexEntry of reader.readEntries(id)) applyIndexEntry(history, indexEntry, options)
  if (reader.entryCount > MAX_ENTRIES_PER_PROPOSAL) return undefined
  return {
    confirmed: listed.filter((shortId) => (history.actions[shortId]?.action ?? 'hide') !== 'hide'),
    invited: listed.filter((shortId) => !history.actions[shortId]),
  }
}

/**
 * Creates a function that decides a proposal as of now. It must be called in order of ID, and returns undefined if the
 * proposal has no version or its history is too long.
 */
function createPreviewer(reader: ProposalIndexReader): (id: Uuid) => ProposalResult | undefined {
  const [options, completeAncestors] = [getCurrentOptions(), createAncestorResolver(undefined)]
  return (id) => {
    const history: ProposalHistory = { id, actions: {} }
    for (const indexEntry of reader.readEntries(id)) applyIndexEntry(history, indexEntry, options)
    if (reader.entryCount > MAX_ENTRIES_PER_PROPOSAL || exceedsSignerLimit(history)) return undefined
    const result = decideProposal(history, options)
    reader.entryCount += (result?.cost ?? 0) / CHARACTERS_PER_ENTRY
    return result && { ...result, scopeIds: completeAncestors(result.scopeIds) }
  }
}

/** Previews a prefix of the ascending `ids`: as many as `MAX_ENTRIES_PER_CALL` allows. */
export function previewStatuses(ids: Uuid[]): (Standing | undefined)[] {
  const reader = new ProposalIndexReader()
  const preview = createPreviewer(reader)
  const statuses: (Standing | undefined)[] = []
  for (const id of ids) {
    if (reader.entryCount >= MAX_ENTRIES_PER_CALL) break
    const result = preview(id)
    statuses.push(result && { outcome: result.outcome, under: result.scopeIds })
  }
  return statuses
}

/**
 * Returns the `ids` of one author's proposals that exceed `finalsPerAuthor`, or undefined if any cannot be previewed.
 * Each proposal is ranked among those that its next deadline covers, or among all if it has no deadline.
 */
export function findOverLimit(ids: Uuid[]): Uuid[] | undefined {
  const reader = new ProposalIndexReader()
  const preview = createPreviewer(reader)
  const { finalsPerAuthor = Number.POSITIVE_INFINITY, deadlines } = getLatestSettings()
  const results = ids.map((id) => (reader.entryCount > MAX_ENTRIES_PER_PROPOSAL ? undefined : preview(id)))
  if (results.includes(undefined)) return undefined
  const candidates = rankCandidates(results as ProposalResult[])
  const slotsByScope = new Map<Uuid | undefined, string[]>()
  const getSlots = (scope: Uuid | undefined): string[] => {
    if (!slotsByScope.has(scope)) {
      const ranks = candidates.filter(({ scopeIds }) => isCovered(scope, scopeIds)).map(({ rank }) => rank)
      slotsByScope.set(scope, selectQuotaSlots(ranks, finalsPerAuthor))
    }
    return slotsByScope.get(scope) as string[]
  }
  const undecided = deadlines.filter((deadline) => !isDecided(deadline)).sort((a, b) => a.at - b.at)
  return candidates
    .filter(({ rank, scopeIds }) => {
      const nextDeadline = undecided.find(({ parameters }) => isCovered(parameters, scopeIds))
      return !getSlots(nextDeadline?.parameters).includes(rank)
    })
    .map(({ outcome }) => outcome.id)
}

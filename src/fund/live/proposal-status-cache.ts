import type { Outcome } from '#wit/hermes-signed-doc-api'
import type { Standing } from '#wit/hermes-signed-doc-preview'
import { DOCUMENT_TYPES } from '../../../guest/shared/document-types.ts'
import { OVER_LIMIT_OUTCOME } from '../../../guest/shared/proposals.ts'
import { isCovered } from '../../../guest/shared/scope.ts'
import { type DocumentStore, queryProposalStatuses } from '../../../host/extensions/signed-doc/index.ts'
import { isScope } from '../../../host/formats/document/index.ts'
import type { App } from '../../../host/runtime/index.ts'
import { coalesceCalls } from '../../documents/coalesce.ts'
import { isHiddenByModerator } from '../directory/moderation.ts'
import type { ProposalReport } from '../directory/report.ts'
import type { Deadline } from '../directory/settings.ts'
import { AuthorQuota, type QuotaStatus } from './author-quota.ts'
import type { IndexedDocument } from './document-index.ts'
import type { FundView } from './view.ts'

export interface ProposalSummary extends ProposalReport {
  /** The name of the deadline that decided this status. Null while the status can still change. */
  decidedBy: string | null
  /** The name of the next deadline that covers the proposal. */
  nextDeadline: string | null
  /** Set while `nextDeadline` is not null, because the status can change until then. */
  provisional?: true
  /** The proposal's nearest parameters, with their latest title. */
  category: { id: string; title: string | null } | null
}

interface CachedProposal {
  summary: ProposalSummary
  /** The proposal's scope chain, nearest first. */
  scopeIds: string[]
  hidden: boolean
  /** The guest's latest preview, which does not apply `finalsPerAuthor`. */
  preview: Standing
  /** The normalized title, ID and author. */
  searchText: string
}

// A preview reads the proposal's whole history, so the guest calls of a refresh are proportional to its new documents.
const MIN_PREVIEW_CALLS = 4
const DOCUMENTS_PER_CALL = 100
/** The proposals of an action with more `ref` items than this are previewed after all others. */
const MAX_URGENT_REFS = 16
const MIN_QUOTA_BUDGET = 1000

const QUOTA_OVERRIDES: Readonly<Record<QuotaStatus, Partial<Outcome>>> = {
  'within-limit': {},
  'over-limit': OVER_LIMIT_OUTCOME,
  unknown: { status: 'unknown' },
}

function normalizeForSearch(text: string): string {
  return text.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase()
}

function listAffectedProposals({ kind, id, ref }: IndexedDocument): string[] {
  if (kind === 'proposal') return [id]
  return kind && DOCUMENT_TYPES[kind].affectsDecision ? ref.map((reference) => reference.id) : []
}

/** Caches each proposal's status: the decided one or, while a deadline is still ahead, the guest's preview. */
export class ProposalStatusCache {
  readonly refresh: () => Promise<void> = coalesceCalls(() => this.#refresh())
  readonly #app: App
  readonly #documents: DocumentStore
  readonly #view: FundView
  readonly #moderatorHiddenIds = new Set<string>()
  readonly #rows = new Map<string, CachedProposal>()
  /** The IDs of proposals whose rows are stale, oldest first. */
  readonly #staleIds = new Set<string>()
  readonly #authorQuota: AuthorQuota
  #sortedRows: CachedProposal[] = []
  #decided = new Map<string, { outcome: Outcome; name: string }>()
  #lastRefresh = { documentCount: 0, revisionCounter: -1 }

  constructor(app: App, documents: DocumentStore, view: FundView) {
    this.#app = app
    this.#documents = documents
    this.#view = view
    this.#authorQuota = new AuthorQuota(app)
  }

  get(id: string): Omit<CachedProposal, 'searchText' | 'preview'> | undefined {
    return this.#rows.get(id)
  }

  isHidden(id: string): boolean {
    return this.#rows.get(id)?.hidden ?? false
  }

  /** Returns the proposals that match every word of `query` and have `status`, if given, in order of ID. */
  search(query: string, status: string | undefined): ProposalSummary[] {
    const words = normalizeForSearch(query).split(/\s+/).filter(Boolean)
    return this.#sortedRows
      .filter(({ summary }) => !status || summary.status === status)
      .filter(({ searchText }) => words.every((word) => searchText.includes(word)))
      .map(({ summary }) => summary)
  }

  countByStatus(): Record<string, number> {
    const counts = new Map<string, number>()
    for (const { summary } of this.#sortedRows) counts.set(summary.status, (counts.get(summary.status) ?? 0) + 1)
    return Object.fromEntries(counts)
  }

  /** The number of undecided proposals that currently exceed `finalsPerAuthor`. */
  get overLimitCount(): number {
    return this.#sortedRows.filter(({ summary }) => summary.reason === 'over-limit' && !summary.decidedBy).length
  }

  async #refresh(): Promise<void> {
    const view = this.#view
    await Promise.all([view.refreshDocuments(), view.refreshDeadlines()])
    const { documentIndex, revisionCounter, decisions, undecided } = view
    const documentCount = documentIndex.all.length
    const isNewRevision = revisionCounter !== this.#lastRefresh.revisionCounter
    const added = documentIndex.all.slice(isNewRevision ? 0 : this.#lastRefresh.documentCount)
    const listAffected = (documents: IndexedDocument[]): string[] =>
      documents.flatMap(listAffectedProposals).filter((id) => documentIndex.find(id)?.kind === 'proposal')
    const urgent = [...new Set(listAffected(added.filter(({ ref }) => ref.length <= MAX_URGENT_REFS)))]
    for (const id of listAffected(added)) this.#staleIds.add(id)
    await this.#refreshModeration(listAffected(added.filter(({ kind }) => kind === 'proposal-moderation-action')))
    if (added.some(({ kind, id, ver }) => isScope(kind) && id !== ver))
      for (const { summary, scopeIds } of this.#sortedRows) summary.category = this.#getCategory(scopeIds)
    if (this.#staleIds.size > 0) {
      const maxCalls = MIN_PREVIEW_CALLS + added.length / DOCUMENTS_PER_CALL
      const previews = await queryProposalStatuses(this.#app, urgent, maxCalls)
      const remaining = [...this.#staleIds].filter((id) => !previews.has(id))
      for (const [id, preview] of await queryProposalStatuses(this.#app, remaining, 1)) previews.set(id, preview)
      // A stale proposal keeps its current row until it has been previewed.
      const ids = [...this.#staleIds].filter((id) => previews.has(id) || !this.#rows.has(id))
      for (const id of previews.keys()) this.#staleIds.delete(id)
      // A preview may refer to a version that the document index does not have yet.
      await view.refreshDocuments()
      if (isNewRevision)
        this.#decided = new Map(
          decisions.flatMap(({ name, outcomes }) => outcomes.map((outcome) => [outcome.id, { outcome, name }])),
        )
      for (const id of ids) {
        const preview = previews.get(id) ?? this.#createUnknownPreview(id)
        this.#authorQuota.recordProposal(id, preview.outcome.author, preview.outcome.status === 'final')
        this.#rows.set(id, this.#createRow(preview, undecided))
      }
      this.#sortedRows = [...this.#rows.values()].sort((a, b) => (a.summary.id < b.summary.id ? -1 : 1))
    }
    const { finalsPerAuthor = Number.POSITIVE_INFINITY } = view.rules
    for (const id of await this.#authorQuota.refresh(finalsPerAuthor, MIN_QUOTA_BUDGET + added.length)) {
      const row = this.#rows.get(id) as CachedProposal
      Object.assign(row, this.#createRow(row.preview, undecided))
    }
    this.#lastRefresh = { documentCount, revisionCounter }
  }

  /** Hides content immediately, even if the guest's preview of a proposal is delayed or unavailable. */
  async #refreshModeration(ids: readonly string[]): Promise<void> {
    const { documentIndex, rules, undecided } = this.#view
    for (const id of new Set(ids)) {
      const candidates = documentIndex.getReferring('proposal-moderation-action', id)
      if (await isHiddenByModerator(this.#documents, id, candidates, rules.moderators)) this.#moderatorHiddenIds.add(id)
      else this.#moderatorHiddenIds.delete(id)
      const row = this.#rows.get(id)
      if (row) Object.assign(row, this.#createRow(row.preview, undecided))
    }
  }

  #getCategory([id]: string[]): ProposalSummary['category'] {
    return id === undefined ? null : { id, title: this.#view.documentIndex.find(id)?.title ?? null }
  }

  /** Creates a placeholder for a proposal whose history is too long to preview. */
  #createUnknownPreview(id: string): Standing {
    const versions = this.#view.documentIndex.getVersions(id)
    const { ver, cid } = versions.at(-1) as IndexedDocument
    const author = versions[0]?.signers[0] ?? ''
    return { outcome: { id, ver, cid, author, status: 'unknown', collaborators: [], waitingOn: [] }, under: [] }
  }

  #createRow(preview: Standing, undecided: Deadline[]): CachedProposal {
    const scopeIds = preview.under
    const current = { ...preview.outcome, ...QUOTA_OVERRIDES[this.#authorQuota.getStatus(preview.outcome.id)] }
    const next = undecided.find(({ parameters }) => isCovered(parameters, scopeIds))
    const decided = next ? undefined : this.#decided.get(current.id)
    const isLate = !next && !decided && this.#view.decisions.some(({ scope }) => isCovered(scope, scopeIds))
    const { id, ver, cid, author, status, reason = null, collaborators, waitingOn } = decided?.outcome ?? current
    // A moderator's `hide` applies to the displayed content even after the deadline.
    const isModerated =
      this.#moderatorHiddenIds.has(id) || (current.status === 'hidden' && current.reason === 'moderated')
    const hidden = status === 'hidden' || isModerated
    const title = hidden ? null : (this.#view.documentIndex.find(id, ver)?.title ?? null)
    const displayedStatus = isLate && status !== 'hidden' ? { status: 'late', reason: null } : { status, reason }
    const deadlines = { decidedBy: decided?.name ?? null, nextDeadline: next?.name ?? null }
    const summary = {
      id,
      ver,
      cid,
      title,
      author,
      ...displayedStatus,
      collaborators,
      waitingOn,
      ...deadlines,
      ...(next && { provisional: true as const }),
      category: this.#getCategory(scopeIds),
    }
    return { summary, scopeIds, hidden, preview, searchText: normalizeForSearch(`${title ?? ''} ${id} ${author}`) }
  }
}

import type { Decision, DocumentStore } from '../../../host/extensions/signed-doc/index.ts'
import { coalesceCalls } from '../../documents/coalesce.ts'
import { createDeadlineReports, type DeadlineReport } from '../directory/report.ts'
import type { Deadline, Rules } from '../directory/settings.ts'
import { DocumentIndex } from './document-index.ts'

const MAX_DEADLINE_AGE_MS = 1000

/**
 * A cached view of the fund in the store, including other nodes' writes. After a `refresh…` call resolves, that part is
 * at least as recent as the start of the call.
 */
export class FundView {
  readonly documentIndex: DocumentIndex
  readonly refreshDocuments: () => Promise<void>
  readonly refreshDeadlines: () => Promise<void>
  rules: Rules
  deadlines: DeadlineReport[] = []
  /** In order of time. */
  decisions: Decision[] = []
  /** Incremented when `rules` or `decisions` change. */
  revisionCounter = 0
  #settingsCount = 0
  #deadlinesReadAt = Number.NEGATIVE_INFINITY

  constructor(documents: DocumentStore, rules: Rules) {
    this.rules = rules
    this.documentIndex = new DocumentIndex(documents)
    this.refreshDocuments = coalesceCalls(() => this.documentIndex.catchUp())
    this.refreshDeadlines = coalesceCalls(async () => {
      const revisions = await documents.readRevisions(this.#settingsCount)
      const decided = await documents.readDecisions(new Set(this.decisions.map(({ name }) => name)))
      this.#deadlinesReadAt = performance.now()
      const latest = revisions.at(-1)
      if (!latest && decided.length === 0) return
      this.#settingsCount += revisions.length
      if (latest) this.rules = JSON.parse(latest.value)
      this.decisions = [...this.decisions, ...decided].sort((a, b) => a.at - b.at)
      this.deadlines = createDeadlineReports(this.rules.deadlines, this.decisions)
      this.revisionCounter += 1
    })
  }

  /** A cheaper refresh for each submission. It is safe because deadline times change only when a node starts. */
  async refreshDeadlinesIfStale(): Promise<void> {
    if (performance.now() - this.#deadlinesReadAt > MAX_DEADLINE_AGE_MS) await this.refreshDeadlines()
  }

  /** The undecided deadlines, in order of time. */
  get undecided(): Deadline[] {
    const decided = new Set(this.decisions.map(({ name }) => name))
    return this.rules.deadlines.filter(({ name }) => !decided.has(name)).sort((a, b) => a.at - b.at)
  }
}

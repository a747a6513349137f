import { queryOverLimit } from '../../../host/extensions/signed-doc/index.ts'
import type { App } from '../../../host/runtime/index.ts'

/** `unknown` if the author's proposals are too many, or their histories too long, for the guest to preview. */
export type QuotaStatus = 'within-limit' | 'over-limit' | 'unknown'

const MAX_PREVIEWED_FINALS = 500

/** Caches the guest's response on which would-be final proposals exceed `finalsPerAuthor`. */
export class AuthorQuota {
  readonly #app: App
  readonly #finalsByAuthor = new Map<string, Set<string>>()
  readonly #statusById = new Map<string, QuotaStatus>()
  /** The authors whose final proposals have changed, oldest change first. */
  readonly #staleAuthors = new Set<string>()

  constructor(app: App) {
    this.#app = app
  }

  getStatus(id: string): QuotaStatus {
    return this.#statusById.get(id) ?? 'within-limit'
  }

  recordProposal(id: string, author: string, isFinal: boolean): void {
    const finals = this.#finalsByAuthor.get(author) ?? new Set()
    if (isFinal) this.#finalsByAuthor.set(author, finals.add(id))
    else this.#statusById.delete(id)
    if (isFinal || finals.delete(id)) this.#staleAuthors.add(author)
  }

  /** Queries stale authors until `budget` proposals have been previewed. Returns the IDs whose status has changed. */
  async refresh(finalsPerAuthor: number, budget: number): Promise<string[]> {
    const changed: string[] = []
    let previewedCount = 0
    for (const author of this.#staleAuthors) {
      if (previewedCount >= budget) break
      const ids = [...(this.#finalsByAuthor.get(author) ?? [])]
      let overLimitIds: string[] | undefined
      if (ids.length <= finalsPerAuthor) overLimitIds = []
      else if (ids.length <= MAX_PREVIEWED_FINALS) {
        overLimitIds = await queryOverLimit(this.#app, ids)
        previewedCount += ids.length
      }
      for (const id of ids) {
        const status = overLimitIds ? (overLimitIds.includes(id) ? 'over-limit' : 'within-limit') : 'unknown'
        if (status !== this.getStatus(id)) changed.push(id)
        if (status === 'within-limit') this.#statusById.delete(id)
        else this.#statusById.set(id, status)
      }
      this.#staleAuthors.delete(author)
    }
    return changed
  }
}

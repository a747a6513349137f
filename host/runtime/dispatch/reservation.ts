import type { CommitFunction, Committer } from '../transaction/committer.ts'

/** A batch's way to commit. Between `begin` and `end` nothing else can commit, so it cannot lose a conflict. */
export class Reservation {
  readonly #committer: Committer
  #held: { commit: CommitFunction; release(): void } | undefined
  #ended: Promise<void> = Promise.resolve()
  #expiry: NodeJS.Timeout | undefined

  constructor(committer: Committer) {
    this.#committer = committer
  }

  readonly commit: CommitFunction = (transaction, release) => {
    clearTimeout(this.#expiry)
    return (this.#held ?? this.#committer).commit(transaction, release)
  }

  get held(): boolean {
    return this.#held !== undefined
  }

  begin(): Promise<void> {
    return new Promise((begun, failed): void => {
      this.#ended = this.#committer.withCommitLock(
        (commit) =>
          new Promise<void>((release): void => {
            this.#held = { commit, release }
            begun()
          }),
      )
      this.#ended.catch(failed)
    })
  }

  /** Ends it after this many milliseconds, unless a commit has begun by then. */
  endIn(wait: number): void {
    this.#expiry = setTimeout(() => void this.end(), wait)
  }

  end(): Promise<void> {
    clearTimeout(this.#expiry)
    this.#held?.release()
    this.#held = undefined
    return this.#ended
  }
}

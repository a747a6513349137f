import type { AppStore, Meter, Reader } from '../../store/index.ts'
import type { Overlay } from '../transaction/overlay.ts'
import { Transaction } from '../transaction/transaction.ts'

/**
 * A batch as the one after it sees it. That one is planned while this one runs, and runs while this one commits. It
 * reads this one's writes and has the same instances, so it is void unless they land.
 */
export class Forerunner {
  /** Resolves once its commit may start, which on SQLite keeps the main thread from starting the next batch. */
  readonly followed: Promise<void>
  /** False if it did not commit. */
  readonly landed: Promise<boolean>
  letCommit: () => void = () => {}
  #ended: (landed: boolean) => void = () => {}
  #writes: Overlay | undefined
  readonly #lanes: ReadonlyMap<string, unknown>

  constructor({ overlay, queues }: Transaction) {
    this.#writes = overlay
    this.#lanes = queues
    this.followed = new Promise((resolve): void => {
      this.letCommit = resolve
    })
    this.landed = new Promise((resolve): void => {
      this.#ended = resolve
    })
  }

  end(landed: boolean): void {
    this.#writes = undefined
    this.#ended(landed)
  }

  /** Lets it commit, and waits for the outcome. */
  waitOut(): Promise<boolean> {
    this.letCommit()
    return this.landed
  }

  /** A plan is read from the store alone, so it holds only for lanes that this batch leaves as they are. */
  changesAny(lanes: Iterable<string>): boolean {
    return [...lanes].some((lane) => this.#lanes.has(lane))
  }

  /** The next batch's transaction. It needs no check if this batch's commit is the only one to come between. */
  follow(store: AppStore): Transaction {
    const through = (meter?: Meter): Reader => {
      const metered: Reader = {
        get: (keys) => store.get(keys, meter),
        scan: (ranges) => store.scan(ranges, meter),
        getBlobs: (keys) => store.getBlobs(keys, meter),
      }
      return this.#writes?.createReader(() => metered) ?? metered
    }
    const reader: Reader = {
      get: (keys, meter) => through(meter).get(keys),
      scan: (ranges, meter) => through(meter).scan(ranges),
      getBlobs: (keys, meter) => through(meter).getBlobs(keys),
    }
    return Transaction.create(reader, store.state.version + 1)
  }
}

import { HoraeError } from '../../errors.ts'
import type { Meter, Reader } from '../../store/index.ts'

/** A transaction's store readers. They enforce `Limits.readBytes`, which bounds the host memory that one event uses. */
export class MeteredReads {
  /** Rows from this reader are retained until the commit, so the limit applies to their total over the event. */
  readonly checked: Reader
  /** The limit applies to each read separately, on top of the retained bytes. */
  readonly unchecked: Reader
  /** The unmetered reader, for the host's own reads. */
  readonly store: Reader
  /** The number of reads in progress. */
  pendingCount = 0
  #maxBytes = Number.POSITIVE_INFINITY
  #retainedBytes = 0

  constructor(store: Reader) {
    this.store = store
    this.checked = this.#createReader(store, true)
    this.unchecked = this.#createReader(store, false)
  }

  beginEvent(maxBytes: number): void {
    this.#maxBytes = maxBytes
    this.#retainedBytes = 0
  }

  #createReader(store: Reader, retainsRows: boolean): Reader {
    const readMetered = async <Result>(
      isRetained: boolean,
      read: (meter: Meter) => Promise<Result>,
    ): Promise<Result> => {
      let bytesRead = 0
      this.pendingCount += 1
      try {
        const result = await read((bytes): void => {
          bytesRead += bytes
          if (this.#retainedBytes + bytesRead > this.#maxBytes)
            throw new HoraeError('limit', `one event may read at most ${this.#maxBytes} bytes`, {
              field: 'limits.readBytes',
              limit: this.#maxBytes,
            })
        })
        if (isRetained) this.#retainedBytes += bytesRead
        return result
      } finally {
        this.pendingCount -= 1
      }
    }
    return {
      get: (keys) => readMetered(retainsRows, (meter) => store.get(keys, meter)),
      scan: (ranges) => readMetered(retainsRows, (meter) => store.scan(ranges, meter)),
      getBlobs: (keys) => readMetered(false, (meter) => store.getBlobs(keys, meter)),
    }
  }
}

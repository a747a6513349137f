/** A request or response body up to this size is not counted, so large bodies cannot starve small ones. */
const MAX_UNCOUNTED_BYTES = 16_384
const BUDGET_BYTES = 256 * 1024 * 1024

/** Sets one request's allocation to `bytes`. Returns false if `bytes` is counted and the budget is then exceeded. */
export type Allocation = (bytes: number) => boolean

/** Tracks the memory that a server's request and response bodies use. */
export class MemoryBudget {
  #usedBytes = 0

  /** True at twice the budget. Unread responses can exceed the budget: their size is unknown until they commit. */
  get isOverflowing(): boolean {
    return this.#usedBytes > 2 * BUDGET_BYTES
  }

  static isCounted(bytes: number): boolean {
    return bytes > MAX_UNCOUNTED_BYTES
  }

  createAllocation(): Allocation {
    let allocatedBytes = 0
    return (bytes): boolean => {
      const countedBytes = MemoryBudget.isCounted(bytes) ? bytes : 0
      this.#usedBytes += countedBytes - allocatedBytes
      allocatedBytes = countedBytes
      return allocatedBytes === 0 || this.#usedBytes <= BUDGET_BYTES
    }
  }
}

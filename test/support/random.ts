import { hash } from 'node:crypto'

/** The seed of all randomized tests. */
export const SEED = Number(process.env.SEED ?? 15)

/** A deterministic random number generator. */
export class Random {
  readonly #seed: string
  #count = 0

  constructor(seed: number | string) {
    this.#seed = String(seed)
  }

  bytes(): Buffer {
    return hash('sha256', `${this.#seed} ${this.#count++}`, 'buffer')
  }

  below(bound: number): number {
    return this.bytes().readUIntBE(0, 6) % bound
  }

  oneIn(odds: number): boolean {
    return this.below(odds) === 0
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.below(items.length)] as Item
  }
}

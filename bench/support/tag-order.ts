import assert from 'node:assert/strict'

/** Checks that each tag's events come as steps 0, 1, 2 and so on, with none lost or repeated. */
export class TagOrder {
  seen = 0
  readonly #next = new Map<string, number>()

  recordStep(tag: string, step: number): void {
    const expected = this.#next.get(tag) ?? 0
    if (step !== expected) assert.fail(`"${tag}" ran step ${step} instead of step ${expected}`)
    this.#next.set(tag, step + 1)
    this.seen += 1
  }
}

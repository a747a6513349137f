import { type Check, checkPayloads, type Finding, type Test } from 'hermes:signed-doc/api'
import type { Cid } from 'hermes:signed-doc/types'

/** Caches payload test results for one inbox batch. A result depends only on the bytes, so it is safe to prefetch. */
export class PayloadCheckCache {
  /** Keyed by test, then by CID. Null means that the check is queued. */
  readonly #results = new Map<string, Map<Cid, Finding | null>>()
  #queue: Check[] = []

  #getResults(test: Test): Map<Cid, Finding | null> {
    // The keys cannot collide: a CID, a JSON Schema, a built-in CDDL and a pointer start with different characters.
    const key = test.tag === 'is-schema' ? test.tag : test.val
    let results = this.#results.get(key)
    if (!results) {
      results = new Map()
      this.#results.set(key, results)
    }
    return results
  }

  /** Queues a check, which is sent to the host with the next cache miss. */
  prefetch(cid: Cid, test: Test): void {
    const results = this.#getResults(test)
    if (results.has(cid)) return
    results.set(cid, null)
    this.#queue.push({ cid, test })
  }

  get(cid: Cid, test: Test): Finding {
    const results = this.#getResults(test)
    const cached = results.get(cid)
    if (cached) return cached
    this.prefetch(cid, test)
    const queue = this.#queue
    this.#queue = []
    checkPayloads(queue).forEach((finding, index) => {
      const check = queue[index] as Check
      this.#getResults(check.test).set(check.cid, finding)
    })
    return results.get(cid) as Finding
  }
}

import { anyKeys, type KeyHolder, type KeyRing, keysOf } from 'hermes:signed-doc/api'
import type { Signer, Timestamp } from 'hermes:signed-doc/types'

const EMPTY_KEY_RING: KeyRing = { listed: [], registered: [] }
/** One user may have many keys, so each host call requests few users. */
const HOLDERS_PER_CALL = 64

function toCacheKey({ person, role }: Signer, asOf: Timestamp): string {
  return `${asOf} ${person} ${role}`
}

/** Caches the signers' keys for one inbox batch. It makes no lookup if the fund has no listed or registered keys. */
export class SignerKeyCache {
  readonly hasKeys: boolean = anyKeys()
  /** Keyed by time, short ID and role. */
  readonly #cache = new Map<string, KeyRing>()
  readonly #queued = new Map<string, KeyHolder>()

  /** Queues a lookup. Lookups are fetched in queue order, so queue them in the order in which they are needed. */
  prefetch(signer: Signer, asOf: Timestamp): void {
    this.#queued.set(toCacheKey(signer, asOf), { person: signer.person, roles: Uint8Array.of(0, signer.role), asOf })
  }

  /** Returns the signer's keys for its role and for role 0, as known at `asOf`. */
  get(signer: Signer, asOf: Timestamp): KeyRing {
    if (!this.hasKeys) return EMPTY_KEY_RING
    const cacheKey = toCacheKey(signer, asOf)
    if (!this.#cache.has(cacheKey)) this.prefetch(signer, asOf)
    while (!this.#cache.has(cacheKey)) this.#fetchQueued()
    return this.#cache.get(cacheKey) as KeyRing
  }

  #fetchQueued(): void {
    const chunk: [cacheKey: string, holder: KeyHolder][] = []
    for (const entry of this.#queued) if (chunk.push(entry) === HOLDERS_PER_CALL) break
    const rings = keysOf(chunk.map(([, holder]) => holder))
    chunk.forEach(([cacheKey], index) => {
      this.#cache.set(cacheKey, rings[index] as KeyRing)
      this.#queued.delete(cacheKey)
    })
  }
}

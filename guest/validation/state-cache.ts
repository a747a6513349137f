import { recall, remember } from 'hermes:signed-doc/api'
import type { Version } from 'hermes:signed-doc/types'
import type { IdReservation, QuotaSlots, SignatureRecord } from '../stored-types.ts'

type StateValue = IdReservation | SignatureRecord | QuotaSlots

export function getReservationKey({ id, ver }: Version): string {
  return id === ver ? id : id + ver
}

export function getSignatureKey(version: Version, fingerprint: string): string {
  return `${getReservationKey(version)}/${fingerprint}`
}

/** A write-back cache of app state that batches host calls, for one inbox batch or one step of a decision. */
export class StateCache {
  /** Null means that the key has no value. */
  readonly #cache = new Map<string, StateValue | null>()
  readonly #queued = new Set<string>()
  readonly #changed = new Set<string>()

  prefetch(key: string): void {
    if (!this.#cache.has(key)) this.#queued.add(key)
  }

  get<Value extends StateValue>(key: string): Value | undefined {
    if (!this.#cache.has(key)) {
      const keys = [...this.#queued.add(key)]
      recall(keys).forEach((text, index) => {
        this.#cache.set(keys[index] as string, text == null ? null : JSON.parse(text))
      })
      this.#queued.clear()
    }
    return (this.#cache.get(key) ?? undefined) as Value | undefined
  }

  set(key: string, value: StateValue | null): void {
    this.#cache.set(key, value)
    this.#queued.delete(key)
    this.#changed.add(key)
  }

  save(): void {
    if (this.#changed.size === 0) return
    const entries = [...this.#changed].map((key): [string, string | undefined] => {
      const value = this.#cache.get(key)
      return [key, value ? JSON.stringify(value) : undefined]
    })
    remember(entries)
  }
}

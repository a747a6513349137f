import { createHash } from 'node:crypto'
import { ExactNumber, formatCanonical } from './core/exact-number.ts'
import type { JsonObject } from './core/json.ts'
import type { ValidationContext } from './validation-context.ts'

/** V8 hashes very long strings by length only, so a map of them would take quadratic time. */
const MAX_UNHASHED_LENGTH = 4096
const HASH_CHUNK_LENGTH = 1 << 15
/** Only values that take more steps than this to intern are memoized. */
const MIN_MEMOIZED_STEPS = 1000

function hashText(text: string): string {
  const hash = createHash('sha256')
  // UTF-8 would encode every lone surrogate as the same replacement character.
  for (let offset = 0; offset < text.length; offset += HASH_CHUNK_LENGTH)
    hash.update(text.slice(offset, offset + HASH_CHUNK_LENGTH), 'utf16le')
  return hash.digest('base64')
}

/** Assigns IDs to the values of one validation. Two values share an ID if and only if they are equal in JSON Schema. */
export class ValueInterner {
  readonly #context: ValidationContext
  readonly #stringIds = new Map<string, number>()
  /** IDs of non-string values, keyed by a serialization that contains the IDs of the children, not their content. */
  readonly #serializedIds = new Map<string, number>()
  readonly #memoizedIds = new Map<object, number>()

  constructor(context: ValidationContext) {
    this.#context = context
  }

  intern(value: unknown): number {
    const { meter } = this.#context
    if (typeof value === 'string') return this.#internText(this.#stringIds, value)
    if (typeof value === 'number' && !Number.isSafeInteger(value)) meter.chargeSteps(30)
    if (typeof value !== 'object' || value === null) return this.#internText(this.#serializedIds, String(value))
    if (value instanceof ExactNumber) return this.#internText(this.#serializedIds, formatCanonical(value, meter))
    const stepsBefore = meter.stepCount
    const id = this.#memoizedIds.get(value) ?? this.#internText(this.#serializedIds, this.#serialize(value))
    // A recursive schema would otherwise intern the innermost value again at every nesting level.
    if (meter.stepCount - stepsBefore > MIN_MEMOIZED_STEPS) this.#memoizedIds.set(value, id)
    return id
  }

  #serialize(value: object): string {
    if (Array.isArray(value)) return `[${value.map((item) => this.intern(item)).join()}`
    const keys = this.#context.getKeys(value as JsonObject)
    if (keys.length > 1) this.#context.meter.chargeSteps(4 * keys.length * (32 - Math.clz32(keys.length)))
    const members = keys.map((key) => `${this.intern(key)}:${this.intern((value as JsonObject)[key])}`)
    return `{${members.sort().join()}`
  }

  #internText(table: Map<string, number>, text: string): number {
    if (text.length > MAX_UNHASHED_LENGTH) {
      this.#context.meter.chargeSteps(300 + text.length)
      return this.#internText(this.#serializedIds, `${table === this.#stringIds ? '"' : '#'}${hashText(text)}`)
    }
    this.#context.meter.chargeSteps(20 + (text.length >> 2))
    let id = table.get(text)
    if (id === undefined) {
      id = this.#stringIds.size + this.#serializedIds.size
      table.set(text, id)
    }
    return id
  }
}

import { HoraeError } from '../../../errors.ts'

// Limits are counts, not durations, so that every machine reaches the same verdict.
export const MAX_ERRORS = 20
export const MAX_ERROR_BYTES = 4096
export const MAX_SUBSCHEMAS = 20_000
export const MAX_SCHEMA_DEPTH = 100
export const MAX_URI_LENGTH = 8192
export const MAX_PATTERN_LENGTH = 10_000
export const MAX_PATTERN_GROUPS = 500
export const MAX_PATTERN_STATES = 200_000
/** Maximum size of the backtracking stack for one match of a pattern with lookaround or a backreference. */
export const MAX_BACKTRACK_ENTRIES = 1_000_000
export const MAX_VALUE_DEPTH = 256
export const MAX_KEY_LENGTH = 4096
/** Small enough for any thread's stack, so that the stack size never affects a verdict. */
export const MAX_EVALUATION_DEPTH = 1500

/**
 * The limit for one validation, and for one compilation. It does not scale with the payload, because a sender can
 * enlarge a payload at no cost. Each operation charges steps where it runs, and one step takes about as long as
 * matching one character against a pattern. Changing any charge can change a verdict.
 */
const MAX_STEPS = 20_000_000
/** Maximum size of the automata's caches during one validation, in machine words. */
const MAX_CACHE_WORDS = 500_000

export function createLimitError(message: string): HoraeError {
  return new HoraeError('limit', message)
}

/** Counts the steps of one compilation or validation, and throws when they exceed `MAX_STEPS`. */
export class StepMeter {
  /** Intermediate results. `reset` clears them, so that a step count never depends on earlier validations. */
  readonly cache = new Map<object, unknown>()
  remainingCacheWords: number = MAX_CACHE_WORDS
  readonly #task: string
  #stepCount = 0

  constructor(task: string = 'validate this payload') {
    this.#task = task
  }

  get stepCount(): number {
    return this.#stepCount
  }

  reset(): void {
    this.#stepCount = 0
    this.remainingCacheWords = MAX_CACHE_WORDS
    if (this.cache.size > 0) this.cache.clear()
  }

  chargeSteps(steps: number): void {
    this.#stepCount += steps
    if (this.#stepCount > MAX_STEPS)
      throw createLimitError(`the template takes too many steps to ${this.#task}; the limit is ${MAX_STEPS}`)
  }
}

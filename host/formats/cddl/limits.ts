import type { DecodeLimits } from '../cbor/index.ts'

// Limits are counts, not durations, so that every machine reaches the same verdict.
export const MAX_SCHEMA_LENGTH = 1 << 20
export const MAX_SCHEMA_DEPTH = 100
/** Maximum number of nodes visited while substituting the arguments of generic rules. */
export const MAX_GENERIC_NODES = 50_000
/** Maximum length of a chain of rule references that consumes no data. */
export const MAX_RULE_CHAIN_LENGTH = 500
/** Maximum number of nested type and group matches. */
export const MAX_MATCH_DEPTH = 1200
export const MAX_CONSTANT_BYTES = 1 << 20
/** Maximum number of distinct character class subtractions. Each scans every Unicode code point. */
export const MAX_COMPUTED_CLASSES = 16
/** The step limit of a validation is `BASE_STEPS + units * STEPS_PER_UNIT`. */
export const BASE_STEPS = 5_000_000
/** A unit is one data item, or one byte or character of a string. */
export const STEPS_PER_UNIT = 500
export const DATA_LIMITS: DecodeLimits = { depth: 200, items: 12_000_000, indefinite: true }

/** Upper bounds for one validation, independent of the size of the data. */
export interface ValidationLimits {
  steps: number
  /** Limits for CBOR embedded in byte strings by `.cbor` and `.cborseq`. */
  embedded: DecodeLimits
}

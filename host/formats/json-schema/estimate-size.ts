import { describeValue, isObject } from './core/json.ts'
import { createLimitError, MAX_KEY_LENGTH, MAX_VALUE_DEPTH } from './core/limits.ts'
import type { ValidationContext } from './validation-context.ts'

const VALUE_BYTES = 48

/**
 * Estimates the memory of a JSON value in bytes. Throws if `value` exceeds `MAX_VALUE_DEPTH` or `MAX_KEY_LENGTH`, which
 * the keyword checks rely on.
 */
export function estimateSize(value: unknown, context: ValidationContext, depth: number = 0): number {
  if (typeof value === 'string') return VALUE_BYTES + 2 * value.length
  const isArray = Array.isArray(value)
  if (!isArray && !isObject(value)) return VALUE_BYTES
  if (depth >= MAX_VALUE_DEPTH) throw createLimitError(`the JSON nests deeper than ${MAX_VALUE_DEPTH} levels`)
  let bytes = VALUE_BYTES
  if (isArray) for (const item of value) bytes += estimateSize(item, context, depth + 1)
  else
    for (const key of context.getKeys(value)) {
      if (key.length > MAX_KEY_LENGTH)
        throw createLimitError(`the key ${describeValue(key)} is longer than ${MAX_KEY_LENGTH} characters`)
      bytes += 2 * key.length + estimateSize(value[key], context, depth + 1)
    }
  return bytes
}

import { isPointer, splitPointer } from '../../../../guest/shared/json-pointer.ts'
import { isObject } from './json.ts'

export { appendPointer } from '../../../../guest/shared/json-pointer.ts'

const ARRAY_INDEX = /^(?:0|[1-9]\d*)$/

/** Returns the unescaped tokens of a JSON Pointer (RFC 6901), or undefined if `pointer` is malformed. */
export function parsePointer(pointer: string): string[] | undefined {
  return isPointer(pointer) ? splitPointer(pointer) : undefined
}

/** Returns the array element or own property of `value` that the pointer token `key` selects, or undefined. */
export function getChild(value: unknown, key: string): unknown {
  if (Array.isArray(value)) return ARRAY_INDEX.test(key) ? value[Number(key)] : undefined
  return isObject(value) && Object.hasOwn(value, key) ? value[key] : undefined
}

/** Returns the part of `value` that the JSON Pointer `pointer` selects, or undefined. */
export function resolvePointer(value: unknown, pointer: string): unknown {
  return parsePointer(pointer)?.reduce(getChild, value)
}

export function canResolvePointer(value: unknown, pointer: string): boolean {
  return resolvePointer(value, pointer) !== undefined
}

// JSON values, pointers and limits. This entry point does not load the evaluator.
export { readNumber } from './exact-number.ts'
export { isObject, type JsonObject } from './json.ts'
export { MAX_KEY_LENGTH, MAX_VALUE_DEPTH } from './limits.ts'
export { canResolvePointer, getChild, resolvePointer } from './pointer.ts'

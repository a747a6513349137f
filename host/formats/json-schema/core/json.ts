import { ExactNumber } from './exact-number.ts'

export type JsonObject = Record<string, unknown>
type KeyLister = (object: JsonObject) => readonly string[]

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof ExactNumber)
}

/** Truncates `text` to `maxLength` and appends "...", without splitting a surrogate pair. */
export function truncateText(text: string, maxLength: number): string {
  return text.length > maxLength ? `${text.slice(0, maxLength).replace(/[\ud800-\udbff]$/, '')}...` : text
}

/** Describes `value` for an error message. The length of the result is bounded. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(truncateText(value, 60))
  if (Array.isArray(value)) return `a list of ${value.length}`
  return isObject(value) ? 'an object' : String(value)
}

/** Serializes `value` as JSON, and stops after about `maxLength` characters. */
export function formatExcerpt(value: unknown, maxLength: number, getKeys: KeyLister): string {
  if (typeof value === 'string') return JSON.stringify(value.slice(0, Math.max(maxLength, 0)))
  const isArray = Array.isArray(value)
  if (!isArray && !isObject(value)) return String(value)
  let text = isArray ? '[' : '{'
  for (const member of isArray ? value : getKeys(value)) {
    if (text.length > maxLength) return text
    if (text.length > 1) text += ','
    text += formatExcerpt(member, maxLength - text.length, getKeys)
    if (!isArray) text += `:${formatExcerpt(value[member], maxLength - text.length, getKeys)}`
  }
  return text + (isArray ? ']' : '}')
}

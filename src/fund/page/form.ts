// Reads the display information in a form, which is a JSON Schema: field order and labels.
import { getMember, splitPointer } from './json-pointer.ts'

export { appendPointer, getMember } from './json-pointer.ts'

export type Schema = Record<string, unknown>

/** Bounds the merge, because `$ref` can form cycles and `allOf` can fan out. */
const MAX_MERGED_SCHEMAS = 32

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

function toList(value: unknown): unknown[] {
  return Array.isArray(value) ? value : []
}

function resolveReference(form: unknown, reference: unknown): unknown {
  if (typeof reference !== 'string' || !/^#(\/|$)/.test(reference)) return undefined
  try {
    return splitPointer(decodeURIComponent(reference)).reduce(getMember, form)
  } catch {
    return undefined
  }
}

/** Merges `schema` with its local `$ref` and `allOf` schemas. For a repeated keyword, the outermost schema wins. */
export function resolveSchema(form: unknown, schema: unknown): Schema {
  const layers = [schema].filter(isObject)
  for (const layer of layers)
    for (const next of [resolveReference(form, layer.$ref), ...toList(layer.allOf)])
      if (isObject(next) && layers.length < MAX_MERGED_SCHEMAS && !layers.includes(next)) layers.push(next)
  const merge = (objects: unknown[]): Schema =>
    Object.fromEntries(objects.filter(isObject).reverse().flatMap(Object.entries))
  return { ...merge(layers), properties: merge(layers.map((layer) => layer.properties)) }
}

/** Returns the keys of `value`: those in the schema's `x-order` first, then the rest in alphabetical order. */
export function sortFieldNames(schema: Schema, value: Record<string, unknown>): string[] {
  const listed = toList(schema['x-order']).filter(
    (name): name is string => typeof name === 'string' && Object.hasOwn(value, name),
  )
  return [...new Set([...listed, ...Object.keys(value).sort(new Intl.Collator('en').compare)])]
}

/** Returns the field's `title` in the form, or else `name` split into words. */
export function getLabel(schema: Schema, name: string): string {
  if (typeof schema.title === 'string' && schema.title.trim()) return schema.title
  const words = name.replace(/[_-]+/g, ' ').replace(/(?<=[a-z])[A-Z](?=[a-z])/g, (letter) => ` ${letter.toLowerCase()}`)
  return words.charAt(0).toUpperCase() + words.slice(1)
}

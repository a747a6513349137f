import { getMember, splitPointer } from '../shared/json-pointer.ts'

export type JsonObject = Record<string, unknown>

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null
}

function decodeFragment(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

/** Returns the last path segment of `uri`, so that a relative and an absolute URI of one schema match. */
function getLastSegment(uri: string): string {
  return uri.slice(uri.lastIndexOf('/') + 1)
}

/** Indexes schemas by the last segment of `$id`, and by `#` plus `$anchor`. On a duplicate, the outermost wins. */
function indexSchemasByName(form: JsonObject): Map<string, JsonObject> {
  const names = new Map<string, JsonObject>()
  const nodes = [form]
  for (const node of nodes) {
    const { $id, $anchor } = node
    const idName = typeof $id === 'string' && getLastSegment($id.replace(/#$/, ''))
    const anchorName = typeof $anchor === 'string' && `#${$anchor}`
    for (const name of [idName, anchorName]) if (name && !names.has(name)) names.set(name, node)
    for (const inner of Object.values(node)) if (isObject(inner)) nodes.push(inner)
  }
  return names
}

/** Creates a function that returns the target of a `$ref` within `form`, or undefined. */
export function createReferenceResolver(form: JsonObject): (ref: unknown) => unknown {
  let names: Map<string, JsonObject> | undefined
  const findByName = (name: string): JsonObject | undefined => {
    names ??= indexSchemasByName(form)
    return names.get(name)
  }
  return (ref): unknown => {
    if (typeof ref !== 'string') return undefined
    const [uri = '', fragment = ''] = ref.split('#')
    const pointer = decodeFragment(fragment)
    if (fragment !== '' && !pointer.startsWith('/')) return findByName(`#${fragment}`)
    return splitPointer(pointer).reduce<unknown>(getMember, uri === '' ? form : findByName(getLastSegment(uri)))
  }
}

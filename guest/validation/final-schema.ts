import { createReferenceResolver, isObject, type JsonObject } from './form-references.ts'

const OPTIONAL_SECTION = /\/(sectionOptional|optionalSection)$/
const MAP_KEYWORDS: readonly string[] = ['properties', 'patternProperties']
/** The keywords whose value is a schema or an array of schemas. */
const SUBSCHEMA_KEYWORDS: readonly string[] = [
  'allOf',
  'anyOf',
  'oneOf',
  'prefixItems',
  'items',
  'additionalItems',
  'additionalProperties',
]

function toEntries(map: unknown): [string, unknown][] {
  return isObject(map) ? Object.entries(map) : []
}

function toList(value: unknown): unknown[] {
  return Array.isArray(value) ? value : []
}

/** Returns true if `property` is an optional section that a final proposal must fill. */
function isRequiredSection(property: unknown): boolean {
  if (!isObject(property) || typeof property.$ref !== 'string') return false
  return OPTIONAL_SECTION.test(property.$ref) && property['x-final-optional'] !== true
}

function listRequiredSections(schema: JsonObject): string[] {
  return toEntries(schema.properties).flatMap(([name, property]) => (isRequiredSection(property) ? [name] : []))
}

/** Returns the schemas from which a required section is reachable. It is iterative, because `$ref` can form cycles. */
function findSchemasWithRequiredSections(form: JsonObject, resolve: (ref: unknown) => unknown): Set<JsonObject> {
  const parents = new Map<JsonObject, JsonObject[]>([[form, []]])
  for (const [schema] of parents) {
    const inner = [
      resolve(schema.$ref),
      ...MAP_KEYWORDS.flatMap((keyword) => toEntries(schema[keyword]).map(([, value]) => value)),
      ...SUBSCHEMA_KEYWORDS.flatMap((keyword) => schema[keyword]),
    ]
    for (const child of inner.filter(isObject)) {
      const childParents = parents.get(child) ?? []
      parents.set(child, childParents)
      childParents.push(schema)
    }
  }
  const needed = new Set([...parents.keys()].filter((schema) => listRequiredSections(schema).length > 0))
  for (const schema of needed) for (const parent of parents.get(schema) ?? []) needed.add(parent)
  return needed
}

/**
 * Derives a JSON Schema from the proposal form `text` that matches only payloads which fill every section that a final
 * proposal requires, so that the host can test a payload of any size. Returns undefined if the form requires none. The
 * result has the form's structure, so it is within the same schema limits as the form.
 */
export function deriveFinalSchema(text: string): string | undefined {
  const form: unknown = JSON.parse(text)
  if (!isObject(form)) return undefined
  const resolve = createReferenceResolver(form)
  const needed = findSchemasWithRequiredSections(form, resolve)
  if (needed.size === 0) return undefined
  const isNeeded = (node: unknown): node is JsonObject => needed.has(node as JsonObject)
  const targets = new Set([...needed].map(({ $ref }) => resolve($ref)).filter(isNeeded))
  const addresses = new Map<unknown, string>([...targets].map((target, index) => [target, `#/$defs/${index}`]))

  const derive = (node: unknown): JsonObject =>
    addresses.has(node) ? { $ref: addresses.get(node) } : isNeeded(node) ? deriveDefinition(node) : {}
  const deriveProperty = (node: unknown): JsonObject =>
    isRequiredSection(node) ? { ...derive(node), not: { type: 'null' } } : derive(node)
  const deriveList = (list: unknown[]): JsonObject[] | undefined => (list.some(isNeeded) ? list.map(derive) : undefined)
  // An `anyOf` or `oneOf` is satisfied if any branch for the value's type is, so each branch keeps its `type`.
  const deriveChoice = (list: unknown[]): JsonObject[] | undefined =>
    deriveList(list)?.map((branch, index) => {
      const original = list[index]
      const target = isObject(original) && resolve(original.$ref)
      const type = (isObject(original) && original.type) || (isObject(target) && target.type) || undefined
      return { ...branch, type }
    })

  // These keywords ignore a null value, so the contents of an omitted section are not constrained.
  function deriveDefinition(schema: JsonObject): JsonObject {
    const rest = Array.isArray(schema.items) ? schema.additionalItems : schema.items
    const tuple = toList(Array.isArray(schema.items) ? schema.items : schema.prefixItems)
    // If `additionalProperties` is constrained, keep every name: the names define which properties are additional.
    const deriveMap = (map: unknown): JsonObject =>
      Object.fromEntries(
        toEntries(map)
          .filter(([, inner]) => isRequiredSection(inner) || isNeeded(inner) || isNeeded(schema.additionalProperties))
          .map(([name, inner]) => [name, deriveProperty(inner)]),
      )
    const [anyOf, oneOf] = [deriveChoice(toList(schema.anyOf)), deriveChoice(toList(schema.oneOf))]
    const allOf = [...toList(schema.allOf).filter(isNeeded).map(derive), ...(anyOf && oneOf ? [{ anyOf: oneOf }] : [])]
    return {
      $ref: addresses.get(resolve(schema.$ref)),
      required: listRequiredSections(schema),
      properties: deriveMap(schema.properties),
      patternProperties: schema.patternProperties && deriveMap(schema.patternProperties),
      additionalProperties: isNeeded(schema.additionalProperties) ? derive(schema.additionalProperties) : undefined,
      prefixItems: tuple.length > 0 ? tuple.map(derive) : undefined,
      items: isNeeded(rest) ? derive(rest) : undefined,
      allOf: allOf.length > 0 ? allOf : undefined,
      anyOf: anyOf ?? oneOf,
    }
  }
  return JSON.stringify({ ...derive(form), $defs: { ...[...targets].map(deriveDefinition) } })
}

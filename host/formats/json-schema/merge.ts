import { isObject, type JsonObject } from './core/json.ts'
import { createLimitError, MAX_SCHEMA_DEPTH, MAX_SUBSCHEMAS, type StepMeter } from './core/limits.ts'
import type { Draft } from './drafts.ts'
import { createKeywordError } from './keywords/readers.ts'
import { createReferenceError, type LocatedSchema, ReferenceResolver } from './references.ts'

/** The `open` variant of a definition omits `additionalProperties: false`, which the extending section applies. */
type Variant = 'original' | 'open'

function addToAllOf(schema: JsonObject, entry: JsonObject): void {
  schema.allOf = [...(Array.isArray(schema.allOf) ? schema.allOf : []), entry]
}

class SchemaMerger {
  readonly #draft: Draft
  readonly #references: ReferenceResolver
  /** Each `$ref` target is rewritten once per variant, so shared definitions cannot cause exponential growth. */
  readonly #definitionIndexes: Record<Variant, Map<unknown, number>> = { original: new Map(), open: new Map() }
  readonly #definitions: unknown[] = []
  #subschemaCount = 0

  constructor(template: unknown, draft: Draft, meter: StepMeter) {
    this.#draft = draft
    this.#references = new ReferenceResolver(template, draft, meter)
  }

  merge(): unknown[] {
    this.#addDefinition(this.#references.root, 'original', -1)
    return this.#definitions
  }

  #countSubschemas(subschemas: number): void {
    this.#subschemaCount += subschemas
    if (this.#subschemaCount > MAX_SUBSCHEMAS)
      throw createLimitError(`the template has more than ${MAX_SUBSCHEMAS} subschemas`)
  }

  /** Returns the `$ref` chain from `start`, up to the last definition that has `additionalProperties: false`. */
  #findClosedChain(start: LocatedSchema): JsonObject[] {
    const chain: JsonObject[] = []
    for (let current = start; isObject(current.schema) && typeof current.schema.$ref === 'string';) {
      const { $ref } = current.schema
      const target = this.#references.follow($ref, current)
      if (!isObject(target.schema)) break
      if (chain.includes(target.schema)) throw createReferenceError($ref, 'forms a reference cycle')
      if (chain.push(target.schema) > MAX_SCHEMA_DEPTH)
        throw createLimitError(`the template has a chain of more than ${MAX_SCHEMA_DEPTH} $refs`)
      current = target
    }
    return chain.slice(0, chain.findLastIndex((definition) => definition.additionalProperties === false) + 1)
  }

  /** Rewrites `target` if it is new, and returns its index, which is reserved first because references may cycle. */
  #addDefinition(target: LocatedSchema, variant: Variant, depth: number): number {
    let index = this.#definitionIndexes[variant].get(target.schema)
    if (index === undefined) {
      index = this.#definitions.push(true) - 1
      this.#definitionIndexes[variant].set(target.schema, index)
      this.#definitions[index] = this.#rewriteSchema(target, variant, depth + 1)
    }
    return index
  }

  #rewriteKeywords(schema: JsonObject, base: string, depth: number): JsonObject {
    const rewrite = (value: unknown): unknown =>
      this.#rewriteSchema(this.#references.locate(value, base), 'original', depth + 1)
    const rewritten: JsonObject = {}
    for (const [keyword, kind] of this.#draft.keywords) {
      const value = schema[keyword]
      if (value === undefined) continue
      if (kind === 'schemas') rewritten[keyword] = Array.isArray(value) ? value.map(rewrite) : rewrite(value)
      else if (kind === 'map' && isObject(value))
        rewritten[keyword] = Object.fromEntries(Object.entries(value).map(([name, entry]) => [name, rewrite(entry)]))
      else rewritten[keyword] = value
    }
    return rewritten
  }

  #rewriteSchema(located: LocatedSchema, variant: Variant, depth: number): unknown {
    const { schema, base } = located
    this.#countSubschemas(1)
    if (!isObject(schema)) return schema
    if (depth > MAX_SCHEMA_DEPTH)
      throw createLimitError(`the template nests deeper than ${MAX_SCHEMA_DEPTH} schemas, counting those behind a $ref`)

    if (schema.$ref !== undefined && typeof schema.$ref !== 'string')
      throw createKeywordError('$ref', 'a string', schema.$ref)
    const closed = this.#findClosedChain(located)
    const extendsClosed = closed.length > 0 && isObject(schema.properties)
    const targetVariant = extendsClosed || (variant === 'open' && closed.length > 0) ? 'open' : 'original'
    const $ref =
      typeof schema.$ref === 'string'
        ? this.#addDefinition(this.#references.follow(schema.$ref, located), targetVariant, depth)
        : undefined
    const rewritten = this.#rewriteKeywords(schema, base, depth)
    if ($ref !== undefined) rewritten.$ref = $ref
    if (this.#draft.hasDynamicRefs && typeof schema.$dynamicRef === 'string') {
      const target = this.#references.resolveDynamic(schema.$dynamicRef, base)
      addToAllOf(rewritten, { $ref: this.#addDefinition(target, 'original', depth) })
    }

    if (variant === 'open') {
      if (extendsClosed || rewritten.additionalProperties === false) delete rewritten.additionalProperties
    } else if (extendsClosed) {
      const inherited = closed.flatMap((definition) => Object.keys(definition.properties ?? {}))
      this.#countSubschemas(inherited.length)
      const allowed = Object.fromEntries(inherited.map((name) => [name, true]))
      rewritten.properties = { ...allowed, ...(rewritten.properties as JsonObject) }
      rewritten.additionalProperties = false
    }
    return rewritten
  }
}

/**
 * Rewrites `template` as a list of schemas, with the root first, in which each `$ref` is an index into the list.
 * A section that has `properties` and a `$ref` to a definition with `additionalProperties: false` allows exactly the
 * properties of both. Keywords that `draft` does not define are dropped. `template` is not modified.
 */
export function mergeSections(template: unknown, draft: Draft, meter: StepMeter): unknown[] {
  return new SchemaMerger(template, draft, meter).merge()
}

import { HoraeError, hasCode } from '../../errors.ts'
import { isObject, type JsonObject, truncateText } from './core/json.ts'
import { createLimitError, MAX_URI_LENGTH, type StepMeter } from './core/limits.ts'
import { getChild, parsePointer } from './core/pointer.ts'
import { type Draft, isDraftUri } from './drafts.ts'

/** A subschema, with the base URI against which its references resolve. */
export interface LocatedSchema {
  readonly schema: unknown
  readonly base: string
  /** The base URI of the enclosing schema, before this subschema's `$id` applies. */
  readonly outerBase: string
}

/** The base URI of a template that has no `$id`. */
const DEFAULT_BASE_URI = 'template://local/'
/** The base URI under which the documents of the draft's meta-schema are registered. */
const META_BASE_URI = 'template://meta/'
const META_SCHEMA_URI = `${META_BASE_URI}schema`
const DEFINITION_KEYWORDS: readonly string[] = ['definitions', '$defs']

function splitReference(reference: string, base: string, meter: StepMeter): [uri: string, fragment: string] {
  meter.chargeSteps(100 + 5 * (reference.length + base.length))
  if (Math.max(reference.length, base.length) > MAX_URI_LENGTH)
    throw createLimitError(`the template has a $ref or $id of more than ${MAX_URI_LENGTH} characters`)
  const hashIndex = reference.indexOf('#')
  const [path, fragment] =
    hashIndex < 0 ? [reference, ''] : [reference.slice(0, hashIndex), reference.slice(hashIndex + 1)]
  if (path === '') return [base, fragment]
  return [URL.canParse(path, base) ? new URL(path, base).href : path, fragment]
}

function decodeFragment(fragment: string): string {
  try {
    return decodeURIComponent(fragment)
  } catch {
    // A fragment with invalid percent-encoding is used literally.
    return fragment
  }
}

export function createReferenceError(reference: string, reason: string): HoraeError {
  return new HoraeError('bad-input', `$ref ${JSON.stringify(truncateText(reference, 200))} ${reason}`)
}

/** Resolves references within one template and to its draft's meta-schema. It never reads files or the network. */
export class ReferenceResolver {
  readonly root: LocatedSchema
  readonly #draft: Draft
  readonly #meter: StepMeter
  readonly #schemasByUri = new Map<string, LocatedSchema>()
  readonly #ambiguousUris = new Set<string>()
  readonly #dynamicAnchors = new Map<string, LocatedSchema[]>()

  constructor(template: unknown, draft: Draft, meter: StepMeter) {
    this.#draft = draft
    this.#meter = meter
    this.root = this.locate(template, DEFAULT_BASE_URI)
    this.#registerSchema(`${this.root.base}#`, this.root)
    this.#indexSchema(template, DEFAULT_BASE_URI)
  }

  locate(schema: unknown, outerBase: string): LocatedSchema {
    const id = isObject(schema) ? schema.$id : undefined
    const base = typeof id === 'string' ? splitReference(id, outerBase, this.#meter)[0] : outerBase
    return { schema, base, outerBase }
  }

  /** Returns the target of `reference`, which is the `$ref` of the subschema with these base URIs. */
  follow(reference: string, { base, outerBase }: LocatedSchema): LocatedSchema {
    if (!this.#draft.rebasesRefs && outerBase !== base)
      try {
        return this.#resolve(reference, outerBase)
      } catch (error) {
        // Draft 07 ignores a sibling `$id`, but many forms rely on it, especially at the root. Fall back to it.
        if (!hasCode(error, 'bad-input')) throw error
      }
    return this.#resolve(reference, base)
  }

  #resolve(reference: string, base: string): LocatedSchema {
    const [referenceUri, escaped] = splitReference(reference, base, this.#meter)
    const uri = this.#schemasByUri.has(`${referenceUri}#`) ? referenceUri : this.#resolveMetaSchemaUri(referenceUri)
    if (uri === undefined) throw createReferenceError(reference, 'points outside the template, which is not supported')
    const fragment = decodeFragment(escaped)
    const keys = parsePointer(fragment)
    const name = `${uri}#${keys ? '' : fragment}`
    if (this.#ambiguousUris.has(name)) throw createReferenceError(reference, 'matches more than one subschema')
    let target = this.#schemasByUri.get(name)
    for (const key of keys ?? []) target &&= this.locate(getChild(target.schema, key), target.base)
    if (target?.schema === undefined) throw createReferenceError(reference, 'points at nothing in the template')
    if (!isObject(target.schema) && typeof target.schema !== 'boolean')
      throw createReferenceError(reference, 'points at a value that is not a schema')
    return target
  }

  /** Resolves a `$dynamicRef` at compile time. Throws if the target would depend on the payload. */
  resolveDynamic(reference: string, base: string): LocatedSchema {
    const target = this.#resolve(reference, base)
    const anchor = splitReference(reference, base, this.#meter)[1]
    const candidates = this.#dynamicAnchors.get(anchor) ?? []
    this.#meter.chargeSteps(candidates.length)
    // A template extends the meta-schema by declaring the dynamic anchor `meta`.
    if (anchor === 'meta' && target.base.startsWith(META_BASE_URI))
      return candidates.find((candidate) => candidate.base === this.root.base) ?? this.#resolve(META_SCHEMA_URI, base)
    if (candidates.length < 2 || !candidates.some(({ schema }) => schema === target.schema)) return target
    // The outermost anchor takes precedence, and every validation starts at the root.
    const outermost = candidates.find((candidate) => candidate.base === this.root.base)
    if (outermost) return outermost
    throw createReferenceError(reference, 'is dynamic and has several possible targets, which is not supported')
  }

  #resolveMetaSchemaUri(uri: string): string | undefined {
    if (!isDraftUri(uri, this.#draft)) return undefined
    if (!this.#schemasByUri.has(`${META_SCHEMA_URI}#`))
      for (const [part, schema] of this.#draft.loadMetaSchemas()) {
        const base = META_BASE_URI + part
        for (const anchor of new Set(['', schema.$dynamicAnchor ?? '']))
          this.#registerSchema(`${base}#${anchor}`, { schema, base, outerBase: base })
      }
    return META_SCHEMA_URI
  }

  #registerSchema(name: string, located: LocatedSchema): void {
    this.#meter.chargeSteps(50 + 5 * name.length)
    const existing = this.#schemasByUri.get(name)
    if (!existing) this.#schemasByUri.set(name, located)
    else if (existing.schema !== located.schema) this.#ambiguousUris.add(name)
  }

  #indexSchema(schema: unknown, outerBase: string): void {
    if (Array.isArray(schema)) for (const item of schema) this.#indexSchema(item, outerBase)
    if (!isObject(schema)) return
    const located = this.locate(schema, outerBase)
    this.#indexIdentifiers(schema, located)
    for (const [keyword, value] of Object.entries(schema)) {
      const kind = DEFINITION_KEYWORDS.includes(keyword) ? 'map' : this.#draft.keywords.get(keyword)
      if (kind === 'schemas') this.#indexSchema(value, located.base)
      if (kind === 'map' && isObject(value)) this.#indexSchema(Object.values(value), located.base)
    }
  }

  #indexIdentifiers({ $id, $anchor, $dynamicAnchor }: JsonObject, located: LocatedSchema): void {
    if (typeof $id === 'string')
      this.#registerSchema(`${located.base}#${splitReference($id, located.base, this.#meter)[1]}`, located)
    if (typeof $anchor === 'string') this.#registerSchema(`${located.base}#${$anchor}`, located)
    if (typeof $dynamicAnchor !== 'string') return
    this.#registerSchema(`${located.base}#${$dynamicAnchor}`, located)
    this.#dynamicAnchors.getOrInsert($dynamicAnchor, []).push(located)
  }
}

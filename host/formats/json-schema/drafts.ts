import { createRequire } from 'node:module'
import { HoraeError } from '../../errors.ts'
import { describeValue, isObject, type JsonObject } from './core/json.ts'

/** The shape of a keyword's value: a schema or an array of schemas, a map from names to schemas, or plain data. */
type KeywordKind = 'schemas' | 'map' | 'data'

export interface Draft {
  /** The URI of the draft's meta-schema. */
  readonly id: string
  /** The keywords that affect validation. */
  readonly keywords: ReadonlyMap<string, KeywordKind>
  readonly hasDynamicRefs: boolean
  /** Whether an `$id` sets the base URI for a sibling `$ref`. */
  readonly rebasesRefs: boolean
  /** Loads the meta-schema's documents, each with its relative URI. The root document's is `schema`. */
  loadMetaSchemas(): [uri: string, schema: JsonObject][]
}

const require = createRequire(import.meta.url)

const VOCABULARIES = 'core applicator unevaluated validation meta-data format-annotation content'
const META_URIS_2020 = ['schema', ...VOCABULARIES.split(' ').map((name) => `meta/${name}`)]

/** Loads a meta-schema from the ajv package, without its `$id`, which could collide with a template's `$id`. */
function loadMetaSchema(file: string): JsonObject {
  return { ...require(`ajv/dist/refs/${file}.json`), $id: undefined }
}

function defineKeywords(kind: KeywordKind, names: string): [string, KeywordKind][] {
  return names.split(' ').map((name) => [name, kind])
}

const COMMON_KEYWORDS: readonly [string, KeywordKind][] = [
  ...defineKeywords('data', 'type const enum multipleOf minimum maximum exclusiveMinimum exclusiveMaximum'),
  ...defineKeywords('data', 'minLength maxLength pattern minItems maxItems uniqueItems'),
  ...defineKeywords('data', 'minProperties maxProperties required'),
  ...defineKeywords('schemas', 'not anyOf oneOf allOf if then else items contains propertyNames additionalProperties'),
  ...defineKeywords('map', 'dependencies properties patternProperties'),
]

const DRAFT_07: Draft = {
  id: 'http://json-schema.org/draft-07/schema',
  keywords: new Map([...COMMON_KEYWORDS, ['additionalItems', 'schemas'], ['format', 'data']]),
  hasDynamicRefs: false,
  rebasesRefs: false,
  loadMetaSchemas: () => [['schema', loadMetaSchema('json-schema-draft-07')]],
}

const DRAFT_2020: Draft = {
  id: 'https://json-schema.org/draft/2020-12/schema',
  keywords: new Map([
    ...COMMON_KEYWORDS,
    ...defineKeywords('data', 'minContains maxContains dependentRequired'),
    ...defineKeywords('map', 'dependentSchemas'),
    ...defineKeywords('schemas', 'prefixItems unevaluatedItems unevaluatedProperties'),
  ]),
  hasDynamicRefs: true,
  rebasesRefs: true,
  loadMetaSchemas: () => META_URIS_2020.map((uri) => [uri, loadMetaSchema(`json-schema-2020-12/${uri}`)]),
}

/** Returns whether `uri` identifies the meta-schema of `draft`. It may use http or https, and may end in "#". */
export function isDraftUri(uri: unknown, draft: Draft): boolean {
  const normalizeUri = (text: string): string => text.replace(/^https?:/, 'http:').replace(/#$/, '')
  return typeof uri === 'string' && normalizeUri(uri) === normalizeUri(draft.id)
}

export function detectDraft(schema: unknown): Draft {
  const uri = isObject(schema) ? schema.$schema : undefined
  if (uri === undefined || isDraftUri(uri, DRAFT_2020)) return DRAFT_2020
  if (isDraftUri(uri, DRAFT_07)) return DRAFT_07
  throw new HoraeError('bad-input', `/$schema must be ${DRAFT_07.id} or ${DRAFT_2020.id}, but is ${describeValue(uri)}`)
}

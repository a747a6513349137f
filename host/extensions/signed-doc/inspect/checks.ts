// Runs the guest's payload tests on a worker thread. The messages become part of stored verdicts.
import { LRUCache } from 'lru-cache'
import type { Finding } from '#wit/hermes-signed-doc-api'
import { HoraeError } from '../../../errors.ts'
import type { Item } from '../../../formats/cbor/index.ts'
import { type CddlSchema, compileCddl, type ValidationLimits, validateItem } from '../../../formats/cddl/index.ts'
import { CBOR_LIMITS, type OpenPayload, parseJson } from '../../../formats/document/index.ts'
import { canResolvePointer } from '../../../formats/json-schema/core/index.ts'
import { type CompiledSchema, compileSchemaWithSize, truncateErrors } from '../../../formats/json-schema/index.ts'
import type { CheckResult, KeyedCheck } from './jobs.ts'

/** A parsed payload in a worker's cache, or the `error` that prevented parsing it. */
export type CachedPayload = Partial<Omit<OpenPayload, 'bytes'>> & {
  size: number
  error?: string
  documentKind?: string
}

const MAX_SCHEMA_CACHE_BYTES = 64 << 20
const MAX_CDDL_CACHE_BYTES = 16 << 20
/** The estimated memory per character of CDDL source, after parsing and linking. */
const BYTES_PER_CDDL_CHARACTER = 100
const CDDL_LIMITS: ValidationLimits = { steps: 2_000_000, embedded: CBOR_LIMITS }

/** Compiled schemas by template CID, or by the key of a test that contains its schema. */
const schemas = new LRUCache<string, CompiledSchema>({ max: 256, maxSize: MAX_SCHEMA_CACHE_BYTES })
const cddlSchemas = new LRUCache<string, CddlSchema>({ max: 64, maxSize: MAX_CDDL_CACHE_BYTES })

function toFinding(errors: string[]): Finding {
  return errors.length === 0 ? { tag: 'passed' } : { tag: 'failed', val: truncateErrors(errors) }
}

function getCompiledSchema(key: string, getSource: () => unknown): CompiledSchema {
  const cached = schemas.get(key)
  if (cached) return cached
  const { schema, bytes } = compileSchemaWithSize(getSource())
  // The size is capped, because a schema larger than the cache would otherwise be recompiled for every document.
  schemas.set(key, schema, { size: Math.min(bytes, MAX_SCHEMA_CACHE_BYTES) })
  return schema
}

function parseJsonOrText(text: string): unknown {
  try {
    return parseJson(Buffer.from(text)).json
  } catch {
    return text
  }
}

function validateJson(schema: CompiledSchema, value: unknown): Finding {
  if (schema.ok) return toFinding(schema.validate(value))
  return toFinding(schema.errors.map((error) => `the schema does not compile: ${error}`))
}

function validateCbor(key: string, text: string, item: Item): Finding {
  try {
    const schema = cddlSchemas.get(key) ?? compileCddl(text)
    cddlSchemas.set(key, schema, { size: Math.min((text.length + 1) * BYTES_PER_CDDL_CHARACTER, MAX_CDDL_CACHE_BYTES) })
    return toFinding(validateItem(schema, item, undefined, CDDL_LIMITS).map(({ message }) => message))
  } catch (error) {
    if (error instanceof HoraeError) return toFinding([`the CDDL does not compile: ${error.message}`])
    throw error
  }
}

export function runCheck(
  { cid, test, key }: KeyedCheck,
  getPayload: (cid: string) => CachedPayload | undefined,
): CheckResult {
  const requiredCids = test.tag === 'fits-template' && !schemas.has(test.val) ? [cid, test.val] : [cid]
  const payload = getPayload(cid)
  if (!payload || !requiredCids.every(getPayload)) return { tag: 'cache-miss', val: requiredCids }
  const { json, cbor, error } = payload
  if (test.tag === 'fits-cddl')
    return cbor ? validateCbor(key, test.val, cbor) : toFinding([error ?? 'the payload is not CBOR'])
  if (json === undefined) return toFinding([error ?? 'the payload is not JSON'])
  if (test.tag === 'has-pointer') {
    if (canResolvePointer(json, test.val)) return toFinding([])
    return toFinding([`nothing is at ${JSON.stringify(test.val.slice(0, 200))}`])
  }
  if (test.tag === 'is-schema') {
    const schema = getCompiledSchema(cid, () => json)
    return toFinding(schema.ok ? [] : schema.errors)
  }
  const schema =
    test.tag === 'fits-schema'
      ? getCompiledSchema(key, () => parseJsonOrText(test.val))
      : getCompiledSchema(test.val, () => getPayload(test.val)?.json)
  return validateJson(schema, json)
}

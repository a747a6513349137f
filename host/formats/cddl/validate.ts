import { getErrorMessage, HoraeError, hasCode } from '../../errors.ts'
import { decodeCbor, type Item } from '../cbor/index.ts'
import { measureItem } from './items.ts'
import { DATA_LIMITS, type ValidationLimits } from './limits.ts'
import { Linker } from './linker.ts'
import { Matcher } from './matcher.ts'
import { createInapplicableError, createMismatch, type Problem, toProblem, ValidationAbortedError } from './mismatch.ts'
import { collectDefinitions, findNameIssues } from './names.ts'
import { parse } from './parse.ts'
import { CddlError, normalizeSource } from './schema-error.ts'
import type { Name, Rule } from './syntax.ts'
import { findWarnings } from './warnings.ts'

const MAX_SCHEMA_ERRORS = 100

export interface CddlSchema {
  readonly linker: Linker
  /** The rules without parameters, by name. The first is the default root. */
  readonly roots: ReadonlyMap<string, Name>
}

/** The result of `validate`. */
export interface Validation {
  valid: boolean
  /** Empty if the data is valid. Otherwise it has one element: the mismatch that advanced furthest. */
  problems: Problem[]
}

/** Links the rules reachable from `names`, or returns their name errors. `strict` rejects identical redefinitions. */
function linkRules(source: string, rules: Rule[], names: string[], strict: boolean = false): CddlSchema | CddlError[] {
  const text = normalizeSource(source)
  const definitions = collectDefinitions(rules)
  const issues = findNameIssues(definitions, names)
    .filter((issue) => strict || !issue.isIdenticalRedefinition)
    .slice(0, MAX_SCHEMA_ERRORS)
  if (issues.length > 0) return issues.map(({ offset, reason }) => new CddlError(text, offset, reason))
  const roots = new Map<string, Name>()
  for (const name of names) {
    const rule = definitions.get(name)?.[0]
    if (rule?.parameters.length === 0) roots.set(name, { kind: 'name', name, args: [], at: rule.at })
  }
  return { roots, linker: new Linker(text, definitions, [...roots.values()]) }
}

function linkAllRules(text: string, strict: boolean = false): CddlSchema | CddlError[] {
  const rules = parse(text)
  const names = rules.map((rule) => rule.name)
  return linkRules(text, rules, names, strict)
}

function unwrapLinkResult(linked: CddlSchema | CddlError[]): CddlSchema {
  if (Array.isArray(linked)) throw linked[0]
  return linked
}

/** Returns the errors of the first stage that fails: parsing, name checking, or linking. */
export function checkCddl(text: string): CddlError[] {
  try {
    const linked = linkAllRules(text, true)
    return Array.isArray(linked) ? linked : []
  } catch (error) {
    if (error instanceof CddlError) return [error]
    throw error
  }
}

/** For a schema that passes `checkCddl`, finds constructs that validation cannot apply or that are often misread. */
export function findCddlWarnings(text: string): CddlError[] {
  const source = normalizeSource(text)
  const warnings = findWarnings(compileCddl(text).linker).slice(0, MAX_SCHEMA_ERRORS)
  return warnings.map(({ offset, reason }) => new CddlError(source, offset, `warning: ${reason}`))
}

/** Parses and links a schema. Throws the first error of `checkCddl`, except that it allows identical redefinitions. */
export function compileCddl(text: string): CddlSchema {
  return unwrapLinkResult(linkAllRules(text))
}

function matchRoot(schema: CddlSchema, item: Item, root?: string, limits?: ValidationLimits): Problem[] {
  const rootNode = root === undefined ? schema.roots.values().next().value : schema.roots.get(root)
  if (!rootNode) {
    const rule = root === undefined ? 'rule' : `rule named ${JSON.stringify(root)}`
    throw createInapplicableError(`no ${rule} without parameters`)
  }
  const size = { units: 0, items: 0 }
  const mismatch = measureItem(item, size) ?? new Matcher(schema.linker, size.units, limits).match(rootNode, item)
  return mismatch ? [toProblem(mismatch)] : []
}

/** Matches a decoded `item` against the rule `root`. Returns no problems if `item` is valid, and never throws. */
export function validateItem(schema: CddlSchema, item: Item, root?: string, limits?: ValidationLimits): Problem[] {
  try {
    return matchRoot(schema, item, root, limits)
  } catch (error) {
    const isAborted = error instanceof ValidationAbortedError
    return [toProblem(isAborted ? error.mismatch : createMismatch('a verdict', getErrorMessage(error)))]
  }
}

/**
 * Validates one CBOR item against a CDDL schema. Invalid data, including malformed CBOR, is returned as a problem.
 *
 * @param text The schema.
 * @param bytes The encoded item.
 * @param options.root The name of the rule to match. Default: the first rule without parameters.
 * @throws {HoraeError} For a syntax error, an invalid root, or an error in a rule that is reachable from the root.
 * @example
 * validate('votes = [* uint]', Uint8Array.of(0x82, 0x01, 0x02)) // { valid: true, problems: [] }
 */
export function validate(text: string, bytes: Uint8Array, options: { root?: string } = {}): Validation {
  const rules = parse(text)
  if (!ArrayBuffer.isView(bytes))
    throw new HoraeError('bad-input', `the data must be a Uint8Array, not ${typeof bytes}`, { field: 'bytes' })
  const root = options.root ?? (rules.find((rule) => rule.parameters.length === 0) ?? (rules[0] as Rule)).name
  const schema = unwrapLinkResult(linkRules(text, rules, [root]))
  const rootNode = schema.roots.get(root)
  if (!rootNode || schema.linker.getTarget(rootNode).kind === 'group') {
    const message = rootNode
      ? `the rule ${root} is a group, but the root must be a type`
      : `the schema has no rule named ${JSON.stringify(root)} without parameters`
    throw new HoraeError('bad-input', message, { field: 'root', value: root })
  }
  let problems: Problem[]
  try {
    problems = validateItem(schema, decodeCbor(bytes, DATA_LIMITS))
  } catch (error) {
    const expected = hasCode(error, 'limit') ? 'CBOR within the limits' : 'well-formed CBOR'
    problems = [toProblem(createMismatch(expected, `that ${getErrorMessage(error)}`))]
  }
  return { valid: problems.length === 0, problems }
}

import { formatCount } from '../cbor/index.ts'
import { PRELUDE } from './prelude.ts'
import { getChildren, type Node, type Rule } from './syntax.ts'

export type Definitions = ReadonlyMap<string, Rule[]>
interface NameIssue {
  offset: number
  reason: string
  /** RFC 8610 allows an identical redefinition, which occurs when schema files are concatenated. */
  isIdenticalRedefinition?: boolean
}

/** Groups `rules` by name and adds the prelude. A schema's `=` replaces a prelude rule, and `/=` extends it. */
export function collectDefinitions(rules: Rule[]): Definitions {
  const definitions = Map.groupBy(rules, (rule) => rule.name)
  for (const [name, preludeRules] of PRELUDE) {
    const schemaRules = definitions.get(name) ?? []
    if (!schemaRules.some((rule) => rule.assignment === '=')) definitions.set(name, [...preludeRules, ...schemaRules])
  }
  return definitions
}

/** Returns a string that is equal for rules that differ only in whitespace, comments and source offset. */
function serializeRule(rule: Rule): string {
  return JSON.stringify(rule, (field, value: unknown) => {
    if (field === 'at') return undefined
    return typeof value === 'bigint' || typeof value === 'number' ? String(value) : value
  })
}

/** Finds undefined names, redefinitions and wrong argument counts in the rules reachable from `roots`. */
export function findNameIssues(definitions: Definitions, roots: Iterable<string>): NameIssue[] {
  const issues: NameIssue[] = []
  const reachable = new Set(roots)

  function visitNode(node: Node, parameters: ReadonlySet<string>): void {
    for (const child of getChildren(node)) visitNode(child, parameters)
    if (node.kind !== 'name') return
    const { name, args, at: offset } = node
    const rule = parameters.has(name) ? undefined : definitions.get(name)?.[0]
    const parameterCount = rule?.parameters.length ?? 0
    if (rule) reachable.add(name)
    if (!rule && !parameters.has(name)) {
      // An undefined socket is an empty choice, not an error.
      if (name.startsWith('$')) return
      const hint = name.includes('..') ? '; a range between names needs spaces around its dots' : ''
      issues.push({ offset, reason: `${name} is not defined${hint}` })
    } else if (args.length !== parameterCount)
      issues.push({ offset, reason: `${name} takes ${formatCount(parameterCount, 'argument')}, not ${args.length}` })
  }

  for (const name of reachable) {
    const rules = definitions.get(name) ?? []
    const assignments = new Set<string>()
    let firstDefinition: string | undefined
    for (const rule of rules) {
      const { assignment, parameters, body, at: offset } = rule
      const serialized = assignment === '=' && rules.length > 1 ? serializeRule(rule) : undefined
      firstDefinition ??= serialized
      const distinct = new Set(parameters)
      if (assignment === '=' && assignments.has('='))
        issues.push({
          offset,
          reason: `${name} is already defined; "/=" or "//=" adds a choice to it`,
          isIdenticalRedefinition: serialized === firstDefinition,
        })
      else if (parameters.length !== rules[0]?.parameters.length)
        issues.push({ offset, reason: `${name} has a different number of parameters in an earlier rule` })
      else if (assignment !== '=' && assignments.has(assignment === '/=' ? '//=' : '/='))
        issues.push({ offset, reason: `${name} is extended both as a type and as a group` })
      if (distinct.size < parameters.length) issues.push({ offset, reason: `${name} repeats the name of a parameter` })
      assignments.add(assignment)
      visitNode(body, distinct)
    }
  }
  return issues.sort((a, b) => a.offset - b.offset)
}

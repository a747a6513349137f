import type { Linker } from './linker.ts'
import { Matcher } from './matcher.ts'
import { ValidationAbortedError } from './mismatch.ts'
import type { Control, Node } from './syntax.ts'

/** Statically finds the constructs that would abort a validation, and anchors in `.regexp`. Sorted by offset. */
export function findWarnings(linker: Linker): { offset: number; reason: string }[] {
  const matcher = new Matcher(linker, 0)
  // Keyed by source offset, so that the instances of a generic rule produce one warning.
  const reasons = new Map<number, string>()
  const mapGroups = new Set<Node>()

  function warnIfGroup(node: Node): void {
    if (node.kind === 'name' && linker.getTarget(node).kind === 'group')
      reasons.set(node.at, `${node.name} is a group, but a type is required`)
  }

  function hasAnchors({ operator, argument }: Control): boolean {
    return operator === 'regexp' && /^\^|[^\\]\$$/.test(matcher.constants.evaluateText(argument))
  }

  for (const node of linker.nodes) {
    if (node.kind === 'map') mapGroups.add(node.group)
    if (node.kind === 'tag') warnIfGroup(node.content)
    if (node.kind === 'choice') node.options.forEach(warnIfGroup)
    if (node.kind !== 'range' && node.kind !== 'control') continue
    try {
      matcher.assertApplicable(node)
      if (node.kind === 'control' && hasAnchors(node))
        reasons.set(node.at, '"^" and "$" are ordinary characters in a .regexp, which always spans the whole text')
    } catch (error) {
      if (!(error instanceof ValidationAbortedError)) throw error
      reasons.set(node.at, `validation stops at ${error.message}`)
    }
  }
  for (const group of mapGroups)
    for (const { key, value } of group.kind === 'group' ? group.choices.flat() : []) {
      const target = linker.getTarget(value)
      if (key) {
        warnIfGroup(key)
        warnIfGroup(value)
      } else if (target.kind === 'group') mapGroups.add(target)
      else if (value.kind === 'name') reasons.set(value.at, `${value.name} is in a map, with no key`)
    }
  return [...reasons].sort(([a], [b]) => a - b).map(([offset, reason]) => ({ offset, reason }))
}

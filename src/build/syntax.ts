import type { Node } from 'estree'

/** A node, its parent, and the parent's field that contains it. */
type Visit = [node: Node, parent?: Node, field?: string]

/** Yields every node, in no fixed order. It is iterative, because generated code can nest deeper than the stack. */
export function* walkNodes(program: Node): Generator<Visit> {
  const pending: Visit[] = [[program]]
  for (let visit = pending.pop(); visit; visit = pending.pop()) {
    yield visit
    for (const [field, value] of Object.entries(visit[0]))
      for (const child of Array.isArray(value) ? value : [value])
        if (child?.type) pending.push([child, visit[0], field])
  }
}

import { MAX_GENERIC_NODES, MAX_RULE_CHAIN_LENGTH } from './limits.ts'
import type { Definitions } from './names.ts'
import { CddlError } from './schema-error.ts'
import { describeNode, getChildren, type Name, type Node } from './syntax.ts'

/** Resolves names and `~` before validation, instantiates generic rules, and rejects left recursion. */
export class Linker {
  readonly #text: string
  readonly #definitions: Definitions
  readonly #instances = new Map<string, Node>()
  readonly #ids = new Map<Node, number>()
  readonly #resolved = new Map<Node, Node>()
  readonly #lastNames = new Map<Node, Node>()
  readonly #reachable = new Set<Node>()
  readonly #visiting = new Set<Node>()
  readonly #mayBeEmpty = new Map<Node, boolean>()
  #genericNodeCount = 0

  /** Requires that `findNameIssues` found no error in the rules reachable from `roots`. */
  constructor(text: string, definitions: Definitions, roots: Name[]) {
    this.#text = text
    this.#definitions = definitions
    for (const root of roots) this.#reachable.add(root)
    for (const node of this.#reachable) {
      this.#reachable.add(this.#resolve(node))
      for (const child of getChildren(node)) this.#reachable.add(child)
    }
    for (const node of this.#reachable) this.#checkLeftRecursion(node, 0)
  }

  /** Returns the node that `node` resolves to, which is never a `name` or `unwrap` node. */
  getTarget(node: Node): Node {
    return node.kind === 'name' || node.kind === 'unwrap' ? (this.#resolved.get(node) as Node) : node
  }

  /** All nodes reachable from the roots. */
  get nodes(): ReadonlySet<Node> {
    return this.#reachable
  }

  /** Returns the last name in a chain of aliases: `uint` for `age`, given `age = years` and `years = uint`. */
  getLastName(node: Node): Node {
    return this.#lastNames.get(node) ?? node
  }

  #enterNode(node: Node, offset: number): void {
    if (this.#visiting.has(node)) {
      const reason = `${describeNode(node)} refers to itself before it matches any data (left recursion)`
      throw new CddlError(this.#text, offset, reason)
    }
    if (this.#visiting.add(node).size > MAX_RULE_CHAIN_LENGTH)
      throw new CddlError(this.#text, offset, `a chain of rules is longer than ${MAX_RULE_CHAIN_LENGTH}`, 'limit')
  }

  #resolve(node: Node): Node {
    if (node.kind !== 'name' && node.kind !== 'unwrap') return node
    const cached = this.#resolved.get(node)
    if (cached) return cached
    this.#enterNode(node, node.at)
    const next = node.kind === 'name' ? this.#instantiateRule(node) : this.#unwrapNode(node.target, node.at)
    const target = this.#resolve(next)
    if (next.kind === 'name') this.#lastNames.set(node, this.getLastName(next))
    this.#visiting.delete(node)
    this.#resolved.set(node, target)
    return target
  }

  #unwrapNode(wrapper: Node, offset: number): Node {
    const target = this.#resolve(wrapper)
    if (target.kind === 'array' || target.kind === 'map') return target.group
    if (target.kind === 'tag') return target.content
    const reason = `"~" cannot unwrap ${describeNode(wrapper)}: it is not an array, map or tag`
    throw new CddlError(this.#text, offset, reason)
  }

  #instantiateRule({ name, args, at: offset }: Name): Node {
    const key = `${name} ${args.map((arg) => this.#ids.getOrInsert(arg, this.#ids.size))}`
    const cached = this.#instances.get(key)
    if (cached) return cached
    const allRules = this.#definitions.get(name) ?? []
    const baseRule = allRules.find((rule) => rule.assignment === '=')
    // Any further `=` rule is identical to `baseRule`, so it is dropped.
    const rules = allRules.filter((rule) => rule.assignment !== '=' || rule === baseRule)
    const bodies = rules.map(({ body, parameters }) =>
      args.length === 0
        ? body
        : this.#substituteArguments(body, new Map(parameters.map((p, i) => [p, args[i] as Node])), name, offset),
    )
    const isGroup = rules.length === 0 ? name.startsWith('$$') : rules.some((rule) => rule.assignment === '//=')
    let node: Node = { kind: 'choice', options: bodies }
    if (isGroup) node = { kind: 'group', choices: bodies.map((value) => [{ min: 1, max: 1, cut: false, value }]) }
    else if (bodies.length === 1) node = bodies[0] as Node
    this.#instances.set(key, node)
    return node
  }

  /**
   * Replaces parameter names in `part` with `args`. A subtree without parameters is shared, not copied, so that a
   * recursive rule finds its cached instance.
   */
  #substituteArguments<Part>(part: Part, args: ReadonlyMap<string, Node>, name: string, offset: number): Part {
    if (typeof part !== 'object' || part === null) return part
    if (++this.#genericNodeCount > MAX_GENERIC_NODES)
      throw new CddlError(this.#text, offset, `${name} expands generic rules past ${MAX_GENERIC_NODES} nodes`, 'limit')
    const node = part as unknown as Node
    if (node.kind === 'value') return part
    if (node.kind === 'name' && args.has(node.name)) return args.get(node.name) as Part
    const entries = Object.entries(part)
    const values = entries.map(([, value]) => this.#substituteArguments(value, args, name, offset))
    if (entries.every(([, value], index) => value === values[index])) return part
    if (Array.isArray(part)) return values as Part
    return Object.fromEntries(entries.map(([key], index) => [key, values[index]])) as Part
  }

  /** Throws if `node` can reach itself before it consumes data. Returns whether `node` can match zero items. */
  #checkLeftRecursion(node: Node, outerOffset: number): boolean {
    const cached = this.#mayBeEmpty.get(node)
    if (cached !== undefined) return cached
    const offset = node.kind === 'name' || node.kind === 'unwrap' ? node.at : outerOffset
    this.#enterNode(node, offset)
    let matchesEmpty = false
    if (node.kind === 'name' || node.kind === 'unwrap')
      matchesEmpty = this.#checkLeftRecursion(this.getTarget(node), offset)
    else if (node.kind === 'group')
      for (const entries of node.choices) {
        const allMatchEmpty = entries.every(({ key, value, min }) => {
          // A keyed entry consumes an item or a pair first, so its value may refer to this group.
          if (key && this.getTarget(value).kind !== 'group') return min === 0
          return this.#checkLeftRecursion(value, offset) || min === 0
        })
        matchesEmpty ||= allMatchEmpty
      }
    else if (node.kind === 'control' && node.operator.startsWith('cbor')) this.#checkLeftRecursion(node.target, offset)
    else if (node.kind !== 'array' && node.kind !== 'map' && node.kind !== 'tag')
      for (const child of getChildren(node)) this.#checkLeftRecursion(child, offset)
    this.#visiting.delete(node)
    this.#mayBeEmpty.set(node, matchesEmpty)
    return matchesEmpty
  }
}

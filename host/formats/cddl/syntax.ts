import { describeItem, type Item } from '../cbor/index.ts'

export type Literal = Extract<Item, { kind: 'int' | 'float' | 'text' | 'bytes' }>

/** A type or a group. Whether a `name` node denotes a type or a group is known only after linking. */
export type Node =
  | { kind: 'value'; value: Literal }
  | Name
  | { kind: 'choice'; options: Node[] }
  | { kind: 'range'; low: Node; high: Node; inclusive: boolean; at: number }
  | Control
  | { kind: 'array' | 'map'; group: Group }
  | { kind: 'unwrap'; target: Node; at: number }
  | { kind: 'enum'; target: Node }
  | { kind: 'tag'; tag?: Node; content: Node }
  | { kind: 'major'; major?: number; info?: Node }
  | Group

export interface Name {
  kind: 'name'
  name: string
  args: Node[]
  /** The offset in the source text. */
  at: number
}

export interface Control {
  kind: 'control'
  operator: string
  target: Node
  argument: Node
  at: number
}

export interface Group {
  kind: 'group'
  choices: Entry[][]
}

/** A group entry that occurs `min` to `max` times. `cut` is true for the `key:` and `key ^ =>` forms. */
export interface Entry {
  min: number
  max: number
  key?: Node
  cut: boolean
  value: Node
}

/** A rule of a schema: `name<parameters> = body`. */
export interface Rule {
  name: string
  parameters: string[]
  assignment: '=' | '/=' | '//='
  body: Node
  /** The offset in the source text, without byte order marks and with LF line endings. */
  at: number
}

export function getChildren(node: Node): Node[] {
  switch (node.kind) {
    case 'value':
      return []
    case 'name':
      return node.args
    case 'choice':
      return node.options
    case 'range':
      return [node.low, node.high]
    case 'control':
      return [node.target, node.argument]
    case 'array':
    case 'map':
      return [node.group]
    case 'unwrap':
    case 'enum':
      return [node.target]
    case 'tag':
      return node.tag ? [node.tag, node.content] : [node.content]
    case 'major':
      return node.info ? [node.info] : []
    case 'group':
      return node.choices.flat().flatMap(({ key, value }) => (key ? [key, value] : [value]))
  }
}

const MAX_LISTED_OPTIONS = 8

/** Describes `node` for an error message. Deep nesting and long lists are elided. */
export function describeNode(node: Node, depth: number = 0): string {
  if (depth > 3) return '…'
  const describeChild = (child: Node): string =>
    child.kind === 'choice' || child.kind === 'range' || child.kind === 'control'
      ? `(${describeNode(child, depth + 1)})`
      : describeNode(child, depth + 1)
  const describeList = (nodes: Node[], separator: string): string => {
    const listed = nodes.slice(0, MAX_LISTED_OPTIONS).map(describeChild).join(separator)
    return nodes.length > MAX_LISTED_OPTIONS ? `${listed}${separator}…` : listed
  }
  switch (node.kind) {
    case 'value':
      return describeItem(node.value)
    case 'name':
      return node.args.length > 0 ? `${node.name}<${describeList(node.args, ', ')}>` : node.name
    case 'choice':
      return describeList(node.options, ' / ') || 'a choice with no options'
    case 'range':
      return `${describeChild(node.low)}${node.inclusive ? '..' : '...'}${describeChild(node.high)}`
    case 'control':
      return `${describeChild(node.target)} .${node.operator} ${describeChild(node.argument)}`
    case 'array':
      return 'an array'
    case 'map':
      return 'a map'
    case 'unwrap':
      return `~${describeChild(node.target)}`
    case 'enum':
      return `&${describeChild(node.target)}`
    case 'tag':
      return `#6${node.tag ? `.${describeChild(node.tag)}` : ''}(${describeNode(node.content, depth + 1)})`
    case 'major':
      return `#${node.major ?? ''}${node.info ? `.${describeChild(node.info)}` : ''}`
    case 'group':
      return `(${describeList(getChildren(node), ', ')})`
  }
}

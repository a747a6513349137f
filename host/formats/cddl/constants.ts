import { isUtf8 } from 'node:buffer'
import { MAX_CONSTANT_BYTES } from './limits.ts'
import { createFloatLiteral, createIntegerLiteral } from './literals.ts'
import type { Matcher } from './matcher.ts'
import { createInapplicableError } from './mismatch.ts'
import { type Control, describeNode, type Literal, type Node } from './syntax.ts'

type Numeric = Extract<Literal, { kind: 'int' | 'float' }>

export const COMPUTED_OPERATORS: ReadonlySet<string> = new Set(['plus', 'cat', 'det'])

function removeIndentation(bytes: Buffer): Buffer {
  const lines = bytes.toString('latin1').split('\n')
  const indents = lines.map((line) => line.search(/[^ ]/)).filter((indent) => indent >= 0)
  const minIndent = indents.reduce((a, b) => Math.min(a, b), bytes.length)
  return Buffer.from(lines.map((line) => line.slice(minIndent)).join('\n'), 'latin1')
}

/** Evaluates the constant operands of ranges and controls, including `.plus`, `.cat` and `.det` (RFC 9165). */
export class ConstantEvaluator {
  readonly #matcher: Matcher
  readonly #computed = new Map<Node, Literal>()

  constructor(matcher: Matcher) {
    this.#matcher = matcher
  }

  /** Returns the single value that `reference` denotes, or undefined if it is not a constant. */
  evaluate(reference: Node): Literal | undefined {
    const node = this.#matcher.linker.getTarget(reference)
    if (node.kind === 'value') return node.value
    if (node.kind !== 'control' || !COMPUTED_OPERATORS.has(node.operator)) return undefined
    let value = this.#computed.get(node)
    if (!value) {
      this.#matcher.enter()
      value = node.operator === 'plus' ? this.#addOperands(node) : this.#concatenateOperands(node)
      this.#matcher.leave()
      this.#computed.set(node, value)
    }
    return value
  }

  evaluateNumber(node: Node): Numeric {
    const value = this.evaluate(node)
    if (value?.kind === 'int' || value?.kind === 'float') return value
    throw createInapplicableError(`${describeNode(node)} where one number is required`)
  }

  #evaluateBytes(node: Node): Buffer {
    const value = this.evaluate(node)
    if (value?.kind === 'text' || value?.kind === 'bytes') return Buffer.from(value.value)
    throw createInapplicableError(`${describeNode(node)} where one string is required`)
  }

  evaluateText(node: Node): string {
    return this.#evaluateBytes(node).toString()
  }

  #addOperands(node: Control): Literal {
    const left = this.evaluateNumber(node.target)
    const right = this.evaluateNumber(node.argument).value
    if (left.kind === 'float') return createFloatLiteral(left.value + Number(right))
    if (typeof right === 'bigint') return createIntegerLiteral(BigInt(left.value) + right)
    if (!Number.isFinite(right)) throw createInapplicableError(`${describeNode(node)}, which is not an integer`)
    return createIntegerLiteral(BigInt(left.value) + BigInt(Math.floor(right)))
  }

  #concatenateOperands(node: Control): Literal {
    const parts = [this.#evaluateBytes(node.target), this.#evaluateBytes(node.argument)]
    const value = Buffer.concat(node.operator === 'det' ? parts.map(removeIndentation) : parts)
    this.#matcher.chargeSteps(value.length)
    if (value.length > MAX_CONSTANT_BYTES)
      throw createInapplicableError(`a string over the limit of ${MAX_CONSTANT_BYTES} bytes`)
    if (this.evaluate(node.target)?.kind === 'bytes') return { kind: 'bytes', value }
    if (!isUtf8(value)) throw createInapplicableError(`${describeNode(node)}, which is not UTF-8`)
    return { kind: 'text', value: value.toString() }
  }
}

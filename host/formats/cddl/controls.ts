import { hasCode } from '../../errors.ts'
import { decodeCbor, decodeCborSequence, type Item } from '../cbor/index.ts'
import { createPatternCompiler, type PatternMatcher, StepMeter } from '../json-schema/pattern/index.ts'
import { isCid, isCidGrammar } from './abnf.ts'
import { COMPUTED_OPERATORS } from './constants.ts'
import { matchesLiteral, measureItem } from './items.ts'
import type { Matcher } from './matcher.ts'
import {
  createInapplicableError,
  createMismatch,
  type Mismatch,
  prependPath,
  ValidationAbortedError,
} from './mismatch.ts'
import type { Control, Literal, Node } from './syntax.ts'
import { XsdPatternTranslator } from './xsd-pattern.ts'

type Numeric = number | bigint
type EmbeddingOperator = 'cbor' | 'cborseq'

const COMPARATORS = new Map<string, (a: Numeric, b: Numeric) => boolean>([
  ['lt', (a, b) => a < b],
  ['le', (a, b) => a <= b],
  ['gt', (a, b) => a > b],
  ['ge', (a, b) => a >= b],
])
/** Control operators whose argument is matched as a type. */
const TYPE_OPERATORS = new Set(['and', 'within', 'cbor', 'cborseq', 'size', 'bits', 'eq', 'ne', 'default'])
/** The largest byte width that is tried when an integer's `.size` is a range or a choice. */
const MAX_INTEGER_BYTES = 64
const WITHIN_LIMITS = 'CBOR within the limits'

/** Charges the steps of `.regexp` matching to the CDDL validation's step limit. */
class PatternMeter extends StepMeter {
  readonly #matcher: Matcher

  constructor(matcher: Matcher) {
    super()
    this.#matcher = matcher
  }

  override chargeSteps(steps: number): void {
    this.#matcher.chargeSteps(steps)
  }
}

/** Applies control operators, such as `.size` and `.cbor`, during one validation. */
export class ControlMatcher {
  readonly #matcher: Matcher
  readonly #patterns = new Map<Node, PatternMatcher>()
  readonly #xsdTranslator = new XsdPatternTranslator()
  readonly #checkedGrammars = new Set<Node>()
  /** Each embedded item is decoded once, so that its memoized results stay valid for later choices. */
  readonly #embedded = { cbor: new Map<Item, Item | Mismatch>(), cborseq: new Map<Item, Item | Mismatch>() }
  #compilePattern: ReturnType<typeof createPatternCompiler> | undefined
  #embeddedItemCount = 0

  constructor(matcher: Matcher) {
    this.#matcher = matcher
  }

  match(node: Control, item: Item): Mismatch | undefined {
    const { operator, target, argument } = node
    const matcher = this.#matcher
    if (COMPUTED_OPERATORS.has(operator))
      return matchesLiteral(matcher.constants.evaluate(node) as Literal, item) ? undefined : createMismatch(node, item)
    const mismatch = matcher.match(target, item)
    if (mismatch) return mismatch.progress > 0 ? mismatch : createMismatch(node, item)
    if (operator === 'and' || operator === 'within') return matcher.match(argument, item)
    if (operator === 'cbor' || operator === 'cborseq')
      return item.kind === 'bytes' ? this.#matchEmbedded(operator, argument, item) : createMismatch(node, item)
    return this.#testControl(node, item) ? undefined : createMismatch(node, item)
  }

  /** Throws the error that `match` would throw for every item that matches `node.target`. */
  assertApplicable(node: Control): void {
    const { operator } = node
    if (COMPUTED_OPERATORS.has(operator)) this.#matcher.constants.evaluate(node)
    else if (!TYPE_OPERATORS.has(operator)) this.#testControl(node, { kind: 'text', value: '' })
  }

  #testControl({ operator, argument }: Control, item: Item): boolean {
    switch (operator) {
      case 'size':
        return this.#hasSize(argument, item)
      case 'bits':
        return this.#hasOnlyBits(argument, item)
      case 'regexp':
        return item.kind === 'text' && this.#getPattern(argument).test(item.value)
      case 'eq':
        return this.#isEqual(argument, item)
      // RFC 8610, section 3.8.6: `.default` implies `.ne`.
      case 'default':
      case 'ne':
        return !this.#isEqual(argument, item)
      case 'abnfb':
        this.#assertCidGrammar(argument)
        return (item.kind === 'bytes' && isCid(item.value)) || (item.kind === 'text' && isCid(Buffer.from(item.value)))
    }
    const compare = COMPARATORS.get(operator)
    if (!compare) throw createInapplicableError(`the unsupported control .${operator}`)
    const bound = this.#matcher.constants.evaluateNumber(argument).value
    return (item.kind === 'int' || item.kind === 'float') && compare(item.value, bound)
  }

  #assertCidGrammar(argument: Node): void {
    if (this.#checkedGrammars.has(argument)) return
    if (!isCidGrammar(this.#matcher.constants.evaluateText(argument)))
      throw createInapplicableError("the control .abnfb, which is unsupported except for Catalyst's CID grammar")
    this.#checkedGrammars.add(argument)
  }

  #isEqual(argument: Node, item: Item): boolean {
    const constant = this.#matcher.constants.evaluate(argument)
    if ((item.kind === 'int' || item.kind === 'float') && (constant?.kind === 'int' || constant?.kind === 'float'))
      return item.value >= constant.value && item.value <= constant.value
    return !this.#matcher.match(argument, item)
  }

  #hasSize(argument: Node, item: Item): boolean {
    if (item.kind === 'text') this.#matcher.chargeSteps(item.value.length >> 4)
    if (item.kind === 'bytes' || item.kind === 'text')
      return this.#matcher.matchesInteger(argument, Buffer.byteLength(item.value))
    if (item.kind !== 'int' || item.value < 0) return false
    const requiredBytes = item.value === 0 ? 0 : Math.ceil(item.value.toString(16).length / 2)
    const size = this.#matcher.constants.evaluate(argument)
    if (size) return size.kind === 'int' && requiredBytes <= size.value
    for (let width = requiredBytes; width <= MAX_INTEGER_BYTES; width++)
      if (this.#matcher.matchesInteger(argument, width)) return true
    return false
  }

  #hasOnlyBits(argument: Node, item: Item): boolean {
    let bytes: Uint8Array
    if (item.kind === 'bytes') bytes = item.value
    else if (item.kind === 'int' && item.value >= 0)
      bytes = Uint8Array.fromHex(item.value.toString(16).padStart(16, '0')).reverse()
    else return false
    this.#matcher.chargeSteps(bytes.length)
    return bytes.every((byte, index) => {
      for (let bit = 0; byte >> bit !== 0; bit++)
        if ((byte >> bit) & 1 && !this.#matcher.matchesInteger(argument, index * 8 + bit)) return false
      return true
    })
  }

  #getPattern(argument: Node): PatternMatcher {
    let pattern = this.#patterns.get(argument)
    if (pattern) return pattern
    this.#compilePattern ??= createPatternCompiler(new PatternMeter(this.#matcher))
    try {
      pattern = this.#compilePattern(this.#xsdTranslator.translate(this.#matcher.constants.evaluateText(argument)))
    } catch (error) {
      throw hasCode(error, 'bad-input', 'limit') ? createInapplicableError(`a .regexp whose ${error.message}`) : error
    }
    this.#patterns.set(argument, pattern)
    return pattern
  }

  /** Decodes the content of a byte string. The item limit applies to all embedded items of the validation together. */
  #decodeEmbedded(operator: EmbeddingOperator, bytes: Uint8Array): Item | Mismatch {
    const limits = this.#matcher.limits.embedded
    try {
      const inner: Item =
        operator === 'cbor' ? decodeCbor(bytes, limits) : { kind: 'array', items: decodeCborSequence(bytes, limits) }
      const size = { units: 0, items: this.#embeddedItemCount }
      const mismatch = measureItem(inner, size)
      this.#embeddedItemCount = size.items
      if (size.items > limits.items)
        throw new ValidationAbortedError(WITHIN_LIMITS, `more than ${limits.items} items inside byte strings`)
      return mismatch ?? inner
    } catch (error) {
      if (hasCode(error, 'limit')) throw new ValidationAbortedError(WITHIN_LIMITS, `that ${error.message}`)
      if (hasCode(error, 'bad-input')) return createMismatch('well-formed CBOR', `that ${error.message}`)
      throw error
    }
  }

  #matchEmbedded(operator: EmbeddingOperator, type: Node, item: Item & { kind: 'bytes' }): Mismatch | undefined {
    const inner = this.#embedded[operator].get(item) ?? this.#decodeEmbedded(operator, item.value)
    this.#embedded[operator].set(item, inner)
    const mismatch = 'kind' in inner ? this.#matcher.matchChild(type, inner, 'cbor') : inner
    return mismatch && prependPath('cbor', mismatch)
  }
}

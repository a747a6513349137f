import type { Item } from '../cbor/index.ts'
import { matchArray } from './arrays.ts'
import { ConstantEvaluator } from './constants.ts'
import { ControlMatcher } from './controls.ts'
import { matchesLiteral } from './items.ts'
import { BASE_STEPS, DATA_LIMITS, MAX_MATCH_DEPTH, STEPS_PER_UNIT, type ValidationLimits } from './limits.ts'
import type { Linker } from './linker.ts'
import { matchMap } from './maps.ts'
import {
  createInapplicableError,
  createMismatch,
  type Mismatch,
  type PathSegment,
  pickFurthest,
  prependPath,
  ValidationAbortedError,
} from './mismatch.ts'
import { hasRepresentation } from './representation.ts'
import { describeNode, type Node } from './syntax.ts'

/** Only matches that take more steps than this are memoized, which keeps the memo tables small. */
const MIN_MEMOIZED_STEPS = 200
const DEFAULT_LIMITS: ValidationLimits = { steps: Number.POSITIVE_INFINITY, embedded: DATA_LIMITS }

function hasTerseDescription(node: Node): boolean {
  if (node.kind === 'choice') return (node.options[0]?.kind ?? 'major') === 'major'
  return node.kind === 'major' || node.kind === 'enum'
}

/** Matches items against types for one validation, and enforces its step and depth limits. */
export class Matcher {
  readonly linker: Linker
  readonly limits: ValidationLimits
  readonly constants: ConstantEvaluator = new ConstantEvaluator(this)
  readonly #controls = new ControlMatcher(this)
  readonly #memos = new Map<Node, Map<Item, Mismatch | undefined>>()
  readonly #enums = new Map<Node, Node[]>()
  readonly #maxSteps: number
  #stepCount = 0
  #depth = 0

  constructor(linker: Linker, units: number, limits: ValidationLimits = DEFAULT_LIMITS) {
    this.limits = limits
    this.linker = linker
    this.#maxSteps = Math.min(BASE_STEPS + units * STEPS_PER_UNIT, limits.steps)
  }

  chargeSteps(steps: number): void {
    this.#stepCount += steps
    if (this.#stepCount > this.#maxSteps)
      throw new ValidationAbortedError(`a verdict within the limit of ${this.#maxSteps} steps`, 'too much backtracking')
  }

  /** Starts a nested match. The caller must call `leave` when the match returns. */
  enter(): void {
    this.chargeSteps(1)
    if (++this.#depth > MAX_MATCH_DEPTH)
      throw new ValidationAbortedError(`at most ${MAX_MATCH_DEPTH} nested types and groups`, 'deeper nesting')
  }

  leave(): void {
    this.#depth--
  }

  matchesInteger(node: Node, value: number | bigint): boolean {
    return this.match(node, { kind: 'int', value }) === undefined
  }

  /** Throws if no data can be matched against this range or control. */
  assertApplicable(node: Extract<Node, { kind: 'range' | 'control' }>): void {
    // An earlier call that threw did not unwind the depth.
    this.#depth = 0
    if (node.kind === 'range') this.#isInRange(node, { kind: 'int', value: 0 })
    else this.#controls.assertApplicable(node)
  }

  /** Like `match`, but prepends `segment` to the path of a thrown error. A returned mismatch is unchanged. */
  matchChild(node: Node, item: Item, segment: PathSegment): Mismatch | undefined {
    try {
      return this.match(node, item)
    } catch (error) {
      if (error instanceof ValidationAbortedError) error.mismatch = prependPath(segment, error.mismatch)
      throw error
    }
  }

  match(reference: Node, item: Item): Mismatch | undefined {
    this.enter()
    const node = this.linker.getTarget(reference)
    const memo = node.kind === 'major' || node.kind === 'value' ? undefined : this.#memos.get(node)
    const stepsBefore = this.#stepCount
    const mismatch = memo?.has(item) ? memo.get(item) : this.#matchTarget(node, item)
    if (this.#stepCount - stepsBefore > MIN_MEMOIZED_STEPS)
      this.#memos.getOrInsertComputed(node, () => new Map()).set(item, mismatch)
    this.leave()
    // Report the schema's name, such as `uint` or `null`, instead of `#0` or `#7.22`.
    return mismatch?.expected === node && mismatch.progress === 0 && hasTerseDescription(node)
      ? createMismatch(this.linker.getLastName(reference), item)
      : mismatch
  }

  #matchTarget(node: Node, item: Item): Mismatch | undefined {
    switch (node.kind) {
      case 'value':
        return matchesLiteral(node.value, item) ? undefined : createMismatch(node, item)
      case 'major':
        return hasRepresentation(this, node, item) ? undefined : createMismatch(node, item)
      case 'choice':
        return this.#matchAny(node, node.options, item)
      case 'enum':
        return this.#matchAny(node, this.#getEnumValues(node.target), item)
      case 'range':
        return this.#isInRange(node, item) ? undefined : createMismatch(node, item)
      case 'control':
        return this.#controls.match(node, item)
      case 'array':
        return item.kind === 'array' ? matchArray(this, node.group, item.items) : createMismatch(node, item)
      case 'map':
        return item.kind === 'map' ? matchMap(this, node.group, item.entries) : createMismatch(node, item)
      case 'tag': {
        if (item.kind !== 'tag' || (node.tag && !this.matchesInteger(node.tag, item.tag)))
          return createMismatch(node, item)
        const mismatch = this.match(node.content, item.item)
        return mismatch && { ...mismatch, progress: mismatch.progress + 1 }
      }
      default:
        throw createInapplicableError(`the group ${describeNode(node)} where a type is required`)
    }
  }

  #matchAny(node: Node, options: Node[], item: Item): Mismatch | undefined {
    let best: Mismatch | undefined
    for (const option of options) {
      const mismatch = this.match(option, item)
      if (!mismatch) return undefined
      best = pickFurthest(best, mismatch)
    }
    return best && best.progress > 0 ? best : createMismatch(node, item)
  }

  #getEnumValues(group: Node): Node[] {
    const cached = this.#enums.get(group)
    if (cached) return cached
    const values: Node[] = []
    const reachable = new Set([this.linker.getTarget(group)])
    for (const node of reachable) {
      this.chargeSteps(1)
      if (node.kind !== 'group') values.push(node)
      else for (const entry of node.choices.flat()) reachable.add(this.linker.getTarget(entry.value))
    }
    this.#enums.set(group, values)
    return values
  }

  #isInRange(range: Extract<Node, { kind: 'range' }>, item: Item): boolean {
    const low = this.constants.evaluateNumber(range.low)
    const high = this.constants.evaluateNumber(range.high)
    if (low.kind !== high.kind)
      throw createInapplicableError(`the range ${describeNode(range)}, which mixes an integer and a float`)
    if (item.kind !== low.kind) return false
    return item.value >= low.value && (range.inclusive ? item.value <= high.value : item.value < high.value)
  }
}

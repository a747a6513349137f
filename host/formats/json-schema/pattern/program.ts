// Compiles a pattern to instructions for `Backtracker`.
import type { AST } from '@eslint-community/regexpp'
import { type CharacterTest, createAssertionTest, createClassTest } from './classes.ts'

type Operation =
  /** Consumes one character that passes `testCharacter`. */
  | 'character'
  /** Greedily consumes `min` to `max` characters that pass `testCharacter`, and backtracks one at a time. */
  | 'repeat'
  | 'assert'
  /** Continues at `next`, and backtracks to `alternate`. */
  | 'fork'
  /** Continues if the program at `alternate` matches at this offset, or, with `negated`, if it does not. */
  | 'lookaround'
  /** Saves the current offset in `register`. */
  | 'save-offset'
  /** Stores the range from the offset in `register` to the current offset in `register + 1` and `register + 2`. */
  | 'capture'
  /** Consumes the text of the range in `register + 1` and `register + 2`. */
  | 'backreference'
  // A loop keeps its iteration count in `register`, and the start offset of the iteration in `register + 1`.
  | 'loop-init'
  | 'loop-branch'
  | 'iteration-start'
  | 'iteration-end'
  | 'accept'

export interface Instruction {
  operation: Operation
  next: number
  alternate: number
  register: number
  min: number
  max: number
  /** True inside a lookbehind, where characters are consumed from right to left. */
  backward: boolean
  /** For `lookaround`, a negative assertion. For `loop-branch`, a lazy quantifier. */
  negated: boolean
  testCharacter: CharacterTest | undefined
  /** For `repeat`: matches `CHUNK_LENGTH` characters at once with the native engine. */
  chunkPattern: RegExp | undefined
  testAssertion: ((before: number, after: number) => boolean) | undefined
  /** For `iteration-start`: the capture registers that each iteration resets. */
  clearedRegisters: readonly number[]
}

export const CHUNK_LENGTH = 1024

const DEFAULT_INSTRUCTION: Instruction = {
  operation: 'accept',
  next: 0,
  alternate: 0,
  register: 0,
  min: 0,
  max: 0,
  backward: false,
  negated: false,
  testCharacter: undefined,
  chunkPattern: undefined,
  testAssertion: undefined,
  clearedRegisters: [],
}

function isOneCharacter({ type }: AST.Node): boolean {
  return type === 'Character' || type === 'CharacterClass' || type === 'CharacterSet'
}

export class Program {
  readonly instructions: Instruction[] = [DEFAULT_INSTRUCTION]
  readonly start: number
  readonly isAnchored: boolean
  registerCount = 0
  readonly #captures = new Map<AST.CapturingGroup, number>()
  readonly #classes = new Map<string, CharacterTest>()

  /** Only `referencedGroups` capture, because other captures cannot affect whether the pattern matches. */
  constructor(pattern: AST.Pattern, referencedGroups: Iterable<AST.CapturingGroup>) {
    for (const group of referencedGroups) this.#captures.set(group, this.#allocateRegisters(3))
    this.start = this.#compileAlternatives(pattern.alternatives, 0, false)
    this.isAnchored = pattern.alternatives.every(({ elements }) => elements[0]?.raw === '^')
  }

  #allocateRegisters(count: number): number {
    this.registerCount += count
    return this.registerCount - count
  }

  #emit(operation: Operation, operands: Partial<Instruction>): number {
    return this.instructions.push({ ...DEFAULT_INSTRUCTION, operation, ...operands }) - 1
  }

  #getCharacterTest(node: AST.Element): CharacterTest {
    if (node.type === 'Character') return (character) => character === node.value
    const testCharacter = this.#classes.get(node.raw) ?? createClassTest(node.raw)
    this.#classes.set(node.raw, testCharacter)
    return testCharacter
  }

  #compileAlternatives(alternatives: AST.Alternative[], next: number, backward: boolean): number {
    const starts = alternatives.map(({ elements }) =>
      (backward ? elements : elements.toReversed()).reduce(
        (rest, node) => this.#compileElement(node, rest, backward),
        next,
      ),
    )
    return starts.reduceRight((alternate, first) => this.#emit('fork', { next: first, alternate }))
  }

  #compileElement(node: AST.Element, next: number, backward: boolean): number {
    switch (node.type) {
      case 'Group':
        return this.#compileAlternatives(node.alternatives, next, backward)
      case 'CapturingGroup': {
        const register = this.#captures.get(node)
        if (register === undefined) return this.#compileAlternatives(node.alternatives, next, backward)
        const body = this.#compileAlternatives(node.alternatives, this.#emit('capture', { register, next }), backward)
        return this.#emit('save-offset', { register, next: body })
      }
      case 'Backreference': {
        const register = this.#captures.get(node.resolved as AST.CapturingGroup)
        return this.#emit('backreference', { register, next, backward })
      }
      case 'Quantifier':
        return this.#compileQuantifier(node, next, backward)
      case 'Assertion': {
        if (node.kind !== 'lookahead' && node.kind !== 'lookbehind')
          return this.#emit('assert', { testAssertion: createAssertionTest(node.raw), next })
        const alternate = this.#compileAlternatives(node.alternatives, 0, node.kind === 'lookbehind')
        return this.#emit('lookaround', { alternate, negated: node.negate, next })
      }
      default:
        return this.#emit('character', { testCharacter: this.#getCharacterTest(node), next, backward })
    }
  }

  #compileQuantifier({ element, min, max, greedy }: AST.Quantifier, next: number, backward: boolean): number {
    if (greedy && !backward && isOneCharacter(element)) {
      const chunkPattern = max > CHUNK_LENGTH ? new RegExp(`(?:${element.raw}){${CHUNK_LENGTH}}`, 'uy') : undefined
      return this.#emit('repeat', { testCharacter: this.#getCharacterTest(element), chunkPattern, min, max, next })
    }
    const register = this.#allocateRegisters(2)
    const clearedRegisters = [...this.#captures]
      .filter(([{ start }]) => start >= element.start && start < element.end)
      .map(([, first]) => first + 1)
    const branch = this.#emit('loop-branch', { register, min, max, negated: !greedy, alternate: next })
    const body = this.#compileElement(element, this.#emit('iteration-end', { register, min, next: branch }), backward)
    const branchInstruction = this.instructions[branch] as Instruction
    branchInstruction.next = this.#emit('iteration-start', { register, clearedRegisters, next: body })
    return this.#emit('loop-init', { register, next: branch })
  }
}

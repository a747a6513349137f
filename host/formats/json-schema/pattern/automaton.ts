import type { AST } from '@eslint-community/regexpp'
import type { StepMeter } from '../core/limits.ts'
import {
  type CharacterTest,
  createAssertionTest,
  createClassTest,
  isWordCharacter,
  NO_CHARACTER,
  NON_ASCII_STEPS,
} from './classes.ts'

interface NfaState {
  readonly id: number
  /** Present if the state consumes one character. Other states are epsilon transitions. */
  readonly testCharacter?: CharacterTest
  readonly testAssertion?: (before: number, after: number) => boolean
  readonly next: NfaState[]
  /** The last `#advance` call that visited this state. */
  generation: number
}

/** The set of NFA states that the text so far leads to, with its cached transitions. A boolean target is the result. */
interface DfaState {
  readonly states: readonly NfaState[]
  /** The previous character's class for assertions: `LETTER`, `SPACE` or `NO_CHARACTER`. */
  readonly before: number
  /** Both tables are absent if the cache was full when this state was created. */
  readonly asciiTransitions?: (DfaState | boolean | undefined)[]
  readonly nonAsciiTransitions?: Map<number, DfaState | boolean>
}

interface DfaCache {
  readonly initialState: DfaState
  readonly dfaStates: Map<string, DfaState>
  /** Maps a non-ASCII character to the first character seen that the pattern treats identically. */
  readonly representatives: Map<number, number>
  /** The representatives, keyed by a bit string of the character classes that match them. */
  readonly representativeBySignature: Map<string, number>
}

const [LETTER, SPACE] = [0x61, 0x20]
/** The memory of a cached DFA state in machine words, which is also its cost in steps. */
const DFA_STATE_WORDS = 200
const TRANSITION_WORDS = 8

function createCachedState(states: readonly NfaState[], before: number): DfaState {
  return { states, before, asciiTransitions: new Array(129), nonAsciiTransitions: new Map() }
}

/**
 * Matches a pattern without lookaround or backreferences in linear time, with Thompson's NFA construction and a lazy
 * DFA. A new transition costs a few steps per NFA state. It is then cached for the validation, and costs one step.
 */
export class Automaton {
  readonly #countState: () => void
  readonly #meter: StepMeter
  readonly #classes = new Map<string, CharacterTest>()
  readonly #literals = new Set<number>()
  readonly #accept: NfaState
  readonly #start: NfaState
  #generation = 0
  #stateCount = 0

  constructor(pattern: AST.Pattern, countState: () => void, meter: StepMeter) {
    this.#countState = countState
    this.#meter = meter
    this.#accept = this.#createState([])
    this.#start = this.#buildNode(pattern, this.#accept)
  }

  test(text: string): boolean {
    const meter = this.#meter
    const cache = this.#getCache()
    let dfaState: DfaState | boolean = cache.initialState
    meter.chargeSteps(6)
    for (let index = 0; typeof dfaState !== 'boolean';) {
      let character = index < text.length ? (text.codePointAt(index) as number) : NO_CHARACTER
      index += character > 0xffff ? 2 : 1
      meter.chargeSteps(character < 128 ? 1 : 3)
      if (character >= 128)
        character = cache.representatives.get(character) ?? this.#findRepresentative(character, cache)
      const cached: DfaState | boolean | undefined =
        character < 128
          ? dfaState.asciiTransitions?.[character - NO_CHARACTER]
          : dfaState.nonAsciiTransitions?.get(character)
      dfaState = cached ?? this.#computeTransition(dfaState, character, cache)
    }
    return dfaState
  }

  #getCache(): DfaCache {
    let cache = this.#meter.cache.get(this) as DfaCache | undefined
    if (!cache) {
      cache = {
        initialState: createCachedState([], NO_CHARACTER),
        dfaStates: new Map(),
        representatives: new Map(),
        representativeBySignature: new Map(),
      }
      this.#meter.chargeSteps(DFA_STATE_WORDS)
      this.#meter.cache.set(this, cache)
    }
    return cache
  }

  /** Lets equivalent characters share transitions, because some scripts have thousands of distinct characters. */
  #findRepresentative(character: number, { representatives, representativeBySignature }: DfaCache): number {
    const meter = this.#meter
    if (meter.remainingCacheWords <= 0 || this.#literals.has(character)) return character
    meter.chargeSteps(30 + 2 * NON_ASCII_STEPS * this.#classes.size)
    let signature = ''
    for (const testCharacter of this.#classes.values()) signature += testCharacter(character) ? '1' : '0'
    if (!representativeBySignature.has(signature)) {
      representativeBySignature.set(signature, character)
      meter.remainingCacheWords -= TRANSITION_WORDS + signature.length
    }
    const representative = representativeBySignature.get(signature) as number
    representatives.set(character, representative)
    meter.remainingCacheWords -= TRANSITION_WORDS
    return representative
  }

  #computeTransition(from: DfaState, character: number, { dfaStates }: DfaCache): DfaState | boolean {
    const meter = this.#meter
    const states = this.#advance(from, character)
    const before = isWordCharacter(character) ? LETTER : SPACE
    if (meter.remainingCacheWords <= 0) return typeof states === 'boolean' ? states : { states, before }
    let to: DfaState | boolean
    if (typeof states === 'boolean') to = states
    else {
      meter.chargeSteps(30 + 6 * states.length)
      const key = `${before}:${states.map(({ id }) => id).join()}`
      if (!dfaStates.has(key)) {
        dfaStates.set(key, createCachedState(states, before))
        meter.remainingCacheWords -= DFA_STATE_WORDS + 2 * states.length
        meter.chargeSteps(DFA_STATE_WORDS)
      }
      to = dfaStates.get(key) as DfaState
    }
    meter.remainingCacheWords -= TRANSITION_WORDS
    if (character >= 128) from.nonAsciiTransitions?.set(character, to)
    else if (from.asciiTransitions) from.asciiTransitions[character - NO_CHARACTER] = to
    return to
  }

  /** Returns the NFA states after `character`, or the result of the match if it is decided. */
  #advance({ states, before }: DfaState, character: number): NfaState[] | boolean {
    const generation = ++this.#generation
    const pending = states.slice()
    const advanced: NfaState[] = []
    let steps = 8
    let testCount = 0
    // A match may begin at any character.
    let state: NfaState | undefined = this.#start
    for (; state && state !== this.#accept; state = pending.pop()) {
      steps++
      if (state.generation === generation) continue
      state.generation = generation
      if (state.testCharacter) {
        testCount++
        if (character !== NO_CHARACTER && state.testCharacter(character)) advanced.push(state.next[0] as NfaState)
      } else if (state.testAssertion?.(before, character) ?? true) for (const next of state.next) pending.push(next)
    }
    // A class caches its last result, so each class is charged at most once per character.
    if (character >= 128) steps += NON_ASCII_STEPS * Math.min(testCount, this.#classes.size)
    this.#meter.chargeSteps(2 * steps)
    return state !== undefined || (character !== NO_CHARACTER && advanced)
  }

  #createState(next: NfaState[], testCharacter?: CharacterTest, testAssertion?: NfaState['testAssertion']): NfaState {
    this.#countState()
    return { id: this.#stateCount++, testCharacter, testAssertion, next, generation: 0 }
  }

  /**
   * Builds the state that matches `node` and continues at `next`. Every node creates at least one state, so the state
   * limit also bounds the build time.
   */
  #buildNode(node: AST.Pattern | AST.Element, next: NfaState): NfaState {
    switch (node.type) {
      case 'Pattern':
      case 'Group':
      case 'CapturingGroup':
        return this.#createState(
          node.alternatives.map(({ elements }) =>
            elements.length === 0
              ? this.#createState([next])
              : elements.reduceRight((rest: NfaState, element) => this.#buildNode(element, rest), next),
          ),
        )
      case 'Quantifier':
        return this.#buildQuantifier(node, next)
      case 'Assertion':
        return this.#createState([next], undefined, createAssertionTest(node.raw))
      case 'Character':
        this.#literals.add(node.value)
        return this.#createState([next], (character) => character === node.value)
      default: {
        const testCharacter = this.#classes.get(node.raw) ?? createClassTest(node.raw)
        this.#classes.set(node.raw, testCharacter)
        return this.#createState([next], testCharacter)
      }
    }
  }

  /** Ignores greediness, which affects which match is found but not whether one exists. */
  #buildQuantifier({ element, min, max }: AST.Quantifier, next: NfaState): NfaState {
    let first = this.#createState([next])
    let required = min
    if (max === Number.POSITIVE_INFINITY) {
      const body = this.#buildNode(element, first)
      first.next.push(body)
      // The loop body doubles as the last required copy, so that nested `+` does not double the state count.
      if (required-- > 0) first = body
    } else
      for (let count = min; count < max; count++) first = this.#createState([this.#buildNode(element, first), next])
    for (let count = 0; count < required; count++) first = this.#buildNode(element, first)
    return first
  }
}

import { createRequire } from 'node:module'
import type { AST } from '@eslint-community/regexpp'
import { type ErrorCode, getErrorMessage, HoraeError } from '../../../errors.ts'
import { describeValue } from '../core/json.ts'
import { MAX_PATTERN_GROUPS, MAX_PATTERN_LENGTH, MAX_PATTERN_STATES, type StepMeter } from '../core/limits.ts'
import { Automaton } from './automaton.ts'
import { Backtracker } from './backtracker.ts'
import { Program } from './program.ts'

export interface PatternMatcher {
  test(text: string): boolean
}

interface ParsedPattern {
  pattern: AST.Pattern
  /** The groups that backreferences refer to. */
  referencedGroups: Set<AST.CapturingGroup>
  /** Whether the pattern has neither lookaround nor backreferences, so that `Automaton` can match it. */
  isRegular: boolean
}

const ONE_CHARACTER = String.raw`(?:\[(?:[^\]\\]|\\.)*\]|\\[dDsSwWnrt^$\\.*+?()[\]{}|/]|[^^$\\*+?()[\]{}|])`
/**
 * Recognizes start-anchored patterns in which only the last character repeats a variable number of times. The native
 * engine matches these in linear time.
 */
const LINEAR_PATTERN = new RegExp(
  String.raw`^\^(?:${ONE_CHARACTER}(?:\{\d+\})?)*(?:${ONE_CHARACTER}(?:[*+?]|\{\d+,\d*\}))?\$?$`,
  'u',
)
/** Longer texts use `Backtracker`, because V8 allocates memory per backtracking position and reports no step count. */
const MAX_NATIVE_TEXT_LENGTH = 4096
// Compilation costs. A Unicode property such as `\p{L}` expands to hundreds of ranges.
const STEPS_PER_PATTERN = 3000
const STEPS_PER_CHARACTER = 250
const STEPS_PER_PROPERTY = 40_000
const STEPS_PER_STATE = 80

const require = createRequire(import.meta.url)

export function isLinearPattern(source: string): boolean {
  return LINEAR_PATTERN.test(source)
}

function createPatternError(source: string, reason: string, code: ErrorCode = 'limit'): HoraeError {
  return new HoraeError(code, `pattern ${describeValue(source)} ${reason}`)
}

function wrapSyntaxError<Parsed>(source: string, parse: () => Parsed): Parsed {
  try {
    return parse()
  } catch (error) {
    const cause = getErrorMessage(error).split(': ').at(-1)
    throw createPatternError(source, `is not a valid regular expression: ${cause}`, 'bad-input')
  }
}

function parsePattern(source: string): ParsedPattern {
  const regexpp = require('@eslint-community/regexpp') as typeof import('@eslint-community/regexpp')
  // The ECMAScript version is fixed, so that a verdict does not depend on the version of Node.
  const parser = new regexpp.RegExpParser({ ecmaVersion: 2024 })
  const pattern = wrapSyntaxError(source, () => parser.parsePattern(source, 0, source.length, { unicode: true }))
  const referencedGroups = new Set<AST.CapturingGroup>()
  let hasLookaround = false
  regexpp.visitRegExpAST(pattern, {
    onBackreferenceEnter({ resolved }: AST.Backreference): void {
      referencedGroups.add(resolved as AST.CapturingGroup)
    },
    onAssertionEnter({ kind }: AST.Assertion): void {
      hasLookaround ||= kind === 'lookahead' || kind === 'lookbehind'
    },
  })
  return { pattern, referencedGroups, isRegular: !hasLookaround && referencedGroups.size === 0 }
}

function createBacktracker({ pattern, referencedGroups }: ParsedPattern, meter: StepMeter): PatternMatcher {
  return new Backtracker(new Program(pattern, referencedGroups), meter)
}

function createNativeMatcher(source: string, native: RegExp, meter: StepMeter): PatternMatcher {
  let longTextMatcher: PatternMatcher | undefined
  return {
    test(text: string): boolean {
      if (text.length > MAX_NATIVE_TEXT_LENGTH) {
        longTextMatcher ??= createBacktracker(parsePattern(source), meter)
        return longTextMatcher.test(text)
      }
      meter.chargeSteps(6 + text.length)
      return native.test(text)
    },
  }
}

/**
 * Creates the compiler for the patterns of one template. A compiled pattern matches like `new RegExp(source, 'u')`,
 * in linear time where possible. Matching is charged to `meter`, and compilation to `compileMeter`.
 */
export function createPatternCompiler(meter: StepMeter, compileMeter?: StepMeter): (source: string) => PatternMatcher {
  const compiled = new Map<string, PatternMatcher>()
  let stateCount = 0

  function compilePattern(source: string): PatternMatcher {
    if (source.length > MAX_PATTERN_LENGTH || source.split('(').length - 1 > MAX_PATTERN_GROUPS)
      throw createPatternError(source, `has more than ${MAX_PATTERN_LENGTH} characters or ${MAX_PATTERN_GROUPS} groups`)
    const propertyCount = source.split(/\\p\{/i).length - 1
    const sourceSteps = source.length * STEPS_PER_CHARACTER + propertyCount * STEPS_PER_PROPERTY
    compileMeter?.chargeSteps(STEPS_PER_PATTERN + sourceSteps)
    const native = wrapSyntaxError(source, () => new RegExp(source, 'u'))
    if (isLinearPattern(source)) return createNativeMatcher(source, native, meter)
    const parsed = parsePattern(source)
    if (!parsed.isRegular) return createBacktracker(parsed, meter)
    const countState = (): void => {
      if (++stateCount > MAX_PATTERN_STATES)
        throw createPatternError(source, `expands the template's patterns past ${MAX_PATTERN_STATES} states`)
      compileMeter?.chargeSteps(STEPS_PER_STATE)
    }
    return new Automaton(parsed.pattern, countState, meter)
  }

  return (source) => compiled.getOrInsertComputed(source, compilePattern)
}

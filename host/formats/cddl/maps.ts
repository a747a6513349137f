import { describeItem, type Item } from '../cbor/index.ts'
import { getIdentity, matchesLiteral } from './items.ts'
import type { Matcher } from './matcher.ts'
import { createInapplicableError, createMismatch, type Mismatch, pickFurthest, prependPath } from './mismatch.ts'
import { describeNode, type Entry, type Group, type Node } from './syntax.ts'

type Pair = [key: Item, value: Item]
/**
 * `cut`: a key matched an entry with a cut, but its value did not. Another group choice may still match, but the entry
 * fails even if it is optional.
 */
type Outcome = 'matched' | 'failed' | 'cut'
/** Matches the remaining entries, so that the caller can backtrack if they fail. */
type Continuation = () => Outcome

/** The pairs whose keys match one entry. */
interface Candidates {
  /** Indexes into the map's pairs. */
  pairs: number[]
  /** The position in `pairs` where the search resumes, so that a repeated group does not rescan the map. */
  cursor: number
  /** The position of each consumed pair that the search skipped. Backtracking rewinds `cursor` to it. */
  skipped: Map<number, number>
  /** Indexes of the pairs whose values did not match. */
  rejected: Set<number>
}

const MAX_LINEAR_SEARCH_PAIRS = 12

/** Matches a map's `pairs` against `group`, with backtracking. Every pair must be consumed by an entry. */
export function matchMap(matcher: Matcher, group: Group, pairs: Pair[]): Mismatch | undefined {
  return new MapMatch(matcher, pairs).match(group)
}

class MapMatch {
  readonly #matcher: Matcher
  readonly #pairs: Pair[]
  readonly #isConsumed: boolean[]
  /** Indexes of the consumed pairs, in order of consumption. */
  readonly #trail: number[] = []
  #candidates: Map<Entry, Candidates> | undefined
  #indexByKey: Map<string | number, number> | undefined
  #valueMismatches: Map<number, Mismatch> | undefined
  #mismatch: Mismatch | undefined

  constructor(matcher: Matcher, pairs: Pair[]) {
    matcher.chargeSteps(pairs.length)
    this.#matcher = matcher
    this.#pairs = pairs
    this.#isConsumed = new Array(pairs.length).fill(false)
  }

  match(group: Group): Mismatch | undefined {
    if (this.#matchGroup(group, () => this.#matchEnd()) === 'matched') return undefined
    return this.#mismatch ?? createMismatch('a group with at least one choice', 'an empty socket')
  }

  #matchEnd(): Outcome {
    if (this.#trail.length === this.#pairs.length) return 'matched'
    const index = this.#isConsumed.indexOf(false)
    this.#matcher.chargeSteps(index >> 4)
    const [key] = this.#pairs[index] as Pair
    const valueMismatch = this.#valueMismatches?.get(index)
    this.#recordMismatch(valueMismatch ?? createMismatch('no other key', `the key ${describeItem(key)}`, 1))
    return 'failed'
  }

  #recordMismatch(mismatch: Mismatch): void {
    this.#mismatch = pickFurthest(this.#mismatch, { ...mismatch, progress: mismatch.progress + this.#trail.length })
  }

  #consumePair(index: number): void {
    this.#isConsumed[index] = true
    this.#trail.push(index)
  }

  #backtrackTo(trailLength: number): void {
    while (this.#trail.length > trailLength) {
      const index = this.#trail.pop() as number
      this.#isConsumed[index] = false
      for (const candidates of this.#candidates?.values() ?? []) {
        this.#matcher.chargeSteps(1)
        candidates.cursor = Math.min(candidates.cursor, candidates.skipped.get(index) ?? candidates.cursor)
      }
    }
  }

  #matchGroup(group: Group, continuation: Continuation): Outcome {
    const trailLength = this.#trail.length
    let outcome: Outcome = 'failed'
    for (const entries of group.choices) {
      const attemptOutcome = this.#matchSequence(entries, 0, continuation)
      if (attemptOutcome === 'matched') return attemptOutcome
      if (attemptOutcome === 'cut') outcome = attemptOutcome
      this.#backtrackTo(trailLength)
    }
    return outcome
  }

  #matchSequence(entries: Entry[], from: number, continuation: Continuation): Outcome {
    this.#matcher.enter()
    let outcome: Outcome | undefined
    for (let index = from; index < entries.length && !outcome; index++) {
      this.#matcher.chargeSteps(1)
      const entry = entries[index] as Entry
      const matchRemaining: Continuation = () => this.#matchSequence(entries, index + 1, continuation)
      const target = this.#matcher.linker.getTarget(entry.value)
      const key = entry.key && this.#matcher.linker.getTarget(entry.key)
      let entryOutcome: Outcome
      if (entry.min > entry.max) entryOutcome = 'failed'
      else if (!key) {
        if (target.kind !== 'group') throw createInapplicableError(`${describeNode(entry.value)} in a map, with no key`)
        if (entry.max === 1) return this.#leaveWith(this.#matchOptionalGroup(entry, target, matchRemaining))
        entryOutcome = this.#matchRepeatedGroup(entry, target)
      } else if (key.kind === 'value') entryOutcome = this.#matchLiteralKey(entry, this.#findLiteralKey(key))
      else if (entry.max === 1) return this.#leaveWith(this.#matchSinglePair(entry, entries, matchRemaining))
      else entryOutcome = this.#matchRepeatedPairs(entry)
      if (entryOutcome !== 'matched') outcome = entryOutcome
    }
    return this.#leaveWith(outcome ?? continuation())
  }

  #leaveWith(outcome: Outcome): Outcome {
    this.#matcher.leave()
    return outcome
  }

  #matchOptionalGroup({ min }: Entry, group: Group, continuation: Continuation): Outcome {
    const trailLength = this.#trail.length
    let hasTriedEmptyMatch = false
    let isPresent = false
    let isCut = false
    const outcome = this.#matchGroup(group, () => {
      // The continuation has the same outcome after every empty match, so it runs for the first only.
      if (this.#trail.length === trailLength && hasTriedEmptyMatch) return 'failed'
      hasTriedEmptyMatch ||= this.#trail.length === trailLength
      isPresent = true
      const continuationOutcome = continuation()
      isCut ||= continuationOutcome === 'cut'
      return continuationOutcome === 'cut' ? 'failed' : continuationOutcome
    })
    if (outcome !== 'failed') return outcome
    if (isCut) return 'cut'
    // `?` is greedy: retrying a matched group as absent would double the work for each optional group.
    return min === 0 && !isPresent ? continuation() : outcome
  }

  #matchRepeatedGroup({ min, max }: Entry, group: Group): Outcome {
    for (let count = 0; count < max; count++) {
      const trailLength = this.#trail.length
      const previousMismatch = this.#mismatch
      let mayBeEmpty = false
      const outcome = this.#matchGroup(group, () => {
        if (this.#trail.length > trailLength) return 'matched'
        mayBeEmpty = true
        return 'failed'
      })
      if (outcome === 'cut' || (outcome === 'failed' && count < min && !mayBeEmpty)) return outcome
      // The failure of an optional extra iteration is not a mismatch to report.
      this.#mismatch = previousMismatch
      if (outcome === 'failed') break
    }
    return 'matched'
  }

  #findLiteralKey({ value }: Extract<Node, { kind: 'value' }>): number {
    if (this.#pairs.length <= MAX_LINEAR_SEARCH_PAIRS)
      return this.#pairs.findIndex(([key]) => matchesLiteral(value, key))
    this.#indexByKey ??= new Map(this.#pairs.map(([key], index) => [getIdentity(key), index]))
    return this.#indexByKey.get(getIdentity(value)) ?? -1
  }

  #matchesValue(entry: Entry, index: number): boolean {
    const [key, value] = this.#pairs[index] as Pair
    const valueMismatch = this.#matcher.matchChild(entry.value, value, key)
    if (!valueMismatch) return true
    const mismatch = prependPath(key, valueMismatch, 1)
    this.#valueMismatches ??= new Map()
    this.#valueMismatches.set(index, pickFurthest(this.#valueMismatches.get(index), mismatch))
    return false
  }

  /** Ends an entry that consumed `count` pairs. The pair at `rejectedIndex` matched its key, but not its value. */
  #finishEntry(entry: Entry, count: number, rejectedIndex?: number): Outcome {
    const isCut = entry.cut && rejectedIndex !== undefined && count < entry.max
    if (!isCut && count >= entry.min) return 'matched'
    const missing = createMismatch({ key: entry.key as Node }, count === 0 ? 'none' : `only ${count}`, 1)
    this.#recordMismatch(this.#valueMismatches?.get(rejectedIndex ?? -1) ?? missing)
    return isCut ? 'cut' : 'failed'
  }

  #matchLiteralKey(entry: Entry, index: number): Outcome {
    if (index < 0 || this.#isConsumed[index] || entry.max === 0) return this.#finishEntry(entry, 0)
    if (!this.#matchesValue(entry, index)) return this.#finishEntry(entry, 0, index)
    this.#consumePair(index)
    return this.#finishEntry(entry, 1)
  }

  #getCandidates(entry: Entry): Candidates {
    this.#candidates ??= new Map()
    let candidates = this.#candidates.get(entry)
    if (!candidates) {
      candidates = { pairs: [], cursor: 0, skipped: new Map(), rejected: new Set() }
      for (const [index, [key]] of this.#pairs.entries())
        if (!this.#matcher.match(entry.key as Node, key)) candidates.pairs.push(index)
      this.#candidates.set(entry, candidates)
    }
    return candidates
  }

  /** Returns the first position at or after `from` whose pair is unconsumed and matches `entry`, or -1. */
  #findNextCandidate(entry: Entry, candidates: Candidates, from: number): number {
    for (let position = Math.max(from, candidates.cursor); position < candidates.pairs.length; position++) {
      this.#matcher.chargeSteps(1)
      const index = candidates.pairs[position] as number
      if (this.#isConsumed[index]) candidates.skipped.set(index, position)
      else if (!candidates.rejected.has(index)) {
        if (this.#matchesValue(entry, index)) return position
        candidates.rejected.add(index)
      }
      if (position === candidates.cursor) candidates.cursor++
    }
    return -1
  }

  #findUnconsumedRejected(entry: Entry, candidates: Candidates): number | undefined {
    for (const index of candidates.rejected) {
      this.#matcher.chargeSteps(1)
      if (!this.#isConsumed[index]) return index
      // Without a cut, the result only improves the error message, so the search stops early.
      if (!entry.cut) break
    }
    return undefined
  }

  /** Returns whether fewer than `entry.min` keys match, in which case no backtracking can satisfy `entry`. */
  #hasTooFewKeys(entry: Entry): boolean {
    this.#matcher.chargeSteps(1)
    return entry.key !== undefined && entry.min > 0 && this.#getCandidates(entry).pairs.length < entry.min
  }

  /** Matches an entry that occurs at most once. A map is unordered, so each matching pair is tried in turn. */
  #matchSinglePair(entry: Entry, siblings: Entry[], continuation: Continuation): Outcome {
    const candidates = this.#getCandidates(entry)
    const trailLength = this.#trail.length
    let outcome: Outcome | undefined
    let position = this.#findNextCandidate(entry, candidates, 0)
    while (position >= 0) {
      this.#consumePair(candidates.pairs[position] as number)
      const attemptOutcome = continuation()
      if (attemptOutcome === 'matched') return attemptOutcome
      if (outcome !== 'cut') outcome = attemptOutcome
      this.#backtrackTo(trailLength)
      if (siblings.some((sibling) => this.#hasTooFewKeys(sibling))) break
      position = this.#findNextCandidate(entry, candidates, position + 1)
    }
    if (outcome) return entry.min === 0 && !entry.cut && outcome === 'failed' ? continuation() : outcome
    outcome = this.#finishEntry(entry, 0, this.#findUnconsumedRejected(entry, candidates))
    return outcome === 'matched' ? continuation() : outcome
  }

  #matchRepeatedPairs(entry: Entry): Outcome {
    const candidates = this.#getCandidates(entry)
    let count = 0
    for (let position = -1; count < entry.max; count++) {
      position = this.#findNextCandidate(entry, candidates, position + 1)
      if (position < 0) break
      this.#consumePair(candidates.pairs[position] as number)
    }
    return this.#finishEntry(entry, count, this.#findUnconsumedRejected(entry, candidates))
  }
}

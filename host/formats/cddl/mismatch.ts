import { describeItem, type Item } from '../cbor/index.ts'
import { describeNode, type Node } from './syntax.ts'

/** An array index, a map key, or `'cbor'` for the CBOR embedded in a byte string. */
export type PathSegment = number | Item | 'cbor'

type Expected = Node | string | { key: Node }

/** Why a match failed. Most mismatches are discarded by backtracking, so only `toProblem` formats the message. */
export interface Mismatch {
  expected: Expected
  found: Item | string
  path?: { segment: PathSegment; rest: Mismatch['path'] }
  /** How far the match advanced. Among failed choices, the one with the highest value is reported. */
  progress: number
}

/** Why data is invalid. */
export interface Problem {
  /** The path of the invalid value, such as `$.votes[2]`. */
  path: string
  /** What the schema requires at `path`. */
  expected: string
  /** What the data contains at `path`. */
  found: string
  /** `path`, `expected` and `found` as one sentence. */
  message: string
}

export function createMismatch(expected: Expected, found: Item | string, progress: number = 0): Mismatch {
  return { expected, found, path: undefined, progress }
}

/** Returns the mismatch as seen from the parent item, in which `matchedCount` parts had already matched. */
export function prependPath(segment: PathSegment, mismatch: Mismatch, matchedCount: number = 0): Mismatch {
  const { expected, found, path, progress } = mismatch
  return { expected, found, path: { segment, rest: path }, progress: progress + matchedCount + 1 }
}

export function pickFurthest(first: Mismatch | undefined, second: Mismatch): Mismatch {
  return first && first.progress >= second.progress ? first : second
}

function describeSegment(segment: PathSegment): string {
  if (segment === 'cbor') return '<cbor>'
  if (typeof segment === 'number') return `[${segment}]`
  const isBareword = segment.kind === 'text' && /^[a-z_][\w-]{0,39}$/i.test(segment.value)
  return isBareword ? `.${segment.value}` : `[${describeItem(segment)}]`
}

function describeExpected(expected: Expected): string {
  if (typeof expected === 'string') return expected
  return 'kind' in expected ? describeNode(expected) : `an entry with the key ${describeNode(expected.key)}`
}

export function toProblem(mismatch: Mismatch): Problem {
  let path = '$'
  for (let link = mismatch.path; link; link = link.rest) path += describeSegment(link.segment)
  const expected = describeExpected(mismatch.expected)
  const found = typeof mismatch.found === 'string' ? mismatch.found : describeItem(mismatch.found)
  return { path, expected, found, message: `at ${path}: expected ${expected}, found ${found}` }
}

/** Aborts a validation without a verdict. It is thrown, not returned, so that no later choice can accept the data. */
export class ValidationAbortedError extends Error {
  mismatch: Mismatch

  constructor(expected: string, found: string) {
    super(found)
    this.mismatch = createMismatch(expected, found)
  }
}

/** Creates the error for a schema construct, described by `found`, that validation cannot apply. */
export function createInapplicableError(found: string): ValidationAbortedError {
  return new ValidationAbortedError('a schema that can be applied', found)
}

import { readNumber } from '../json-schema/core/index.ts'
import { measureJson } from './json-measure.ts'
import { createMalformedError } from './values.ts'

interface ParsedJson {
  /** A number that a double cannot represent is an `ExactNumber`. */
  json: unknown
  items: number
}

/** A `JSON.parse` reviver that reads each number from its source text, so that none is rounded. */
function readExactNumber(_key: string, value: unknown, context?: { source?: string }): unknown {
  return typeof value === 'number' ? readNumber(context?.source as string) : value
}

/** Measures UTF-8 text, and parses it if it is within the limits. With `rounded`, every number is a double. */
export function parseJson(bytes: Buffer, rounded: boolean = false): ParsedJson {
  const { items, longNumberCount } = measureJson(bytes)
  try {
    // A reviver makes parsing several times slower, so it runs only if a number needs it.
    return { json: JSON.parse(bytes.toString(), rounded || longNumberCount === 0 ? undefined : readExactNumber), items }
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error
    // The engine's message differs between Node versions, and a verdict must not.
    const excerpt = JSON.stringify(bytes.toString('utf8', 0, 160).slice(0, 40))
    throw createMalformedError(`the payload is not JSON; it starts ${excerpt}`)
  }
}

import { getChild, isObject, type JsonObject } from '../json-schema/core/index.ts'

const MAX_TITLE_LENGTH = 200
const TITLE_PATHS: readonly string[][] = [['setup', 'title', 'title'], ['setup', 'title'], ['title']]
const MAX_SEARCH_DEPTH = 4
const MAX_OBJECTS_PER_LEVEL = 200

function toTitle(value: unknown): string | undefined {
  const text = typeof value === 'string' ? value.trim() : ''
  if (text.length <= MAX_TITLE_LENGTH) return text || undefined
  // A code point has at most two code units, so this slice always has enough whole characters.
  return [...text.slice(0, 2 * MAX_TITLE_LENGTH)].slice(0, MAX_TITLE_LENGTH).join('')
}

function listChildObjects(level: readonly JsonObject[]): JsonObject[] {
  const sections: JsonObject[] = []
  for (const section of level)
    for (const key of Object.keys(section)) {
      const value = section[key]
      if (isObject(value) && sections.push(value) === MAX_OBJECTS_PER_LEVEL) return sections
    }
  return sections
}

/** Finds the shallowest `title` property. It skips arrays, where a title belongs to one item, such as a milestone. */
function searchTitle(payload: unknown): string | undefined {
  let level = isObject(payload) ? [payload] : []
  for (let depth = 0; level.length > 0; depth++) {
    for (const section of level) {
      const title = toTitle(section.title)
      if (title) return title
    }
    level = depth + 1 < MAX_SEARCH_DEPTH ? listChildObjects(level) : []
  }
  return undefined
}

/** Finds the title of a proposal or parameters document. It is untrusted text, so escape it for display. */
export function findTitle(payload: unknown): string | undefined {
  for (const path of TITLE_PATHS) {
    const title = toTitle(path.reduce(getChild, payload))
    if (title) return title
  }
  return searchTitle(payload)
}

import { HoraeError } from '../../errors.ts'
import type { Range, Reader } from '../../store/index.ts'
import type { Transaction } from './transaction.ts'

/** One row holds all paused tags, so that a batch can read and validate it together with its entries. */
export const PAUSED_TAGS_KEY = 'p'
const MAX_PAUSED_TAGS = 1000

export function getPausedTagsRange(limit: number): Range {
  return { from: PAUSED_TAGS_KEY, to: `${PAUSED_TAGS_KEY} `, limit }
}

export function parsePausedTags(value: string | undefined): Set<string> {
  return new Set(value === undefined ? [] : JSON.parse(value))
}

export async function readPausedTags(reader: Reader): Promise<Set<string>> {
  return parsePausedTags((await reader.get([PAUSED_TAGS_KEY]))[0])
}

/** Returns false if `tag` was already in the requested state. */
export async function setTagPaused(transaction: Transaction, tag: string, isPaused: boolean): Promise<boolean> {
  const tags = await readPausedTags(transaction.checked)
  if (tags.has(tag) === isPaused) return false
  if (!isPaused) tags.delete(tag)
  else if (tags.add(tag).size > MAX_PAUSED_TAGS)
    throw new HoraeError('limit', `cannot pause "${tag}": at most ${MAX_PAUSED_TAGS} tags may be paused`, {
      limit: MAX_PAUSED_TAGS,
    })
  transaction.overlay.set(PAUSED_TAGS_KEY, tags.size > 0 ? JSON.stringify([...tags].sort()) : undefined)
  return true
}

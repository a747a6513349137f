// App-defined state (WIT `recall` and `remember`), for data about documents that are not accepted.
import type { Context } from '../../runtime/index.ts'
import { splitIntoChunks } from './batching.ts'
import { checkResultSize, createApiError } from './errors.ts'
import { KEYS, readCursor } from './records.ts'

const MAX_KEY_LENGTH = 256
const MAX_VALUE_LENGTH = 16 << 10
const ROW_OVERHEAD_BYTES = 64
const VALUES_PER_READ = 1000

export async function getAppState({ data }: Context, keys: string[]): Promise<(string | undefined)[]> {
  // App state changes only together with the cursor, so a conflict check on the cursor covers it.
  await readCursor(data)
  const values: (string | undefined)[] = []
  let bytes = 0
  for (const chunk of splitIntoChunks(keys, VALUES_PER_READ)) {
    for (const value of await data.unchecked.getMany<string>(chunk.map(KEYS.appState))) {
      bytes += value?.length ?? 0
      values.push(value)
    }
    checkResultSize('recall', bytes)
  }
  return values
}

export async function putAppState({ data }: Context, entries: [string, string | undefined][]): Promise<void> {
  for (const [key, value = ''] of entries)
    if (key.length > MAX_KEY_LENGTH || value.length > MAX_VALUE_LENGTH)
      throw createApiError(
        'invalid',
        `memo ${JSON.stringify(key.slice(0, 80))} exceeds the limit of ${MAX_KEY_LENGTH} characters per key or ${MAX_VALUE_LENGTH} per value`,
      )
  let bytes = 0
  for (const [key, value] of entries)
    if (value === undefined) data.delete(KEYS.appState(key))
    else {
      data.put(KEYS.appState(key), value)
      bytes += ROW_OVERHEAD_BYTES + key.length + value.length
    }
  const cursor = await readCursor(data)
  const earned = (cursor.earned ?? 0) - bytes
  data.put(KEYS.cursor, { ...cursor, earned, memoWrites: (cursor.memoWrites ?? 0) + 1 })
}

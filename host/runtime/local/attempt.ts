import type { Entry, LocalContext, LocalFunction } from '../extension.ts'
import { getDataKey } from '../transaction/keys.ts'

/** Values as JSON, by stored key. Undefined says that the key has none. */
export type Rows = Map<string, string | undefined>

export type Appended = Omit<Entry, 'serial' | 'due'>

/** What a call of a local import came to. None of it has taken effect. */
export interface Attempt {
  /** The first key that it asked for and that was not at hand. If there is one, the rest means nothing. */
  missing?: string
  result?: unknown
  thrown?: { error: unknown }
  reads: Rows
  writes: Rows
  appended: Appended[]
}

/** Longer rows stay with the host, so that what crosses between the threads is small. */
const LONGEST_LOCAL_ROW = 2048

// Made once, since a stack trace would cost more than the call.
const NOT_AT_HAND: Error = new Error('the key has yet to be read')

export function isShort(key: string, value: string | undefined): boolean {
  return key.length + (value?.length ?? 0) <= LONGEST_LOCAL_ROW
}

/** Runs a local import over the rows that are at hand, on either thread. */
export function attempt(extension: string, run: LocalFunction, args: unknown[], known: Rows): Attempt {
  const made: Attempt = { reads: new Map(), writes: new Map(), appended: [] }
  const { reads, writes } = made
  const read = (key: string): string | undefined => {
    if (writes.has(key)) return writes.get(key)
    if (!known.has(key)) {
      made.missing ??= key
      throw NOT_AT_HAND
    }
    const text = known.get(key)
    reads.set(key, text)
    return text
  }
  const context: LocalContext = {
    data: {
      get<Value>(key: string): Value | undefined {
        const text = read(getDataKey(extension, key))
        return text === undefined ? undefined : JSON.parse(text)
      },
      put: (key, value) => void writes.set(getDataKey(extension, key), JSON.stringify(value)),
      delete: (key) => void writes.set(getDataKey(extension, key), undefined),
    },
    schedule: { append: (entry) => void made.appended.push(entry) },
  }
  try {
    made.result = run(context as never, ...(args as never[]))
  } catch (error) {
    made.thrown = { error }
  }
  return made
}

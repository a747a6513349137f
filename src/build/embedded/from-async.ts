// The native `Array.fromAsync` uses the engine's job queue, which `jobs.ts` replaces.
import { defineBuiltIns } from './built-ins.ts'

async function fromAsync(
  items: AsyncIterable<unknown> | Iterable<unknown> | ArrayLike<unknown>,
  mapItem?: (item: unknown, index: number) => unknown,
  thisArg?: unknown,
): Promise<unknown[]> {
  const isIterable = Symbol.asyncIterator in Object(items) || Symbol.iterator in Object(items)
  const results: unknown[] = []
  for await (const item of isIterable ? (items as Iterable<unknown>) : Array.from(items as ArrayLike<unknown>))
    results.push(mapItem ? await mapItem.call(thisArg, item, results.length) : item)
  return results
}

defineBuiltIns(Array, { fromAsync })

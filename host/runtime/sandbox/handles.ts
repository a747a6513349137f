import { getErrorMessage, HoraeError, runGuarded } from '../../errors.ts'
import { WitError } from '../extension.ts'
import type { Log } from '../log.ts'
import { isWireHandle, replaceObjects, type WireHandle } from './handle-wire.ts'
import { type BatchResult, DROP_IMPORT, type ImportCall } from './protocol.ts'

export interface Resources {
  /** The import key of each resource class that an extension provides, by its prototype. */
  classes: ReadonlyMap<object, string>
  log: Log
}

interface HandleEntry {
  value: object
  /** The index, in its batch, of the only guest call that may use the handle. */
  callIndex: number
}

const MAX_HANDLES = 100_000

/**
 * Maps a guest's resource handles to the extensions' objects. A handle is valid for one guest call, and its ID is never
 * reused.
 */
export class HostHandles {
  readonly #resources: Resources
  /** Handles in the arguments of the batch's calls. Their extension is responsible for disposing of the objects. */
  readonly #borrowed = new Map<number, HandleEntry>()
  /** Handles that imports have returned to the current guest call. */
  readonly #owned = new Map<number, HandleEntry>()
  /** The number of owned handles to each object. */
  readonly #referenceCounts = new Map<object, number>()
  #callIndex = 0
  #lastId = 0

  constructor(resources: Resources) {
    this.#resources = resources
  }

  /** Replaces each resource in `args` with a borrowed handle for the guest call at `callIndex`. */
  lend<Value>(args: Value, callIndex: number): Value {
    return replaceObjects(args, (value) => this.#createHandle(this.#borrowed, { value, callIndex }))
  }

  /** Runs an import, converting handles to objects in its arguments, and objects to handles in its result. */
  async serve(request: ImportCall, run: (request: ImportCall) => unknown): Promise<unknown> {
    const args = this.#toHost(request.args, request.callIndex)
    if (request.name === DROP_IMPORT) return this.#drop(args[0] as number)
    try {
      return this.#toGuest(await run({ ...request, args }))
    } catch (error) {
      throw error instanceof WitError ? new WitError(this.#toGuest(error.payload)) : error
    }
  }

  /** Converts the handles in `batch.results` to objects, then invalidates every handle. */
  endBatch<Result extends BatchResult>(batch: Result): Result {
    try {
      return { ...batch, results: this.#toHost(batch.results, batch.finishedCount - 1) }
    } catch (error) {
      return {
        ...batch,
        finishedCount: batch.finishedCount - 1,
        results: [],
        failure: { message: getErrorMessage(error) },
      }
    } finally {
      this.#dropOwned()
      this.#borrowed.clear()
    }
  }

  #toGuest<Value>(result: Value): Value {
    const converted = replaceObjects(result, (value) => {
      const handle = this.#createHandle(this.#owned, { value, callIndex: this.#callIndex })
      if (handle) this.#referenceCounts.set(value, (this.#referenceCounts.get(value) ?? 0) + 1)
      return handle
    })
    if (this.#owned.size <= MAX_HANDLES) return converted
    const message = `one event may hold at most ${MAX_HANDLES} resource handles; drop those that are no longer needed`
    throw new HoraeError('limit', message, { limit: MAX_HANDLES })
  }

  /** Replaces each handle in `sent` with its object, and makes `callIndex` the current call. */
  #toHost<Value>(sent: Value, callIndex: number): Value {
    if (callIndex !== this.#callIndex) this.#dropOwned()
    this.#callIndex = callIndex
    return replaceObjects(sent, (candidate) => {
      if (!isWireHandle(candidate)) return undefined
      const entry = this.#owned.get(candidate['#id']) ?? this.#borrowed.get(candidate['#id'])
      if (entry?.callIndex === callIndex) return entry.value
      const message = `the guest used a stale handle to ${candidate['#class']}. A handle ends with its event, so acquire a new one in each event`
      throw new HoraeError('guest-failed', message)
    })
  }

  /** Ignores an expired `id`, because a guest's garbage collector may drop a handle long after its event. */
  #drop(id: number): void {
    const value = this.#owned.get(id)?.value
    if (!value) return
    this.#owned.delete(id)
    const remainingCount = (this.#referenceCounts.get(value) ?? 1) - 1
    if (remainingCount > 0) return void this.#referenceCounts.set(value, remainingCount)
    this.#referenceCounts.delete(value)
    runGuarded(
      () => (value as Partial<Disposable>)[Symbol.dispose]?.(),
      (error): void => {
        const msg = `disposing of ${this.#getClassKey(value)} failed: ${getErrorMessage(error)}`
        this.#resources.log({ level: 'error', source: 'host', msg })
      },
    )
  }

  #dropOwned(): void {
    for (const id of this.#owned.keys()) this.#drop(id)
  }

  #createHandle(table: Map<number, HandleEntry>, entry: HandleEntry): WireHandle | undefined {
    const key = this.#getClassKey(entry.value)
    if (key === undefined) return undefined
    table.set(++this.#lastId, entry)
    return { '#id': this.#lastId, '#class': key }
  }

  #getClassKey(value: object): string | undefined {
    const prototype: object | null = Object.getPrototypeOf(value)
    return prototype ? (this.#resources.classes.get(prototype) ?? this.#getClassKey(prototype)) : undefined
  }
}

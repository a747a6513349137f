import type { LocalFunction, LocalImports } from '../extension.ts'
import { attempt, isShort, type Rows } from '../local/attempt.ts'
import type { Answered, HandedBack, Row } from '../local/on-host.ts'
import type { HostChannel } from './host-channel.ts'
import { getImportKey, LOCAL_CALL_IMPORT, type LocalSetup } from './protocol.ts'

type Forward = (...args: unknown[]) => unknown

const MAX_CACHED_ROWS = 16_384

/**
 * Runs local imports on the guest thread, on cached rows: those that the host sent with the batch or has returned since.
 * Each call's reads and writes are reported to the host. A call that needs anything else is delegated to the host.
 */
export class LocalImportRunner {
  readonly #channel: HostChannel
  readonly #setups: readonly LocalSetup[]
  readonly #functions = new Map<string, LocalFunction>()
  #cachedRows: Rows = new Map()
  #staleAt = Number.POSITIVE_INFINITY

  constructor(setups: readonly LocalSetup[], channel: HostChannel) {
    this.#setups = setups
    this.#channel = channel
  }

  /** Loads the modules that implement any of `interfaces`, which are the app's imports. */
  async load(interfaces: readonly string[]): Promise<void> {
    for (const { moduleUrl, localKeys } of this.#setups) {
      if (!localKeys.some((key) => interfaces.includes(key.split('#')[0] as string))) continue
      // If the file has been deleted since the host loaded it, its calls are delegated to the host.
      const imports: LocalImports = (await import(moduleUrl).catch(() => ({}))).default ?? {}
      for (const [interfaceName, functions] of Object.entries(imports))
        for (const [member, run] of Object.entries(functions))
          this.#functions.set(getImportKey(interfaceName, member), run)
    }
  }

  /**
   * Replaces the cache with `rows`. The cache is cleared once `performance.now()` passes `staleAt`, because a slow
   * event may then be split off while other transactions commit, and stale rows would only cause a conflict.
   */
  beginBatch(rows: readonly Row[], staleAt: number): void {
    this.#cachedRows = new Map(rows)
    this.#staleAt = staleAt
  }

  /** Call it whenever the host may write keys without this thread's knowledge. */
  clearCache(): void {
    if (this.#cachedRows.size > 0) this.#cachedRows.clear()
  }

  /** Wraps `forward`, which calls the import `key` on the host, with local execution and cache invalidation. */
  wrapImport(key: string, forward: Forward, isOneWay: boolean): Forward {
    const setup = this.#setups.find(({ localKeys, hostKeys }) => localKeys.includes(key) || hostKeys.includes(key))
    if (!setup) return forward
    const forwardUncached: Forward = (...args): unknown => {
      this.clearCache()
      return forward(...args)
    }
    if (!setup.localKeys.includes(key)) return forwardUncached
    const delegate: Forward = isOneWay ? forwardUncached : (...args): unknown => this.#forwardAndCache(forward, args)
    const run = this.#functions.get(key)
    return run ? (...args): unknown => this.#runLocally(setup.extension, run, args, delegate) : delegate
  }

  #runLocally(extension: string, run: LocalFunction, args: unknown[], delegate: Forward): unknown {
    this.#channel.requireEvent()
    if (this.#cachedRows.size > MAX_CACHED_ROWS) this.clearCache()
    if (performance.now() > this.#staleAt) this.beginBatch([], Number.POSITIVE_INFINITY)
    const { missing, thrown, result, reads, writes, appended } = attempt(extension, run, args, this.#cachedRows)
    if (missing !== undefined || thrown || appended.length > 0 || result instanceof Promise) {
      if (result instanceof Promise) result.catch((): void => {})
      return delegate(...args)
    }
    const record: Answered = [extension, reads.size]
    for (const [key, value] of reads) record.push(key, value)
    for (const [key, value] of writes) {
      if (!isShort(key, value)) return delegate(...args)
      record.push(key, value)
    }
    this.#channel.post(LOCAL_CALL_IMPORT, record)
    for (const [key, value] of writes) this.#cachedRows.set(key, value)
    return result
  }

  #forwardAndCache(forward: Forward, args: unknown[]): unknown {
    try {
      const [result, rows, oversizedKeys] = forward(...args) as HandedBack
      for (const [key, value] of rows) this.#cachedRows.set(key, value)
      for (const key of oversizedKeys) this.#cachedRows.delete(key)
      return result
    } catch (error) {
      // A call that returns a WIT error still applies its writes, which this thread has not received.
      this.clearCache()
      throw error
    }
  }
}

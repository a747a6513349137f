import { setTimeout as sleep } from 'node:timers/promises'
import { Mutex } from 'async-mutex'
import { getErrorMessage, HoraeError, runGuarded } from '../errors.ts'
import { openStore, type Store, type StoredApp } from '../store/index.ts'
import { type App, HostedApp } from './app.ts'
import { type Clock, RealClock, VirtualClock, validateTime } from './clock.ts'
import { getLinkWarnings } from './link-warnings.ts'
import { Foresight } from './local/foresight.ts'
import type { Log } from './log.ts'
import { type AppOptions, type RuntimeOptions, resolveAppOptions } from './options.ts'
import { createRegistry, type Registry } from './registry.ts'
import { loadComponent } from './sandbox/component.ts'
import { SandboxPool } from './sandbox/pool.ts'
import { assertNotLive } from './transaction/clock-kind.ts'
import { Committer } from './transaction/committer.ts'

/** Runs apps on one store and one clock. */
export interface Runtime {
  /** Returns the time of the runtime's clock, in milliseconds since the epoch. */
  now(): number
  /**
   * Compiles and links an app's components, and logs a warning for imports and exports that match no extension. No
   * handler runs until `App.start`.
   *
   * @throws HoraeError `bad-config` for an invalid option; `not-found`, `io-failed` or `bad-component` for a component;
   *   `already-exists` if the app is already loaded; `conflict` for a virtual clock on a live app; `bad-state` after `close`.
   * @example
   * const app = await runtime.load({ name: 'reminders', components: ['reminders.wasm'] })
   * await app.start()
   */
  load(options: AppOptions): Promise<App>
  /** Lists the apps in the store, loaded or not, each with its combined count of entries and dead letters. */
  storedApps(): Promise<StoredApp[]>
  /**
   * Advances a virtual clock, and runs each event that is due by `time`, inclusive, at its due time.
   *
   * @param time A date, or milliseconds since the epoch. A time in the past is treated as the current time.
   * @throws HoraeError `bad-state` on the real clock.
   * @example
   * await runtime.advanceTo(runtime.now() + 3_600_000)
   */
  advanceTo(time: number | Date): Promise<void>
  /**
   * Sets a virtual clock forward as if the host had been down, then runs the due events under `AppOptions.catchUp`.
   *
   * @param time A date, or milliseconds since the epoch. A time in the past is treated as the current time.
   * @throws HoraeError `bad-state` on the real clock.
   */
  skipTo(time: number | Date): Promise<void>
  /** Stops every app after its running events finish, then closes the extensions and the store. It is idempotent. */
  close(): Promise<void>
}

const CLAIM_RETRY_MS = 20
const VIRTUAL_CLOCK_RECONNECT_TIMEOUT_MS = 60_000

export async function openRuntime(options: RuntimeOptions = {}): Promise<Runtime> {
  const registry = await createRegistry(options.extensions ?? [])
  // On the real clock, `RealTimeLoop` logs a store outage and retries, so the store must fail immediately.
  const reconnectTimeoutMs = options.clock instanceof VirtualClock ? VIRTUAL_CLOCK_RECONNECT_TIMEOUT_MS : 0
  const store = await openStore(options.store, { reconnectTimeoutMs, spill: options.spill })
  return new HostRuntime(options, registry, store)
}

class HostRuntime implements Runtime {
  readonly #options: RuntimeOptions
  readonly #registry: Registry
  readonly #store: Store
  readonly #clock: Clock
  readonly #apps = new Map<string, HostedApp>()
  readonly #clockMutex = new Mutex()
  #loadCount = 0
  #closing: Promise<void> | undefined

  constructor(options: RuntimeOptions, registry: Registry, store: Store) {
    this.#options = options
    this.#registry = registry
    this.#store = store
    this.#clock = options.clock ?? new RealClock(() => store.clockOffset)
  }

  now(): number {
    return this.#clock.now()
  }

  async load(options: AppOptions): Promise<App> {
    const { name, freshInstances = false, patient = false, forceVirtualClock } = options
    const { catchUp, limits, retries, env } = resolveAppOptions(options)
    const { extensions, imports, classes, oneWay, delays, locals } = this.#registry
    const clock = this.#clock
    const callSequence = { loadIndex: this.#loadCount++, callCount: 0 }
    const components = await Promise.all(
      options.components.map((source) => loadComponent(source, limits.memoryBytes, freshInstances)),
    )
    const appStore = await this.#store.openApp(name)
    const clockKind = clock instanceof VirtualClock ? (forceVirtualClock ? undefined : 'virtual') : 'real'
    if (clockKind === 'virtual' && !this.#closing) await assertNotLive(appStore, name)
    if (this.#closing) throw new HoraeError('bad-state', 'the runtime is closed', { app: name })
    if (this.#apps.has(name))
      throw new HoraeError('already-exists', `an app named "${name}" is already loaded`, { app: name })

    const { onLog, onEvent } = this.#options
    const log: Log = (record) =>
      runGuarded(
        () => onLog?.({ time: clock.now(), app: name, ...record }),
        (error) => process.emitWarning(`onLog failed: ${getErrorMessage(error)}`),
      )
    for (const msg of new Set(components.flatMap((component) => getLinkWarnings(component, this.#registry))))
      log({ level: 'warn', source: 'host', msg })
    const sandboxSetup = {
      components,
      hostFunctions: [...imports.keys()],
      oneWay,
      delays,
      locals,
      tagBytes: limits.tagBytes,
      memoryBytes: limits.memoryBytes,
      freshInstances,
      callSequence,
      env,
    }
    const app = new HostedApp(
      {
        app: name,
        clock,
        limits,
        catchUp,
        retries,
        retryOnTimeout: patient,
        committer: new Committer(appStore, log),
        extensions,
        imports,
        keyPrefetcher: new Foresight(),
        log,
        onEvent,
        onDeadLetter: (deadLetter) => this.#options.onDeadLetter?.(deadLetter, name),
      },
      () => new SandboxPool(sandboxSetup, { classes, log }, limits.threads),
      clockKind,
    )
    this.#apps.set(name, app)
    const unloadApp = (): void => void this.#apps.delete(name)
    app.stopped.then(unloadApp, unloadApp)
    return app
  }

  storedApps(): Promise<StoredApp[]> {
    return this.#store.listApps()
  }

  advanceTo(time: number | Date): Promise<void> {
    return this.#moveClock(time, false)
  }

  skipTo(time: number | Date): Promise<void> {
    return this.#moveClock(time, true)
  }

  close(): Promise<void> {
    this.#closing ??= (async (): Promise<void> => {
      await Promise.all([...this.#apps.values()].map((app) => app.stop()))
      await Promise.all([...this.#registry.extensions.values()].map((extension) => extension.close?.()))
      await this.#store.close()
    })()
    return this.#closing
  }

  #moveClock(time: number | Date, isDowntime: boolean): Promise<void> {
    return this.#clockMutex.runExclusive(async (): Promise<void> => {
      const clock = this.#clock
      if (!(clock instanceof VirtualClock))
        throw new HoraeError('bad-state', 'advanceTo and skipTo require a virtual clock')
      const until = Math.max(validateTime(time), clock.now())
      if (isDowntime && until > clock.now()) {
        clock.reach(until)
        for (const app of this.#apps.values()) app.resumeAt(until)
      }
      while (await this.#runEarliestBatch(until));
      clock.reach(until)
    })
  }

  /**
   * Runs one batch of the app that is ready first, up to the time at which the next app is ready. Returns false if no
   * app is ready by `until`.
   */
  async #runEarliestBatch(until: number): Promise<boolean> {
    const readyApps: { app: HostedApp; readyTime: number }[] = []
    for (const app of this.#apps.values()) {
      const readyTime = app.isRunning ? await app.getNextReadyTime() : undefined
      if (readyTime !== undefined && readyTime <= until) readyApps.push({ app, readyTime })
    }
    const [first, second] = readyApps.sort((a, b) => a.readyTime - b.readyTime)
    if (!first) return false
    const horizon = Math.max(second?.readyTime ?? until, this.now())
    // No batch runs if another host claimed the queue first.
    if (first.app.isRunning && !(await first.app.runBatch({ horizon, until }))) await sleep(CLAIM_RETRY_MS)
    return true
  }
}

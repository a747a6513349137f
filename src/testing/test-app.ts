import { parse } from 'node:path'
import type { Problem } from '#wit/hermes-signed-doc-api'
import { HoraeError } from '../../host/errors.ts'
import { openRuntime } from '../../host/extensions/index.ts'
import { readKey, readKeys } from '../../host/extensions/kv-store/index.ts'
import { OUTBOX, outbox, type PendingRequest, toPendingRequest } from '../../host/extensions/outbox/index.ts'
import { createDocumentStore, type RawDocument, toRawDocument } from '../../host/extensions/signed-doc/index.ts'
import { TIMERS, toTimer } from '../../host/extensions/timers/index.ts'
import type {
  App,
  AppOptions,
  ComponentSource,
  DeadLetter,
  EventRecord,
  LogRecord,
  Runtime,
  RuntimeOptions,
} from '../../host/runtime/index.ts'
import { checkDefaultName, getFailFastRetries, VirtualClock } from '../../host/runtime/index.ts'
import { type Duration, toMilliseconds } from '../files/duration.ts'
import {
  createDeadlineReports,
  type DeadlineReport,
  type DocumentStatus,
  toPublicStatus,
} from '../fund/directory/report.ts'
import { createMockTransport, type FetchOptions, fetchFromApp, type OutboxServer, type SentRequest } from './http.ts'
import { type Instant, toEpochMs } from './time.ts'

type Components = ComponentSource | readonly ComponentSource[]
type DocumentInput = Uint8Array | { bytes: Uint8Array }

/**
 * The options of `startApp`. Two inherited options have other defaults here: `name` defaults to the first component's
 * file name, and `retries` to three attempts, all within the call that runs the event.
 */
export interface TestOptions
  extends Partial<Omit<AppOptions, 'components'>>,
    Pick<RuntimeOptions, 'store' | 'extensions'> {
  /** The initial time of the virtual clock. The default is 2030-01-01T00:00:00Z. */
  from?: Instant
  /** Resets the guest's memory before each event and request, to expose state in variables. The default is true. */
  freshInstances?: boolean
  /** The JSON value that the app reads as its settings from `hermes:signed-doc`. By default, none is stored. */
  settings?: unknown
  /** If false, a call during which an event becomes a dead letter throws the guest's error. The default is false. */
  allowDeadLetters?: boolean
  /** Mocks the servers that the outbox calls. The default responds to every attempt with status 200. */
  outbox?: OutboxServer
  /** The origins that the outbox may call, as for `--allow-host`. The default allows every origin. */
  allowHosts?: readonly string[]
  /** How long the outbox retries a request, in milliseconds or as a string such as `'2h'`. The default is one day. */
  outboxRetry?: Duration
  /** The maximum body size for `fetch`, in bytes. A larger body gets status 413. The default is 1 MiB. */
  maxBody?: number
}

/** The result of validating a signed document. */
export interface Verdict {
  cid: string
  /** `'unjudged'` if the app has given no verdict on the document. */
  status: DocumentStatus
  /** The problems that the app reported with the verdict. */
  problems: Problem[]
}

/** A cron entry. */
export interface ScheduledEntry {
  tag: string
  /** The crontab schedule. */
  when: string
  /** True if the entry repeats. */
  retrigger: boolean
  /** The next time that it fires. */
  due: Date
}

/** A timer of `horae:timers`. */
export interface ScheduledTimer {
  name: string
  /** The next time that it fires. */
  due: Date
  data: string
  /** The crontab schedule of a repeating timer. */
  when?: string
  /** The IANA time zone of `when`. */
  zone?: string
}

const DEFAULT_START_TIME = Date.UTC(2030, 0, 1)

function normalizeDocument(document: DocumentInput): RawDocument {
  return toRawDocument(document instanceof Uint8Array ? document : document.bytes)
}

/** An app that runs on the real runtime and store, with a virtual clock that only the test advances. See `startApp`. */
export class TestApp {
  /** Every event that has committed, in order. For cron, `name` is the entry's `when`. */
  readonly events: EventRecord[] = []
  /** The log records of the guest and of the host, in order. */
  readonly logs: LogRecord[] = []
  /** Every attempt that the outbox has made, in order. */
  readonly sent: SentRequest[] = []
  readonly #options: TestOptions
  readonly #unreportedDeadLetters: DeadLetter[] = []
  #components: readonly ComponentSource[]
  /** True during a call of the `outbox` option. The clock is already advancing then, so `fetch` must not advance it. */
  #isInOutboxCallback = false
  #runtime!: Runtime
  #app!: App

  private constructor(components: Components, options: TestOptions) {
    this.#components = [components].flat()
    this.#options = options
  }

  /** @internal */
  static async start(components: Components, options: TestOptions): Promise<TestApp> {
    const test = new TestApp(components, options)
    const { store, extensions = [], from = DEFAULT_START_TIME, allowHosts, outboxRetry } = options
    const retryFor = outboxRetry === undefined ? undefined : toMilliseconds(outboxRetry)
    const transport = createMockTransport(test.#callOutboxServer.bind(test), test.sent, () => test.now())
    const outboxExtension = outbox({ allow: allowHosts, retryFor, transport })
    test.#runtime = await openRuntime({
      store,
      extensions: extensions.some(({ name }) => name === OUTBOX) ? extensions : [outboxExtension, ...extensions],
      clock: new VirtualClock(toEpochMs(from)),
      onLog: (record) => test.logs.push(record),
      onEvent: (event) => test.events.push(event),
      onDeadLetter: (deadLetter) => test.#unreportedDeadLetters.push(deadLetter),
    })
    try {
      await test.#load()
      return test
    } catch (error) {
      await test.close()
      throw error
    }
  }

  /** The `msg` of each record that the guest has logged, in order. */
  get messages(): string[] {
    return this.logs.filter(({ source }) => source === 'guest').map(({ msg }) => msg)
  }

  /** Resolves when the app stops, with the status that it passed to `done`, if any. */
  get stopped(): Promise<number | undefined> {
    return this.#app.stopped
  }

  /** Returns the time of the virtual clock. */
  now(): Date {
    return new Date(this.#runtime.now())
  }

  /**
   * Advances the clock by `duration`, as `runUntil` does.
   *
   * @param duration Milliseconds, or a string such as `'1d 12h'`. The units are ms, s, m, h, d, w and y (365 days).
   */
  async advance(duration: Duration): Promise<void> {
    await this.runUntil(this.#runtime.now() + toMilliseconds(duration))
  }

  /**
   * Advances the clock to `instant`, inclusive, and runs each event at its due time.
   *
   * @throws `HoraeError` with code `bad-input` if `instant` is in the past, or with code `guest-failed` if an event
   *   becomes a dead letter and `allowDeadLetters` is not set.
   */
  async runUntil(instant: Instant): Promise<void> {
    const time = toEpochMs(instant)
    if (time < this.#runtime.now()) {
      const message = `${new Date(time).toISOString()} is in the past: the clock is at ${this.now().toISOString()}`
      throw new HoraeError('bad-input', message, { field: 'instant', value: instant })
    }
    await this.#runtime.advanceTo(time)
    const [deadLetter] = this.#unreportedDeadLetters.splice(0)
    if (!deadLetter || this.#options.allowDeadLetters) return
    const { tag, due, message, detail = '' } = deadLetter
    const summary = `the event "${tag}" of ${new Date(due).toISOString()} failed: ${message}`
    throw new HoraeError('guest-failed', `${summary}\n${detail}`, { app: this.#app.name })
  }

  /**
   * Stops the app, starts it again on the same store, and runs the events that are due.
   *
   * @param options `downtime` is how far the clock advances while the app is stopped, in milliseconds or as a string.
   *   The default is 0. `components` replaces the app's components, to test an upgrade.
   * @example
   * await app.restart({ downtime: '1d', components: 'dist/v2.wasm' })
   */
  async restart({ downtime = 0, components }: { downtime?: Duration; components?: Components } = {}): Promise<void> {
    const restartTime = this.#runtime.now() + toMilliseconds(downtime)
    await this.#app.stop()
    await this.#runtime.skipTo(restartTime)
    if (components) this.#components = [components].flat()
    await this.#load()
  }

  /**
   * Sends the app a request, and then runs the events that are due. If the handler fails, the status is 500 and the
   * error is in `logs`.
   *
   * @param path A path that starts with `/`, or an absolute URL.
   * @param options As for the global `fetch`, plus `json`.
   * @example
   * const response = await app.fetch('/invoices/1', { method: 'PUT', json: { amount: 5 } })
   */
  async fetch(path: string, options: FetchOptions = {}): Promise<Response> {
    const response = await fetchFromApp(this.#app, path, options, this.#options.maxBody)
    if (!this.#isInOutboxCallback) await this.advance(0)
    return response
  }

  /** Lists the timers whose name starts with `prefix`, in order of due time. The default lists all of them. */
  async timers(prefix = ''): Promise<ScheduledTimer[]> {
    const timers = (await this.#app.scheduled({ extension: TIMERS })).map(toTimer)
    return timers.filter(({ name }) => name.startsWith(prefix)).map((timer) => ({ ...timer, due: new Date(timer.due) }))
  }

  /** Lists the outbox requests whose response the app has not yet handled, oldest first. */
  async outbox(): Promise<PendingRequest[]> {
    return (await this.#app.scheduled({ extension: OUTBOX })).map(toPendingRequest)
  }

  /** Lists the cron entries with the tag `tag`, in order of due time. The default lists all of them. */
  async schedules(tag?: string): Promise<ScheduledEntry[]> {
    const entries = await this.#app.scheduled({ extension: 'cron', tag })
    return entries.map(({ tag, name, data, due }) => ({
      tag,
      when: name,
      retrigger: data === 'repeat',
      due: new Date(due),
    }))
  }

  /** Returns every value in `hermes:kv-store` by key, without its variant tag. */
  async keys(): Promise<Record<string, unknown>> {
    return Object.fromEntries([...(await readKeys(this.#app))].map(([key, { val }]) => [key, val]))
  }

  /** Returns the value of one key in `hermes:kv-store`, without its variant tag, or undefined if the key is not set. */
  async key(name: string): Promise<unknown> {
    return (await readKey(this.#app, name))?.val
  }

  /**
   * Submits signed documents at the current time, lets the app validate them, and returns their verdicts in the same
   * order. The clock advances by 1 ms if that is needed to preserve the order of submission.
   *
   * @param options `holdFor` is how long each document may stay pending on a missing dependency, in milliseconds or as
   *   a string. The default is no limit.
   */
  async submit(
    documents: DocumentInput | readonly DocumentInput[],
    { holdFor }: { holdFor?: Duration } = {},
  ): Promise<Verdict[]> {
    const holdForMs = holdFor === undefined ? undefined : toMilliseconds(holdFor)
    const sent = [documents].flat()
    const submissions = sent.map((document) => ({ rawDocument: normalizeDocument(document), holdFor: holdForMs }))
    const [first] = await createDocumentStore(this.#app).receive(submissions)
    await this.runUntil(first?.arrived ?? this.now())
    return this.#readVerdicts(submissions.map(({ rawDocument }) => rawDocument.cid))
  }

  /** Returns the latest verdict on `document`, which may also be a CID. */
  async verdict(document: DocumentInput | string): Promise<Verdict> {
    const cid = typeof document === 'string' ? document : normalizeDocument(document).cid
    return (await this.#readVerdicts([cid]))[0] as Verdict
  }

  /** Returns the decisions made so far, in the format of `horae decide --json`. */
  async decisions(): Promise<DeadlineReport[]> {
    return createDeadlineReports([], await createDocumentStore(this.#app).readDecisions())
  }

  /** Lists the events that failed every attempt. */
  deadLetters(): Promise<DeadLetter[]> {
    return this.#app.deadLetters()
  }

  /** Requeues every dead letter, and runs the events that are due. */
  async retry(): Promise<void> {
    for (const { id } of await this.deadLetters()) await this.#app.retry(id)
    await this.advance(0)
  }

  /** Stops the app, and releases its threads and store. */
  close(): Promise<void> {
    return this.#runtime.close()
  }

  async #callOutboxServer(request: SentRequest): Promise<Awaited<ReturnType<OutboxServer>>> {
    this.#isInOutboxCallback = true
    try {
      return await this.#options.outbox?.(request)
    } finally {
      this.#isInOutboxCallback = false
    }
  }

  async #readVerdicts(cids: string[]): Promise<Verdict[]> {
    return (await createDocumentStore(this.#app).readVerdicts(cids)).map((record, index) => ({
      cid: cids[index] as string,
      status: record ? toPublicStatus(record.status) : 'unjudged',
      problems: record?.problems ?? [],
    }))
  }

  async #load(): Promise<void> {
    const { catchUp, limits, freshInstances = true, env, retries, settings } = this.#options
    const [first] = this.#components
    const name = this.#app?.name ?? this.#options.name ?? (typeof first === 'string' ? parse(first).name : 'app')
    if (this.#options.name === undefined) checkDefaultName(await this.#runtime.storedApps(), name, 'the option name')
    this.#app = await this.#runtime.load({
      name,
      components: this.#components,
      catchUp,
      limits,
      freshInstances,
      env,
      retries: getFailFastRetries(retries),
      forceVirtualClock: this.#options.forceVirtualClock,
    })
    if (settings !== undefined) await createDocumentStore(this.#app).configure(settings)
    await this.#app.start()
    await this.advance(0)
  }
}

/**
 * Loads one or more components as an app on a virtual clock, and runs its `init`.
 *
 * @param components A path, a URL or the bytes of a component, or an array of them.
 * @param options Without `store`, the app's data is kept in memory.
 * @example
 * const app = await startApp('dist/app.wasm', { from: '2030-01-01T00:00:00Z' })
 * await app.advance('30d')
 * console.log(app.messages)
 * await app.close()
 */
export function startApp(components: Components, options: TestOptions = {}): Promise<TestApp> {
  return TestApp.start(components, options)
}

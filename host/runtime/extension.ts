/**
 * An extension implements the imports of one WIT package and delivers that package's events. Its functions run on the
 * main thread, inside the calling event's transaction, while the guest waits.
 *
 * @typeParam Data The type of the `data` of the extension's entries.
 */
export interface Extension<Data = unknown> {
  /** The namespace of the extension's keys and entries: up to 64 lower-case letters, digits and hyphens. */
  readonly name: string
  /**
   * Host functions and classes, by unversioned interface name, such as `hermes:cron/api`. A class implements the WIT
   * resource of the same name. A function here overrides a local import of the same name.
   */
  readonly imports?: Readonly<Record<string, Readonly<Record<string, HostFunction | HostClass>>>>
  /**
   * The URL of a module whose default export is a `LocalImports`. These functions run on the guest's thread if the keys
   * that they read are cached there, which is many times faster than a call to the main thread.
   */
  readonly local?: URL
  /**
   * The guest exports that the extension calls, as `interface#function`. `Runtime.load` warns about exports that no
   * extension calls. Default: every export in the WIT packages of `imports`.
   */
  readonly calls?: readonly string[]
  /**
   * Imports that do not block the guest, as `interface#function`. They return no result. They may add an entry that is
   * due now or later, and must not change or remove an entry.
   */
  readonly oneWay?: readonly string[]
  /**
   * Imports that add one entry, as `interface#function`. The first argument must be the delay in nanoseconds, and the
   * result must be true unless a limit rejects the entry. They block the guest only when the app is near a limit.
   */
  readonly delays?: readonly string[]
  /** Converts the extension's due entries into guest calls. Required if the extension adds entries. */
  readonly events?: EventSource<Data>
  /**
   * Runs at every start of an app, before any event. The `start` hooks of all extensions share one transaction. If a
   * hook throws, the app stops.
   */
  start?(context: Context<Data>, guest: Guest): Promise<void>
  /**
   * Runs after the failure of an event that called one of the extension's imports.
   *
   * @param context Writes through this context commit together with the record of the failure.
   * @param attempt The context of the failed calls. Its writes are rolled back.
   * @param message The error message of the failure.
   */
  failed?(context: Context<Data>, attempt: Context<Data>, message: string): Promise<RetryHint | undefined>
  /** Releases the extension's resources when the runtime closes. */
  close?(): Promise<void> | void
}

/**
 * How to retry a failed event.
 *
 * - `smaller`: the next attempt will do less work. It runs immediately, and the failed attempt is not counted.
 * - `needed`: the app cannot progress without the event. With `AppOptions.patient`, on the real clock, the event is
 *   retried indefinitely.
 */
export type RetryHint = 'smaller' | 'needed'

/** An import that runs on the main thread. It takes a `Context`, followed by the WIT arguments, and may be async. */
export type HostFunction = (context: never, ...args: never[]) => unknown

/**
 * An import that can run on the guest's thread. One call may execute several times, on either thread, and only the last
 * execution takes effect. The function must therefore be synchronous, depend only on its arguments and `context`, and
 * have no other side effects. It cannot take or return a resource.
 */
export type LocalFunction = (context: never, ...args: never[]) => unknown

/** Local functions by unversioned interface name and function name. */
export type LocalImports = Readonly<Record<string, Readonly<Record<string, LocalFunction>>>>

/** The local implementation of the generated interface type `Api`. Each function takes a `LocalContext` first. */
export type LocalApi<Api, Data = unknown> = {
  [Name in keyof Api]: Api[Name] extends (...args: infer Args) => infer Result
    ? (context: LocalContext<Data>, ...args: Args) => Result
    : never
}

/** The synchronous subset of `Context` that a local import receives. */
export interface LocalContext<Data = unknown> {
  /** The extension's keys in this app. */
  readonly data: Pick<DataWriter, 'put' | 'delete'> & { get<Value>(key: string): Value | undefined }
  /** See `Schedule.append`. A call that appends an entry runs on the main thread. */
  readonly schedule: { append(entry: Omit<Entry<Data>, 'serial' | 'due'>): void }
}

/**
 * The implementation of a WIT resource. Its constructor and methods take a `Context` first, and a guest can call every
 * method that is not `#private`. An instance that an import returned is disposed of when the guest drops its handle or
 * the event ends.
 */
export type HostClass = abstract new (context: never, ...args: never[]) => object

/**
 * The host implementation of the generated interface type `Api`. Each function and constructor takes a `Context` first,
 * and each function may be async.
 *
 * @typeParam Classes The extension's instance type for each resource, such as `{ Counter: Counter }`.
 */
export type HostImports<Api, Data = unknown, Classes = unknown> = {
  [Name in keyof Api]: Name extends keyof Classes
    ? abstract new (
        context: Context<Data>,
        ...args: never[]
      ) => Classes[Name]
    : Api[Name] extends (...args: infer Args) => infer Result
      ? (
          context: Context<Data>,
          ...args: Extract<WithHostClasses<Args, Api, Classes>, unknown[]>
        ) => WithHostClasses<Result, Api, Classes> | Promise<WithHostClasses<Result, Api, Classes>>
      : never
}

/** `Value`, with each resource type replaced by its type in `Classes`. */
type WithHostClasses<Value, Api, Classes> = unknown extends Classes
  ? Value
  : Value extends ArrayBufferView | string | number | bigint | boolean | undefined
    ? Value
    : [ClassFor<Value, Api, Classes>] extends [never]
      ? { [Key in keyof Value]: WithHostClasses<Value[Key], Api, Classes> }
      : ClassFor<Value, Api, Classes>

type ClassFor<Value, Api, Classes> = {
  [Name in keyof Api & keyof Classes]: Api[Name] extends { prototype: infer Resource }
    ? [Value, keyof Value] extends [Resource, keyof Resource]
      ? Classes[Name]
      : never
    : never
}[keyof Api & keyof Classes]

/**
 * Throw this from an import to return the `err` case of a WIT `result` to the guest. Any other exception fails the event.
 *
 * @example
 * if (amount > balance) throw new WitError('insufficient funds')
 */
export class WitError<Payload = unknown> extends Error {
  /** The value of the `err` case. */
  readonly payload: Payload

  constructor(payload: Payload) {
    super('a WIT error result')
    this.payload = payload
  }
}

/** A call of an exported function, made on each of the app's components that exports it. */
export interface GuestCall {
  /** The unversioned interface name, such as `hermes:cron/event`. */
  interface: string
  /** The function name in camel case, such as `onCron`. */
  function: string
  args: unknown[]
  /** Skips the remaining components once one returns a value other than `undefined`. Default: false. */
  untilAnswered?: boolean
  /** Completes the event, instead of creating a dead letter, if no component handles it. Default: false. */
  optional?: boolean
}

export interface Guest {
  /**
   * Returns the result of each component that exports the function, in component order.
   *
   * @throws HoraeError `guest-failed` if a component fails.
   */
  call(call: GuestCall): Promise<unknown[]>
}

/** Converts an extension's due entries into events. An entry is rescheduled or removed before its handlers run. */
export interface EventSource<Data> {
  /**
   * Returns the guest call that delivers `entry`.
   *
   * @param last Whether this is the entry's last occurrence.
   * @param attempt The attempt number, from 1.
   */
  call(entry: Entry<Data>, last: boolean, attempt: number): GuestCall
  /**
   * Returns the first due time of `entry` strictly after `after`, or undefined if the entry does not recur. Both times
   * are in milliseconds since the epoch. It must be pure. A handler that returns false ends the recurrence.
   */
  next?(entry: Entry<Data>, after: number): number | undefined
  /** Returns the activity that must complete before the event, or undefined if none remains. It must be pure. */
  errand?(entry: Entry<Data>): Errand<Data> | undefined
  /** Runs after the event's handlers, in the same transaction. */
  completed?(context: Context<Data>, entry: Entry<Data>): Promise<void>
}

/**
 * An activity: work outside the store, such as an HTTP request. It starts once its entry has committed and is first in
 * its tag's queue, and it blocks that tag. It runs again if the host stops before the result is stored.
 */
export interface Errand<Data> {
  /** Activities with the same `group` share the concurrency limit `Limits.errands`. */
  group: string
  /** Performs the activity. An exception counts as a failed attempt of the event. */
  run(context: ErrandContext): Promise<ErrandResult<Data>>
}

export interface ErrandContext extends Pick<Context, 'app' | 'now' | 'log'> {
  /** Aborts when the app stops. */
  signal: AbortSignal
}

export interface ErrandResult<Data> {
  /** Replaces the entry's `data`. */
  data: Data
  /** The delay before the entry is processed again, in milliseconds. Default: 0. */
  wait?: number
}

export type LogLevel = 'trace' | 'debug' | 'info' | 'warn' | 'error'

/** An extension's access to one event or transaction. The object has the same lifetime, so it can key a WeakMap. */
export interface Context<Data = unknown> {
  /** The name of the app. */
  readonly app: string
  /** The extension's keys and blobs in this app. */
  readonly data: DataWriter
  /** The extension's entries in this app. Adding an entry schedules an event. */
  readonly schedule: Schedule<Data>
  /** Returns the time of the runtime's clock, in milliseconds since the epoch. */
  now(): number
  /** Returns the earliest due time that is at least `delayMs` milliseconds after the guest's call. */
  dueIn(delayMs: number): number
  /**
   * Writes a log record immediately. A rollback does not remove it.
   *
   * @param fields Structured data for the record.
   * @param source The author of `msg`. Default: `host`.
   */
  log(level: LogLevel, msg: string, fields?: Record<string, unknown>, source?: 'guest' | 'host'): void
  /**
   * Runs `action` after the transaction commits. It does not run after a rollback, or if the process crashes just after
   * the commit. If it throws, the error is logged and the commit stands.
   */
  afterCommit(action: () => void): void
  /** Stops the app with the exit status `status`, after the transaction commits. */
  stop(status: number): void
  /** Runs `work` without counting its duration against `Limits.eventTimeout`. */
  untimed<Result>(work: () => Promise<Result>): Promise<Result>
}

export interface ScanOptions {
  /** Selects the keys that start with this prefix. */
  prefix: string
  /** An exclusive cursor: a complete key, after which the scan continues in its direction. */
  after?: string
  /** The maximum number of results. Default: no limit. */
  limit?: number
  /** Scans in descending order. Default: false. */
  reverse?: boolean
}

/** Reads an extension's keys in one app. Keys are ordered by UTF-16 code unit, and values are JSON. */
export interface DataReader {
  /** Returns the value of `key`, or undefined if the key does not exist. */
  get<Value>(key: string): Promise<Value | undefined>
  /** Returns the values of `keys`, in the same order, with one read of the store. */
  getMany<Value>(keys: readonly string[]): Promise<(Value | undefined)[]>
  /** Returns the selected keys and their values, in key order. */
  scan<Value>(options: ScanOptions): Promise<[key: string, value: Value][]>
  /** Returns the selected keys. Their values are not read, so a changed value causes no conflict. */
  keys(options: ScanOptions): Promise<string[]>
  /** Returns the blobs of `keys`, in the same order. */
  getBlobs(keys: readonly string[]): Promise<(Uint8Array | undefined)[]>
}

/** Reads see the transaction's own writes. If another commit changes what was read, the transaction is retried. */
export interface DataWriter extends DataReader {
  /**
   * Stores `value` as JSON.
   *
   * @throws HoraeError `limit` if the value exceeds 255 MiB, or the escaped key exceeds 2,048 characters.
   */
  put(key: string, value: unknown): void
  delete(key: string): void
  /** Stores an immutable blob: a second put of `key` has no effect. Blobs have a separate key space. */
  putBlob(key: string, bytes: Uint8Array): void
  /** Reads that are not validated at commit. Use them for write-once keys, such as those of a log. */
  readonly unchecked: DataReader
}

/** A scheduled event. Entries with the same extension and tag run in order of `due`, then of `serial`. */
export interface Entry<Data = unknown> {
  /** Selects the entry's queue. Events with different tags may run concurrently. */
  readonly tag: string
  /** The name under which `Schedule.find` returns the entry. It need not be unique. */
  readonly name: string
  /** Omits the entry from the index that `Schedule.find` reads, which halves its cost. Default: false. */
  readonly unlisted?: boolean
  /** The due time, in integer milliseconds since the epoch. */
  readonly due: number
  /** A JSON value. Operators can see all of it except a property named `#private`. */
  readonly data: Data
  /** A unique ID that sorts in order of registration. */
  readonly serial: string
}

/** An extension's entries in one app. */
export interface Schedule<Data = unknown> {
  /**
   * Adds an entry.
   *
   * @throws HoraeError `limit` if it would exceed `Limits.tagBytes` or `Limits.entries`; `bad-input` if `due` is invalid.
   */
  add(entry: Omit<Entry<Data>, 'serial'>): void
  /** Adds an entry at the end of its tag's queue. It is due now, or with the tag's last entry if that is later. */
  append(entry: Omit<Entry<Data>, 'serial' | 'due'>): Promise<void>
  /** Returns the entries that have `tag` and `name`, earliest first. */
  find(tag: string, name: string): Promise<Entry<Data>[]>
  /** Returns up to `limit` entries of `tag` with `from <= due < to`, earliest first. */
  between(tag: string, from: number, to: number, limit?: number): Promise<Entry<Data>[]>
  /** Returns the entries of `tag`, or by default of every tag, earliest first. */
  list(tag?: string): Promise<Entry<Data>[]>
  /** Returns entries in tag order. `options.prefix` and `options.after` apply to the tag. */
  byTag(options: Omit<ScanOptions, 'reverse'>): Promise<Entry<Data>[]>
  /** Replaces the data of `entry`, which this transaction must have read. */
  setData(entry: Entry<Data>, data: Data): void
  /** Removes `entry`, which this transaction must have read. */
  remove(entry: Entry<Data>): void
}

/** Access to one app's data from outside any event. */
export interface AppData {
  /** The name of the app. */
  readonly name: string
  /** Returns the time of the app's clock, in milliseconds since the epoch. */
  now(): number
  /** Returns a reader of the committed data of `extension`. */
  read(extension: Pick<Extension, 'name'>): DataReader
  /**
   * Runs `work` in a transaction, and resolves with its result after the commit.
   *
   * @param work It is retried after a conflict, so it must have no side effects outside `context`.
   * @example
   * await app.transact(counter, async ({ data }) => data.put('count', 0))
   */
  transact<Data, Result>(extension: Extension<Data>, work: (context: Context<Data>) => Promise<Result>): Promise<Result>
}

/**
 * Declares an extension, for `openRuntime({ extensions })`. It returns `extension` unchanged, and exists to infer types.
 *
 * @example
 * const counter = defineExtension({
 *   name: 'counter',
 *   imports: {
 *     'example:counter/api': {
 *       async next({ data }: Context): Promise<number> {
 *         const count = ((await data.get<number>('count')) ?? 0) + 1
 *         data.put('count', count)
 *         return count
 *       },
 *     },
 *   },
 * })
 */
export function defineExtension<Data = unknown>(extension: Extension<Data>): Extension<Data> {
  return extension
}

import { HoraeError } from '../errors.ts'
import type { CatchUp, EventRecord } from './app-context.ts'
import type { Clock } from './clock.ts'
import type { Extension } from './extension.ts'
import { type Limits, type Retries, resolveLimits, validateRetries } from './limits.ts'
import type { LogRecord } from './log.ts'
import type { ComponentSource } from './sandbox/component.ts'
import type { DeadLetter } from './transaction/dead-letters.ts'

/** The options of `openRuntime`. */
export interface RuntimeOptions {
  /** The path of a SQLite file, or a `postgres://` URL. Default: an in-memory store, which `close` discards. */
  store?: string
  /** Keeps the data in a temporary file instead of in memory, which is slower. Ignored with `store`. Default: false. */
  spill?: boolean
  /** A `VirtualClock`, which moves only with `advanceTo` and `skipTo`. Default: the real clock. */
  clock?: Clock
  /** Extensions in addition to the built-in ones. An extension with the name of a built-in one replaces it. */
  extensions?: readonly Extension[]
  /** Receives each log record of every app. An exception becomes a process warning. Default: records are discarded. */
  onLog?(record: LogRecord): void
  /** Called after each event commits. An exception is logged. */
  onEvent?(event: EventRecord): void
  /** Called after each dead letter commits, with the name of its app. An exception is logged. */
  onDeadLetter?(deadLetter: DeadLetter, app: string): void
}

/** The options of `Runtime.load`. */
export interface AppOptions {
  /** The name under which the app's entries and data are stored: 1 to 255 characters, with no control characters. */
  name: string
  /** One or more components. Each receives every event, in this order. */
  components: readonly ComponentSource[]
  /** The policy for occurrences of a recurring entry that came due while no host was running. Default: `once`. */
  catchUp?: CatchUp
  /** Overrides of the default resource limits. */
  limits?: Partial<Limits>
  /** The retry policy for a failing event. Default: exponential back-off from 250 ms, for 24 hours. */
  retries?: Retries
  /** The guest's environment variables. They are not stored, and an undefined value is omitted. Default: none. */
  env?: Readonly<Record<string, string | undefined>>
  /** Starts each event and request with the memory of a new instance, as upstream Hermes does. Default: false. */
  freshInstances?: boolean
  /**
   * Retries after a timeout regardless of `retries`. On the real clock, an event that times out is retried
   * indefinitely. On either clock, `init` gets up to 10 attempts. Default: false.
   */
  patient?: boolean
  /**
   * Allows a virtual clock for an app that has run on the real clock in this store. The virtual run delivers the app's
   * entries early and deletes them. Default: false.
   */
  forceVirtualClock?: boolean
}

interface ResolvedAppOptions {
  catchUp: CatchUp
  limits: Limits
  retries: Retries
  env: [name: string, value: string][]
}

const CATCH_UP_POLICIES: readonly string[] = ['once', 'all', 'skip']
const MAX_APP_NAME_LENGTH = 255

/** Validates `options`, and returns those that need defaults or conversion. Throws `bad-config` for an invalid option. */
export function resolveAppOptions(options: AppOptions): ResolvedAppOptions {
  const { name, components, catchUp = 'once', limits, retries, env } = options
  if (typeof name !== 'string' || !/^\P{Cc}+$/u.test(name) || name.length > MAX_APP_NAME_LENGTH) {
    const rule = `the app name must have 1 to ${MAX_APP_NAME_LENGTH} characters and no control characters`
    throw new HoraeError('bad-config', `${rule}, not ${JSON.stringify(name)}`, { field: 'name', value: name })
  }
  if (!components?.length)
    throw new HoraeError('bad-config', `${name}: components must not be empty`, { app: name, field: 'components' })
  if (!CATCH_UP_POLICIES.includes(catchUp)) {
    const message = `${name}: catchUp must be one of ${CATCH_UP_POLICIES.join(', ')}, not "${catchUp}"`
    throw new HoraeError('bad-config', message, { app: name, field: 'catchUp', value: catchUp })
  }
  return { catchUp, limits: resolveLimits(limits), retries: validateRetries(retries), env: validateEnv(env) }
}

function validateEnv(env: AppOptions['env'] = {}): [string, string][] {
  return Object.entries(env).flatMap(([name, value]): [string, string][] => {
    if (value === undefined) return []
    if (/^[^=\0]+$/.test(name) && typeof value === 'string' && !value.includes('\0')) return [[name, value]]
    // The error omits the value, and any part of the name after "=", because either may be a secret.
    const message =
      `invalid environment variable ${JSON.stringify(name.split('=')[0])}: the name must be non-empty with no "=" ` +
      'or NUL, and the value must be a string with no NUL'
    throw new HoraeError('bad-config', message, { field: 'env' })
  })
}

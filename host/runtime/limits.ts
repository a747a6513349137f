import { HoraeError } from '../errors.ts'

/** The resource limits of one app. Each is a positive integer. */
export interface Limits {
  /**
   * The timeout of one component's handler for one event or request, in milliseconds. Time spent waiting for a CPU or
   * for the store does not count. Default: 5,000.
   */
  eventTimeout: number
  /** The maximum Wasm memory of one instance, in bytes. Default: 256 MiB. */
  memoryBytes: number
  /**
   * The maximum number of threads for events, and so of concurrent slow events. Requests have a separate pool of the
   * same size. Default: 8.
   */
  threads: number
  /** The maximum number of concurrent activities per group, such as outbox requests to one origin. Default: 256. */
  errands: number
  /** The maximum combined number of scheduled entries and dead letters. Default: 5,000,000. */
  entries: number
  /** The maximum length of a tag, in UTF-8 bytes. Default: 1,024. */
  tagBytes: number
  /**
   * The maximum number of missed occurrences of one entry that `catchUp: 'all'` delivers. The oldest are dropped.
   * Default: 100,000.
   */
  backlog: number
  /** The maximum number of bytes that one event writes to the store. Default: 256 MiB. */
  eventBytes: number
  /** The maximum number of bytes that one event reads from the store. Each row adds 128 bytes. Default: 256 MiB. */
  readBytes: number
  /** The maximum number of log records of one event. Further records are dropped. Default: 10,000. */
  logRecordsPerEvent: number
  /** The maximum total size of one event's log records, in bytes. Further records are dropped. Default: 4 MiB. */
  logBytesPerEvent: number
}

const MIB = 1024 * 1024

export const DEFAULT_LIMITS: Readonly<Limits> = {
  eventTimeout: 5000,
  memoryBytes: 256 * MIB,
  threads: 8,
  errands: 256,
  entries: 5_000_000,
  tagBytes: 1024,
  backlog: 100_000,
  eventBytes: 256 * MIB,
  readBytes: 256 * MIB,
  logRecordsPerEvent: 10_000,
  logBytesPerEvent: 4 * MIB,
}

/** Validates `limits`, and fills in the defaults. */
export function resolveLimits(limits: Partial<Limits> = {}): Limits {
  const overrides = Object.entries(limits).filter(([, value]) => value !== undefined)
  for (const [name, value] of overrides) {
    const field = `limits.${name}`
    if (!Object.hasOwn(DEFAULT_LIMITS, name)) {
      const message = `unknown limit "${name}"; expected one of ${Object.keys(DEFAULT_LIMITS).join(', ')}`
      throw new HoraeError('bad-config', message, { field })
    }
    if (!Number.isSafeInteger(value) || value < 1)
      throw new HoraeError('bad-config', `${field} must be a positive integer, not ${value}`, { field, value })
  }
  return { ...DEFAULT_LIMITS, ...Object.fromEntries(overrides) }
}

/** The retry policy for a failing event. The event blocks its tag until it succeeds or becomes a dead letter. */
export interface Retries {
  /** The maximum number of attempts, including the first: 1 to 1,000,000. Default: retry for 24 hours. */
  attempts?: number
  /**
   * The delay after the first failure, in milliseconds: 0 to 30 days. Each later delay is four times the previous one,
   * up to 10 minutes, or up to 1 hour if `attempts` is set. Default: 250.
   */
  backoff?: number
}

const FAIL_FAST_ATTEMPTS = 3
const MAX_ATTEMPTS = 1_000_000
const MAX_BACKOFF_MS = 30 * 86_400_000

/** Returns the policy for a run that must end promptly, such as a test: `attempts` defaults to 3. */
export function getFailFastRetries({ attempts = FAIL_FAST_ATTEMPTS, backoff }: Retries = {}): Retries {
  return { attempts, backoff }
}

export function validateRetries({ attempts, backoff }: Retries = {}): Retries {
  const checkRange = (field: string, value: number | undefined, min: number, max: number, unit = ''): void => {
    if (value === undefined || (Number.isInteger(value) && value >= min && value <= max)) return
    const message = `${field} must be an integer from ${min} to ${max}${unit}, not ${value}`
    throw new HoraeError('bad-config', message, { field, value })
  }
  checkRange('retries.attempts', attempts, 1, MAX_ATTEMPTS)
  checkRange('retries.backoff', backoff, 0, MAX_BACKOFF_MS, ' ms')
  return { attempts, backoff }
}

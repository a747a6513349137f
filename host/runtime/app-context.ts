import type { Clock } from './clock.ts'
import type { Extension, HostFunction } from './extension.ts'
import type { Limits, Retries } from './limits.ts'
import type { Foresight } from './local/foresight.ts'
import type { Log } from './log.ts'
import type { Committer } from './transaction/committer.ts'
import type { DeadLetter } from './transaction/dead-letters.ts'

/**
 * The policy for occurrences of a recurring entry that came due while no host was running: `once` merges them into one
 * event, `all` delivers each of them up to `Limits.backlog`, and `skip` drops them.
 */
export type CatchUp = 'once' | 'all' | 'skip'

/** An event that has committed. */
export interface EventRecord {
  app: string
  extension: string
  tag: string
  name: string
  /** The due time, in milliseconds since the epoch. */
  due: number
  /** Whether this was the entry's last occurrence. */
  last: boolean
}

export interface RegisteredImport {
  extension: Extension
  run: HostFunction
  /** Whether `run` is a `LocalFunction`. */
  isLocal: boolean
}

/** The configuration and services that the parts of one loaded app share. */
export interface AppContext {
  readonly app: string
  readonly clock: Clock
  readonly limits: Limits
  readonly catchUp: CatchUp
  readonly retries: Retries
  /** The value of `AppOptions.patient`. */
  readonly retryOnTimeout: boolean
  readonly committer: Committer
  readonly extensions: ReadonlyMap<string, Extension>
  /** The extensions' imports, by `interface#function`. */
  readonly imports: ReadonlyMap<string, RegisteredImport>
  readonly keyPrefetcher: Foresight
  readonly log: Log
  readonly onEvent?: (event: EventRecord) => void
  onDeadLetter(deadLetter: DeadLetter): void
  /** Stops the app with the exit status `status`. */
  stop(status: number): void
}

/** The kind of a `HoraeError`. */
export type ErrorCode =
  /** An argument, or the content of an input, is invalid. */
  | 'bad-input'
  /** Command-line flags are missing or conflict. */
  | 'bad-usage'
  /** A setting is invalid: one in `fund.json`, a limit or another option. */
  | 'bad-config'
  /** The object's state does not allow the call, as for an app that has not started. */
  | 'bad-state'
  /** A component cannot be loaded or linked. */
  | 'bad-component'
  /** The location is not a Horae store, is from a newer release, or is in use. */
  | 'bad-store'
  /** The named file, app, key or other item does not exist. */
  | 'not-found'
  /** The operation would overwrite something that exists. */
  | 'already-exists'
  /** The operation contradicts what is stored. Nothing was changed. */
  | 'conflict'
  /** A file could not be read or written, or a port could not be opened. */
  | 'io-failed'
  /** Another server was unreachable, or its response was invalid. A retry may succeed. */
  | 'remote-failed'
  /** The store could not be read or written. Nothing was changed, and a retry may succeed. */
  | 'store-unavailable'
  /** A stated limit was exceeded. */
  | 'limit'
  /** A guest failed, or declined to start. */
  | 'guest-failed'

/** What an error concerns. Each field is set only where it applies. */
export interface ErrorDetails {
  /** The path of the file, as the caller gave it. */
  file?: string
  /** The line in `file`, from 1. */
  line?: number
  /** The name of the field, option or flag. */
  field?: string
  /** The rejected value. It is never a secret. */
  value?: unknown
  /** The limit that was exceeded, in the unit of `field`. */
  limit?: number
  /** The name of the app. */
  app?: string
  /** The URL of the other server. */
  url?: string
}

/**
 * An expected failure. Branch on `code` and the fields of `ErrorDetails`: the wording of `message` may change.
 *
 * @example
 * try {
 *   await runtime.load({ name: 'shop', components: ['shop.wasm'] })
 * } catch (error) {
 *   if (!(error instanceof HoraeError) || error.code !== 'not-found') throw error
 *   console.error(`build ${error.file} first`)
 * }
 */
export class HoraeError extends Error implements ErrorDetails {
  override readonly name: string = 'HoraeError'
  readonly code: ErrorCode
  declare readonly file?: string
  declare readonly line?: number
  declare readonly field?: string
  declare readonly value?: unknown
  declare readonly limit?: number
  declare readonly app?: string
  declare readonly url?: string

  constructor(code: ErrorCode, message: string, { cause, ...details }: ErrorOptions & ErrorDetails = {}) {
    super(message, cause === undefined ? undefined : { cause })
    this.code = code
    Object.assign(this, details)
  }
}

/** Whether `error` is a `HoraeError` with one of `codes`. */
export function hasCode(error: unknown, ...codes: ErrorCode[]): error is HoraeError {
  return error instanceof HoraeError && codes.includes(error.code)
}

export function getErrorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

/** Runs a callback whose failure must not propagate. `onError` receives its exception or its promise's rejection. */
export function runGuarded(action: () => unknown, onError: (error: unknown) => void): void {
  try {
    const result = action()
    if (result instanceof Promise) result.catch(onError)
  } catch (error) {
    onError(error)
  }
}

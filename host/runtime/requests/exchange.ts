import type { Context, GuestCall } from '../extension.ts'

/** What an outsider asks of the guest, as one transaction. After a conflict it runs again, from `calls`. */
export interface Exchange<Data = unknown, Result = unknown> {
  /** Names it in the log, if it fails. */
  readonly label: string
  /** Roughly the size of its arguments. It bounds how many cross to the guest's thread together. */
  readonly bytes?: number
  /** Asked just before its turn. They are made in order, until `returned` gives a result. */
  calls(): GuestCall[]
  /** Hears what each component gave for one of the calls. A throw rolls the exchange back. */
  returned(context: Context<Data>, call: GuestCall, results: unknown[]): Result | undefined
}

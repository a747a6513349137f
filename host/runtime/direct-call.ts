import { HoraeError, hasCode } from '../errors.ts'
import type { AppContext } from './app-context.ts'
import { getMonotonicOffset, RealClock } from './clock.ts'
import type { Guest, GuestCall } from './extension.ts'
import type { BatchRequest } from './sandbox/protocol.ts'
import type { BatchHost, Sandbox, SandboxResult } from './sandbox/sandbox.ts'
import { getEntryCapacity, type TransactionContext } from './transaction-context.ts'

/** A direct call or a request exceeded `Limits.eventTimeout`. */
export class GuestTimeoutError extends HoraeError {}

/** Returns a `Guest` whose calls run in the transaction of `context`. They are not queued, and not retried. */
export function createDirectGuest(appContext: AppContext, sandbox: Sandbox, context: TransactionContext): Guest {
  const { app, clock, limits } = appContext
  return {
    async call(call): Promise<unknown[]> {
      const request: BatchRequest = {
        calls: [clock instanceof RealClock ? call : { ...call, time: clock.now() }],
        clockOffset: getMonotonicOffset(clock),
        timeSliceMs: 0,
        entryCapacity: getEntryCapacity(appContext),
      }
      const host: BatchHost = {
        serve: (importCall) => context.serve(importCall),
        isWaitingForStore: () => context.transaction.storeReads.pendingCount > 0,
      }
      const result = await sandbox.run(request, host, limits.eventTimeout)
      if (result.finishedCount === 1) return result.results
      throw createCallError(app, call, result)
    },
  }
}

/** Returns the error for a `call` that did not finish. A store error is returned unchanged. */
export function createCallError(app: string, call: GuestCall, { failure, hostError }: SandboxResult): HoraeError {
  if (hasCode(hostError, 'store-unavailable', 'bad-store')) return hostError
  const { message = 'the guest thread was stopped', detail = message } = failure ?? {}
  return new (failure?.timedOut ? GuestTimeoutError : HoraeError)(
    'guest-failed',
    `${app}: ${call.function} failed: ${message}${detail === message ? '' : `\n${detail}`}`,
    { cause: hostError, app },
  )
}

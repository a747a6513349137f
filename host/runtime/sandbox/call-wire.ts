// The compact form in which a batch's calls are sent to the guest thread. Cloning one property costs about a tenth as
// much as a short event.
import type { PlannedCall } from './protocol.ts'

type CallHeader = Omit<PlannedCall, 'args' | 'time'>

/** Three items per call: header, arguments and time. Consecutive calls share an equal header, so it is cloned once. */
export type WireCalls = (CallHeader | PlannedCall['args'] | PlannedCall['time'])[]

function matchesHeader(call: PlannedCall, header: CallHeader): boolean {
  // The record type makes it a compile error to omit a property that is added to `PlannedCall`.
  const comparisons: Record<keyof CallHeader, boolean> = {
    interface: call.interface === header.interface,
    function: call.function === header.function,
    untilAnswered: call.untilAnswered === header.untilAnswered,
    optional: call.optional === header.optional,
    assumedTrue: call.assumedTrue === header.assumedTrue,
    report: call.report === header.report,
    writesAfter: call.writesAfter === header.writesAfter,
  }
  for (const member in comparisons) if (!comparisons[member as keyof CallHeader]) return false
  return true
}

export function encodeCalls(calls: readonly PlannedCall[]): WireCalls {
  const wire: WireCalls = []
  let header: CallHeader | undefined
  for (const call of calls) {
    if (!header || !matchesHeader(call, header)) {
      const { args: _args, time: _time, ...rest } = call
      header = rest
    }
    wire.push(header, call.args, call.time)
  }
  return wire
}

export function decodeCalls(wire: WireCalls): PlannedCall[] {
  const calls: PlannedCall[] = []
  for (let index = 0; index < wire.length; index += 3)
    calls.push({
      args: wire[index + 1] as unknown[],
      time: wire[index + 2] as number | undefined,
      ...(wire[index] as CallHeader),
    })
  return calls
}
